//! The second half of a login: the code.

use std::time::{Duration, Instant, SystemTime};

use tantalus_config::Secret;
use tantalus_policy::UserName;

use super::{
    Entry, Factor, LoginRefused, Offer, Proof,
    backoff::Guess,
    enrolments::{KeyId, Unspent},
};
use crate::{AccountId, Origin, Runtime, Session};

/// A login that waits for its code. It takes one answer, within five minutes.
pub struct CodeChallenge {
    runtime: Runtime,
    origin: Origin,
    proof: Proof,
    credential: String,
    offer: Option<Offer>,
    began: SystemTime,
    asked: Instant,
}

const PATIENCE: Duration = Duration::from_secs(300);

impl CodeChallenge {
    /// Whose login it is.
    pub fn user(&self) -> &UserName {
        self.proof.login.subject().user()
    }

    /// Whose login it is, realm and all.
    #[doc(hidden)]
    pub fn account(&self) -> AccountId {
        self.proof.account()
    }

    /// For a user who was invited to enrol: what to show them before asking for their first code.
    pub fn offer(&self) -> Option<&Offer> {
        self.offer.as_ref()
    }

    /// Completes the login with a code from the user's app, or one of their recovery codes.
    pub async fn answer(self, code: &Secret) -> Result<Session, LoginRefused> {
        let mut entry =
            Entry::new(&self.runtime, &self.proof.gate, self.origin.clone(), self.user());
        entry.began = self.began;
        entry.name_credential(&format!("{}, and a code", self.credential));
        entry.wait_for_turn(Guess::Code).await?;
        match self.judge(&mut entry, code).await {
            Ok((proof, key)) => entry.admit(proof).await.inspect(|session| session.has_shown(key)),
            Err(reason) => Err(entry.fail(reason).await),
        }
    }

    pub(super) fn new(entry: &Entry, proof: Proof, offer: Option<Offer>) -> Self {
        let (runtime, origin) = (entry.runtime.clone(), entry.origin.clone());
        let credential = entry.record.credential.clone().unwrap_or_default();
        Self {
            runtime,
            origin,
            proof,
            credential,
            offer,
            began: entry.began,
            asked: Instant::now(),
        }
    }

    async fn judge(&self, entry: &mut Entry, code: &Secret) -> Result<(Proof, KeyId), String> {
        if self.asked.elapsed() > PATIENCE {
            return Err("the code came too late".into());
        }
        let proof = self.proof.renewed(&entry.snapshot).await?;
        match self.spend(entry, entry.factor(&proof)?, code).await {
            Ok(key) => Ok((proof, key)),
            Err(Unspent::Wrong(reason)) => Err(reason.into()),
            Err(Unspent::Failed(failure)) => {
                entry.turn = None;
                Err(failure.to_string())
            }
        }
    }

    async fn spend(&self, entry: &Entry, factor: Factor, code: &Secret) -> Result<KeyId, Unspent> {
        let (runtime, user, now) = (&self.runtime, self.user(), SystemTime::now());
        match (factor, &self.offer) {
            (Factor::Enrolled(enrolment), _) => {
                if enrolment.has_recovery_code(code) {
                    entry.record_change(format!("use up a recovery code of {user}"))?;
                }
                enrolment.spend(runtime, code, now).await.map(|()| enrolment.key_id())
            }
            (Factor::Invited, Some(offer)) => {
                let enrolment = offer.verified(runtime, code, now).await?;
                let key = enrolment.key_id();
                entry.record_change(format!("enrol a second factor for {user}"))?;
                Ok(enrolment.save(runtime, &self.account(), None).await.map(|()| key)?)
            }
            _ => Err(Unspent::Wrong("the user's enrolment changed meanwhile")),
        }
    }
}
