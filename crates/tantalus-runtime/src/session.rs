//! Someone who has logged in, for as long as that holds.

use std::{
    any::Any,
    collections::{BTreeMap, HashMap},
    net::SocketAddr,
    sync::{
        Arc, Mutex, OnceLock, Weak,
        atomic::{AtomicBool, AtomicU64, Ordering},
    },
    time::{Duration, Instant, SystemTime},
};

use arc_swap::ArcSwap;
use tantalus_audit::BudgetAccount;
use tantalus_config::secrecy;
use tantalus_policy::{Subject, UserName};
use tantalus_realm::{Login, RealmName, loose_name};
use tokio_util::sync::CancellationToken;

use crate::{
    AccountId, Category, DoorName, Event, Failure, Record, Revocation, Runtime, SessionId,
    Snapshot,
    account::DEFAULT_REALM,
    lock,
    login::{
        Proof,
        backoff::Contest,
        enrolments::{Factor, KeyId},
    },
};

/// One login at one door. Clones share it, and it closes when the last is dropped.
///
/// Its roles are not fixed: they are looked up again when the configuration changes, and every
/// minute for the sake of directories and databases.
#[derive(Clone)]
pub struct Session(Arc<Inner>);

/// Where a request comes from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Origin {
    /// The way in.
    pub door: DoorName,
    /// The client's address, unless it is this process.
    pub address: Option<SocketAddr>,
}

pub(crate) const RECHECK: Duration = Duration::from_secs(60);

struct Inner {
    id: SessionId,
    runtime: Runtime,
    origin: Origin,
    account: AccountId,
    budget_account: BudgetAccount,
    since: SystemTime,
    standing: ArcSwap<Standing>,
    state: Mutex<Vec<Box<dyn Any + Send>>>,
    /// The second factors that it has given a code of.
    shown: Mutex<Vec<KeyId>>,
    /// Set for a login by password.
    contest: OnceLock<Contest>,
    /// What `ended` says, without its lock. It is read for every request.
    has_ended: AtomicBool,
    ended: CancellationToken,
}

struct Standing {
    subject: Arc<Subject>,
    /// `None` where the host vouches for the subject.
    proof: Option<Proof>,
    generation: u64,
    checked: Instant,
}

impl Origin {
    /// The program that embeds the runtime.
    pub fn host() -> Self {
        Self { door: "host".into(), address: None }
    }
}

impl Session {
    /// Its number.
    pub fn id(&self) -> SessionId {
        self.0.id
    }

    /// The runtime that it belongs to.
    pub fn runtime(&self) -> &Runtime {
        &self.0.runtime
    }

    /// Where it comes from.
    pub fn origin(&self) -> &Origin {
        &self.0.origin
    }

    /// Whose it is.
    pub fn user(&self) -> &UserName {
        &self.0.account.user
    }

    /// Whose it is, realm and all.
    #[doc(hidden)]
    pub fn account(&self) -> &AccountId {
        &self.0.account
    }

    /// When it began.
    pub fn since(&self) -> SystemTime {
        self.0.since
    }

    /// The user's groups and roles as they are now. Fails once the login no longer holds.
    pub async fn subject(&self) -> Result<Arc<Subject>, Failure> {
        self.subject_under(&self.runtime().snapshot()).await
    }

    /// The realm's word on this session when it was last checked. A host's own session has none.
    pub fn login(&self) -> Option<Login> {
        self.0.standing.load().proof.as_ref().map(|proof| proof.login.clone())
    }

    /// Whether someone at this session's address has tried a password for its user since the right
    /// one was last given. A door that remembers passwords must then log in afresh, or its quick
    /// answer to the right one would let guesses be tried past back-off.
    pub fn is_contested(&self) -> bool {
        self.0.contest.get().is_some_and(Contest::is_open)
    }

    /// Uses the session's own `T`, which starts as the default. This is where edits wait.
    pub fn with_state<T: Default + Send + 'static, R>(&self, with: impl FnOnce(&mut T) -> R) -> R {
        let mut all = lock(&self.0.state);
        if let Some(state) = all.iter_mut().find_map(|state| state.downcast_mut()) {
            return with(state);
        }
        let mut state = T::default();
        let result = with(&mut state);
        all.push(Box::new(state));
        result
    }

    /// Ends the login. Every later request fails, and its door hangs up.
    pub fn end(&self, reason: &str) {
        if !self.0.has_ended.swap(true, Ordering::SeqCst) {
            self.0.ended.cancel();
            let _ = self.runtime().0.audit.record(self.record(Event::Logout).because(reason));
        }
    }

    /// Waits until the login has ended, by [`end`](Self::end) or because it no longer holds.
    pub async fn ended(&self) {
        let mut reloads = self.runtime().reloads();
        while !matches!(self.subject().await, Err(Failure::LoggedOut)) {
            tokio::select! {
                () = self.0.ended.cancelled() => {}
                _ = tokio::time::timeout(RECHECK, reloads.changed()) => {}
            }
        }
    }

    /// Records that a host's handler for `operation` panicked.
    #[doc(hidden)]
    pub fn record_panic(&self, operation: &str) {
        self.record_failure(operation, Category::Refusal, &Failure::panicked());
    }

    pub(crate) fn logged_in(
        runtime: &Runtime,
        origin: Origin,
        proof: Proof,
        generation: u64,
    ) -> Self {
        Self::open(runtime, origin, Standing::proved(proof, generation))
    }

    pub(crate) fn trusted(runtime: &Runtime, origin: Origin, subject: Subject) -> Self {
        let (subject, checked) = (Arc::new(subject), Instant::now());
        Self::open(runtime, origin, Standing { subject, proof: None, generation: 0, checked })
    }

    pub(crate) fn proof(&self) -> Option<Proof> {
        self.0.standing.load().proof.clone()
    }

    pub(crate) fn rests_on(&self, contest: Contest) {
        self.0.contest.get_or_init(|| contest);
    }

    pub(crate) fn has_shown(&self, key: KeyId) {
        lock(&self.0.shown).push(key);
    }

    pub(crate) fn budget_account(&self) -> &BudgetAccount {
        &self.0.budget_account
    }

    pub(crate) fn record(&self, event: Event) -> Record {
        let record = self.origin().record(event, self.user()).of(self.id());
        let record = record.charged_to(self.budget_account().clone());
        match &self.0.standing.load().proof {
            Some(proof) => record.in_realm(proof.login.realm().as_str()),
            None => record,
        }
    }

    pub(crate) fn record_failure(&self, operation: &str, category: Category, failure: &Failure) {
        let record = self.record(Event::Failure).about(operation, &[]);
        let record = record.because(secrecy::without_secrets(&failure.to_string()));
        let _ = self.runtime().0.audit.record(record.in_category(category));
    }

    #[inline]
    pub(crate) fn has_ended(&self) -> bool {
        self.0.has_ended.load(Ordering::SeqCst)
    }

    pub(crate) async fn subject_under(&self, snapshot: &Snapshot) -> Result<Arc<Subject>, Failure> {
        if self.has_ended() {
            return Err(Failure::LoggedOut);
        }
        let standing = self.0.standing.load_full();
        let due = |proof: &&Proof| {
            standing.generation < snapshot.generation()
                || standing.checked.elapsed() >= RECHECK
                || proof.has_expired()
        };
        let Some(proof) = standing.proof.as_ref().filter(due) else {
            return match snapshot.configuration().lapse() {
                Some(lapse) => Err(Failure::new(lapse)),
                None => Ok(standing.subject.clone()),
            };
        };
        // Boxed, since it is large and rare, and every request's future would otherwise hold it.
        match Box::pin(self.renew(proof, snapshot)).await {
            Ok(proof) => {
                let now = Arc::new(Standing::proved(proof, snapshot.generation()));
                self.0.standing.store(now.clone());
                Ok(now.subject.clone())
            }
            Err(reason) => {
                self.end(&reason);
                Err(Failure::LoggedOut)
            }
        }
    }

    /// The host's own sessions are no logins. A directory's user may have spelt their name otherwise.
    fn is_a_login_of(&self, user: &UserName) -> bool {
        let (Some(login), snapshot) = (self.login(), self.runtime().snapshot()) else {
            return false;
        };
        let realm = snapshot.realms().ok().and_then(|realms| realms.get(login.realm()));
        let is_exact = realm.is_some_and(|realm| realm.spells_exactly(&login));
        self.user() == user || !is_exact && loose_name(self.user()) == loose_name(user)
    }

    /// A login that skipped the second factor ends when the user comes to need one.
    async fn renew(&self, proof: &Proof, snapshot: &Snapshot) -> Result<Proof, String> {
        let proof = proof.renewed(snapshot).await?;
        match proof.check(snapshot, SystemTime::now())? {
            Factor::None => Ok(proof),
            Factor::Enrolled(own) if lock(&self.0.shown).contains(&own.key_id()) => Ok(proof),
            _ => Err("the user needs a code that this login did not give".into()),
        }
    }

    fn open(runtime: &Runtime, origin: Origin, standing: Standing) -> Self {
        let sessions = &runtime.0.sessions;
        let budget_account = match &standing.proof {
            Some(proof) => proof.budget_account(&runtime.snapshot()),
            None => BudgetAccount::new(None, standing.subject.user().as_str()),
        };
        let realm = standing.proof.as_ref().map(|proof| proof.login.realm().clone());
        let realm = realm.unwrap_or_else(|| DEFAULT_REALM.into());
        let inner = Arc::new(Inner {
            id: SessionId::from(sessions.opened.fetch_add(1, Ordering::Relaxed) + 1),
            runtime: runtime.clone(),
            origin,
            account: AccountId::new(realm, standing.subject.user().clone()),
            budget_account,
            since: SystemTime::now(),
            standing: ArcSwap::from_pointee(standing),
            state: Mutex::default(),
            shown: Mutex::default(),
            contest: OnceLock::new(),
            has_ended: AtomicBool::new(false),
            ended: CancellationToken::new(),
        });
        lock(&sessions.open).insert(inner.id, Arc::downgrade(&inner));
        Self(inner)
    }
}

impl Standing {
    fn proved(proof: Proof, generation: u64) -> Self {
        let subject = Arc::new(proof.login.subject().clone());
        Self { subject, proof: Some(proof), generation, checked: Instant::now() }
    }
}

impl Drop for Inner {
    fn drop(&mut self) {
        lock(&self.runtime.0.sessions.open).remove(&self.id);
    }
}

/// The sessions of one runtime.
#[derive(Default)]
pub(crate) struct Sessions {
    opened: AtomicU64,
    open: Mutex<BTreeMap<SessionId, Weak<Inner>>>,
    /// When each account's logins were last ended, for the sake of those that were still on their way.
    revoked: Mutex<HashMap<(Option<RealmName>, String), SystemTime>>,
}

/// Longer than any login takes, code and all.
const UNDER_WAY: Duration = Duration::from_secs(3600);

impl Sessions {
    /// Ends the logins that `revocation` is about, in `realm` or else in every realm, and counts them.
    pub(crate) fn end(
        &self,
        realm: Option<&RealmName>,
        revocation: &Revocation,
        spared: Option<SessionId>,
        reason: &str,
    ) -> usize {
        let mut revoked = lock(&self.revoked);
        if revoked.len() == revoked.capacity() {
            revoked.retain(|_, when| when.elapsed().unwrap_or_default() < UNDER_WAY);
        }
        revoked.insert((realm.cloned(), loose_name(&revocation.user)), revocation.at);
        drop(revoked);
        let mut ended = self.list();
        ended.retain(|session| {
            realm.is_none_or(|realm| *realm == session.account().realm)
                && session.is_a_login_of(&revocation.user)
                && session.since() <= revocation.at
                && Some(session.id()) != spared
        });
        ended.iter().for_each(|session| session.end(reason));
        ended.len()
    }

    /// Whether `account`'s logins have been ended since `began`.
    pub(crate) fn were_ended(&self, account: &AccountId, began: SystemTime) -> bool {
        let revoked = lock(&self.revoked);
        let keys =
            [Some(account.realm.clone()), None].map(|realm| (realm, loose_name(&account.user)));
        keys.iter().filter_map(|key| revoked.get(key)).any(|&when| when > began)
    }

    pub(crate) fn follow_revocations(runtime: &Runtime) {
        let (weak, ledger) = (runtime.downgrade(), runtime.0.ledger.clone());
        runtime.0.tokio.spawn(runtime.0.stopping.clone().run_until_cancelled_owned(async move {
            loop {
                let (realm, revocation) = ledger.revoked_in_realm().await;
                let Some(runtime) = weak.upgrade() else { return };
                runtime.sessions.end(realm.as_ref(), &revocation, None, "ended on another node");
            }
        }));
    }

    pub(crate) fn list(&self) -> Vec<Session> {
        // Dropping a session takes the lock, so none may be dropped under it.
        let open: Vec<_> = lock(&self.open).values().cloned().collect();
        open.iter()
            .filter_map(Weak::upgrade)
            .map(Session)
            .filter(|session| !session.has_ended())
            .collect()
    }
}
