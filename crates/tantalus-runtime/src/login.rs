//! From a credential to a session: back-off, the realm, the door's terms, the second factor, the
//! record. Every door comes this way.

mod authorities;
pub(crate) mod backoff;
mod challenge;
pub(crate) mod enrolments;
mod gate;
pub(crate) mod ledger;
pub(crate) mod lines;
pub(crate) mod lockout;
mod offer;
mod proof;
pub(crate) mod tokens;

use std::{
    sync::Arc,
    time::{Duration, SystemTime},
};

use authorities::{Authorities, Revoked};
use backoff::Turn;
pub use challenge::CodeChallenge;
use enrolments::{Enrolments, Factor, KeyExemption, Requirement};
pub use gate::{Admission, Gate, Required};
pub use offer::Offer;
pub(crate) use proof::{Basis, Proof};
use tantalus_config::secrecy;
use tantalus_policy::{Subject, UserName};
use tantalus_realm::{Attempt, Certificate, Credential, Login, PublicKey, Realm, Verdict};
use tokens::{MaxDays, Tokens};

use crate::{AccountId, Builder, Event, Failure, Origin, Record, Runtime, Session, Snapshot};

/// A login that failed. The reason is in the audit log, and never goes to the client.
#[derive(Debug, thiserror::Error)]
#[error("{}", self.message())]
pub struct LoginRefused {
    wait: Option<Duration>,
}

/// How far a login has come, at a door that can ask for a code.
pub enum Progress {
    /// The user is in.
    Complete(Session),
    /// The first factor was right, and a code must follow.
    NeedsCode(Box<CodeChallenge>),
}

pub(crate) const PID: &str = "tantalus.login";

/// Each source is a part of its own, so that a fault in one holds up no revocation in another.
pub(crate) fn install(builder: Builder) -> Builder {
    builder
        .compile::<backoff::Terms>()
        .compile::<Enrolments>()
        .compile::<Requirement>()
        .compile::<KeyExemption>()
        .compile::<Tokens>()
        .compile::<MaxDays>()
        .compile::<Authorities>()
        .compile::<Revoked>()
}

impl Runtime {
    /// Tries `attempt` at a door that cannot ask for a code, and records how it went. A token
    /// serves as a password here, and is the only way in for a user who needs a code.
    pub async fn login(
        &self,
        gate: &Gate,
        origin: Origin,
        attempt: Attempt,
    ) -> Result<Session, LoginRefused> {
        let mut entry = Entry::new(self, gate, origin, attempt.user());
        let proof = match entry.token(&attempt).await {
            Some(proof) => proof,
            None => entry.credential(attempt).await?,
        };
        match entry.factor(&proof) {
            Ok(Factor::None) => entry.admit(proof).await,
            Ok(_) => {
                Err(entry.fail("a code is needed, and this door cannot ask: use a token").await)
            }
            Err(reason) => Err(entry.fail(reason).await),
        }
    }

    /// Tries `attempt` at a door that can ask for a code. Tokens are refused here.
    pub async fn begin_login(
        &self,
        gate: &Gate,
        origin: Origin,
        attempt: Attempt,
    ) -> Result<Progress, LoginRefused> {
        let mut entry = Entry::new(self, gate, origin, attempt.user());
        let proof = entry.credential(attempt).await?;
        entry.proceed(proof).await
    }

    /// [`begin_login`](Self::begin_login), with a certificate whose signatures the door has
    /// verified. The door must enforce its [forced command](Certificate::forced_command).
    pub async fn begin_login_by_certificate(
        &self,
        gate: &Gate,
        origin: Origin,
        user: &UserName,
        certificate: Certificate,
    ) -> Result<Progress, LoginRefused> {
        let mut entry = Entry::new(self, gate, origin, user);
        let Certificate { id, serial, authority, key, .. } = &certificate;
        let (authority, key) = (authority.fingerprint(), key.fingerprint());
        entry.name_credential(&format!("certificate {serial} {key} from {authority}: {id}"));
        match entry.certificate(certificate).await {
            Ok(proof) => entry.proceed(proof).await,
            Err(reason) => {
                // Anyone can sign a certificate for themselves, and no back-off slows them.
                self.0.audit.record_untried_login(entry.record.refused(reason));
                Err(LoginRefused::PLAIN)
            }
        }
    }

    /// Whether `user` could log in with `key`, for a client that offers a key before it signs.
    pub async fn accepts_key(&self, gate: &Gate, user: &UserName, key: &PublicKey) -> bool {
        match gate.terms(&self.snapshot()) {
            Ok((realm, _)) => realm.accepts_key(user, key).await,
            Err(_) => false,
        }
    }

    /// Records a key or certificate that a door turned down before it came to a login. That is no
    /// guess, so it counts towards no back-off. In a flood of them, most are only counted.
    pub fn record_refused_key(
        &self,
        gate: &Gate,
        origin: &Origin,
        user: &UserName,
        credential: &str,
        reason: &dyn std::error::Error,
    ) {
        let realm = gate.realm_name(&self.snapshot());
        let mut record = origin.record(Event::Login, user).in_realm(realm.as_str());
        record.credential = Some(credential.into());
        self.0.audit.record_untried_login(record.refused(reason));
    }

    /// Whether any authority's certificates are trusted.
    pub fn accepts_certificates(&self) -> bool {
        self.snapshot().get().is_some_and(Authorities::trusts_any)
    }

    /// A session for someone whom the host has identified itself, such as the local console's user.
    pub fn session_for(&self, origin: Origin, subject: Subject) -> Session {
        let session = Session::trusted(self, origin, subject);
        let _ = self.0.audit.record(session.record(Event::Login).allowed());
        session
    }
}

impl LoginRefused {
    const PLAIN: Self = Self { wait: None };

    /// How long to wait, if the attempt was not even tried. It is the same for any name, known or
    /// not, so the client may be told.
    pub fn retry_after(&self) -> Option<Duration> {
        self.wait
    }

    fn message(&self) -> String {
        match self.wait.map(|wait| wait.as_secs_f64().ceil()) {
            Some(seconds) => format!("Too many attempts to log in. Try again in {seconds} s."),
            None => "Login failed.".into(),
        }
    }
}

/// One attempt on its way.
struct Entry {
    runtime: Runtime,
    snapshot: Arc<Snapshot>,
    gate: Gate,
    origin: Origin,
    user: UserName,
    record: Record,
    began: SystemTime,
    /// Held while a guess is being judged.
    turn: Option<Turn>,
}

impl Entry {
    fn new(runtime: &Runtime, gate: &Gate, origin: Origin, user: &UserName) -> Self {
        let began = SystemTime::now();
        let (runtime, snapshot) = (runtime.clone(), runtime.snapshot());
        let realm = gate.realm_name(&snapshot);
        let record = origin.record(Event::Login, user).in_realm(realm.as_str());
        Self {
            runtime,
            snapshot,
            gate: gate.clone(),
            origin,
            user: user.clone(),
            record,
            began,
            turn: None,
        }
    }

    /// Who the attempt claims to be.
    fn account(&self) -> AccountId {
        AccountId::new(self.gate.realm_name(&self.snapshot), self.user.clone())
    }

    fn name_credential(&mut self, name: &str) {
        self.record.credential = Some(name.into());
    }

    /// A token cannot be guessed, so a good one is never held up by other people's failures.
    async fn token(&mut self, attempt: &Attempt) -> Option<Proof> {
        let Credential::Password(secret) = attempt.credential() else { return None };
        let token = self.snapshot.get::<Tokens>()?.find(&self.user, secret)?.clone();
        self.name_credential(&format!("token {}", token.name));
        let (realm, _) = self.gate.terms(&self.snapshot).ok()?;
        let login = token.redeem(&realm, secret, SystemTime::now()).await?;
        Some(self.proof(login, Basis::Token { secret: secret.clone(), expires: token.expires() }))
    }

    async fn credential(&mut self, attempt: Attempt) -> Result<Proof, LoginRefused> {
        let attempt = match self.origin.address {
            Some(address) => attempt.from(address.ip()),
            None => attempt,
        };
        match attempt.credential() {
            Credential::Key(key) => self.name_credential(&key.fingerprint()),
            // It must not be sent on to a directory as if it were a password.
            Credential::Password(secret) if secrecy::is_token(secret.expose()) => {
                self.record.credential.get_or_insert_with(|| "token".into());
                self.wait_for_turn(backoff::Guess::Password).await?;
                return Err(self.fail("the token is unknown, void or not for this door").await);
            }
            _ => {
                self.name_credential("password");
                self.wait_for_turn(backoff::Guess::Password).await?;
            }
        }
        let login = match self.gate.terms(&self.snapshot) {
            Ok((realm, _)) => self.ask(&realm, &attempt).await,
            Err(reason) => {
                // No password was judged, so this is no guess.
                self.turn = None;
                Err(reason)
            }
        };
        match login {
            Ok(login) => Ok(self.proof(login, Basis::Credential)),
            Err(reason) => Err(self.fail(reason).await),
        }
    }

    async fn ask(&mut self, realm: &Realm, attempt: &Attempt) -> Result<Login, String> {
        let report = realm.login(attempt).await;
        let Some(login) = report.login else {
            let judged = |verdict: &_| !matches!(verdict, Verdict::Failed(_) | Verdict::Ignored);
            if !report.steps.iter().any(|step| judged(&step.verdict)) {
                // A directory that is down says nothing about the password.
                self.turn = None;
            }
            return Err(report
                .steps
                .iter()
                .map(ToString::to_string)
                .collect::<Vec<_>>()
                .join("; "));
        };
        if let Err(problem) = realm.hash_clear_password(attempt.user()).await {
            tracing::warn!("{problem}");
        }
        Ok(login)
    }

    async fn certificate(&self, certificate: Certificate) -> Result<Proof, String> {
        authorities::check(&self.snapshot, &certificate)?;
        let address = self.origin.address.map(|address| address.ip());
        certificate.admits(&self.user, address, SystemTime::now())?;
        let (realm, _) = self.gate.terms(&self.snapshot)?;
        let login = realm.vouch_for(&self.user, &certificate.key).await;
        let login = login.ok_or("the realm has no such user, or gives them no role")?;
        Ok(self.proof(login, Basis::Certificate(Arc::new(certificate))))
    }

    async fn wait_for_turn(&mut self, guess: backoff::Guess) -> Result<(), LoginRefused> {
        match Turn::wait(&self.runtime, &self.origin, &self.account(), guess).await {
            Ok(turn) => self.turn = Some(turn),
            Err(held) => {
                self.runtime.0.audit.record_untried_login(self.record.clone().refused(&held));
                return Err(held.into());
            }
        }
        // The wait may have been long.
        self.snapshot = self.runtime.snapshot();
        Ok(())
    }

    fn proof(&self, login: Login, basis: Basis) -> Proof {
        Proof { gate: self.gate.clone(), login, basis }
    }

    fn factor(&self, proof: &Proof) -> Result<Factor, String> {
        proof.check(&self.snapshot, SystemTime::now())
    }

    /// The count of failures stands until the code is right too, or whoever knew the password
    /// could guess codes for ever.
    async fn proceed(mut self, proof: Proof) -> Result<Progress, LoginRefused> {
        let offer = match self.factor(&proof) {
            Ok(Factor::None) => return self.admit(proof).await.map(Progress::Complete),
            Ok(Factor::Enrolled(_)) => Ok(None),
            Ok(Factor::Invited) => Offer::new(&self.snapshot, proof.account())
                .map(Some)
                .map_err(|error| error.to_string()),
            Err(reason) => Err(reason),
        };
        match offer {
            Ok(offer) => {
                self.turn = None;
                let asked = self.record.clone().with_event(Event::Challenge);
                let account = proof.budget_account(&self.snapshot);
                let _ = self.runtime.0.audit.record(asked.charged_to(account));
                Ok(Progress::NeedsCode(Box::new(CodeChallenge::new(&self, proof, offer))))
            }
            Err(reason) => Err(self.fail(reason).await),
        }
    }

    async fn admit(self, proof: Proof) -> Result<Session, LoginRefused> {
        let Self { runtime, snapshot, origin, record, began, turn, .. } = self;
        let contest = runtime.0.backoff.welcome(&origin, &proof.account());
        let session = Session::logged_in(&runtime, origin, proof, snapshot.generation());
        // Asked once the session is listed, so that a revocation finds either this or the session.
        if runtime.0.sessions.were_ended(session.account(), began) {
            let _ =
                runtime.0.audit.record(record.refused("the user's logins were ended meanwhile"));
            return Err(LoginRefused::PLAIN);
        }
        if let Some(turn) = turn {
            turn.passed().await;
            contest.settle();
            session.rests_on(contest);
        }
        // Someone who cannot be recorded does not come in.
        let record = record.of(session.id()).charged_to(session.budget_account().clone());
        let recorded = runtime.0.audit.record(record.allowed());
        recorded.map(|()| session).map_err(|_| LoginRefused::PLAIN)
    }

    /// Records a change that the login itself is about to make. An error forbids it.
    fn record_change(&self, change: String) -> Result<(), Failure> {
        let record = self.record.clone().with_event(Event::Change);
        Ok(self.runtime.0.audit.record(record.about("login", &[change]))?)
    }

    async fn fail(&mut self, reason: impl ToString) -> LoginRefused {
        let _ = self.runtime.0.audit.record(self.record.clone().refused(reason));
        if let Some(turn) = self.turn.take() {
            turn.failed().await;
        }
        LoginRefused::PLAIN
    }
}
