//! Who has a second factor, and who must.

use std::{collections::HashMap, time::SystemTime};

use serde::{Deserialize, Serialize};
use tantalus_config::{Configuration, Secret};
use tantalus_policy::{Problems, Role, Subject, UserName};
use tantalus_realm::{Login, Realm, Totp, loose_name};

use super::lines::{self, Line};
use crate::{Compiled, Failure, Runtime};

pub(crate) struct Enrolments {
    by_loose_name: HashMap<String, Vec<Enrolment>>,
}

/// The roles whose holders must have a second factor.
pub(crate) struct Requirement(Vec<Role>);

/// Whether a key or a certificate needs a code too.
pub(super) enum KeyExemption {
    NeedsCode,
    Exempt,
}

/// Why a code was not accepted.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Unspent {
    /// It counts as a guess.
    #[error("{0}")]
    Wrong(&'static str),
    /// The fault is not the user's.
    #[error(transparent)]
    Failed(#[from] Failure),
}

impl From<Unspent> for Failure {
    fn from(unspent: Unspent) -> Self {
        Self::new(unspent)
    }
}

impl Requirement {
    pub(crate) fn applies_to(&self, subject: &Subject) -> bool {
        self.0.iter().any(|role| role.as_str() == "*" || subject.has_role(role))
    }
}

/// One user's line: a key, or else an invitation to get one at the next login.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Enrolment {
    pub(crate) user: String,
    /// Codes are made from it, so it cannot be hashed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) key: Option<String>,
    /// Digests of the recovery codes that are left.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) recovery: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) invited_until: Option<u64>,
}

/// What a user must show after their password or key.
pub(crate) enum Factor {
    None,
    Enrolled(Enrolment),
    /// The first code of a new key.
    Invited,
}

/// Tells one key from another, and gives none away.
#[derive(Clone, PartialEq)]
pub(crate) struct KeyId(String);

impl Enrolments {
    pub(crate) fn iter(&self) -> impl Iterator<Item = &Enrolment> {
        self.by_loose_name.values().flatten()
    }

    pub(crate) fn get(&self, user: &UserName) -> Option<&Enrolment> {
        self.alike(user).iter().find(|it| it.user == user.as_str())
    }

    pub(super) fn factor(
        &self,
        realm: &Realm,
        requirement: &Requirement,
        login: &Login,
        now: SystemTime,
    ) -> Result<Factor, String> {
        let user = login.subject().user();
        match self.get(user) {
            Some(own) if own.key.is_some() => Ok(Factor::Enrolled(own.clone())),
            Some(own) if own.invited_until > Some(lines::seconds(now)) => Ok(Factor::Invited),
            Some(_) => {
                Err("the invitation to enrol has expired: run jaas:totp-invite again".into())
            }
            None if !realm.spells_exactly(login) && !self.alike(user).is_empty() => {
                Err("a second factor is enrolled under another spelling of this name".into())
            }
            None if realm.demands_code() || requirement.applies_to(login.subject()) => {
                Err("a second factor is required, and none is enrolled: run jaas:totp-invite"
                    .into())
            }
            None => Ok(Factor::None),
        }
    }

    fn alike(&self, user: &UserName) -> &[Enrolment] {
        self.by_loose_name.get(&loose_name(user)).map_or(&[], Vec::as_slice)
    }
}

impl Enrolment {
    pub(crate) fn key_id(&self) -> KeyId {
        let key = self.key.as_deref().unwrap_or_default();
        KeyId(lines::digest(&key.replace([' ', '='], "").to_ascii_uppercase()))
    }

    pub(super) fn has_recovery_code(&self, code: &Secret) -> bool {
        self.recovery.contains(&recovery_digest(code))
    }

    /// Uses up `code`, which is from the app or a recovery code.
    pub(crate) async fn spend(
        &self,
        runtime: &Runtime,
        code: &Secret,
        now: SystemTime,
    ) -> Result<(), Unspent> {
        if !self.has_recovery_code(code) {
            return self.spend_timed(runtime, code, now).await;
        }
        let (user, digest) = (self.user.clone(), recovery_digest(code));
        let author = self.user.as_str().into();
        let spent = lines::edit(runtime, &author, move |all: &mut Vec<Self>| {
            let own = all.iter_mut().rfind(|it| it.user == user && it.recovery.contains(&digest));
            own.ok_or_else(|| Failure::new(USED))?.recovery.retain(|other| *other != digest);
            Ok(())
        });
        Ok(spent.await?)
    }

    pub(super) async fn spend_timed(
        &self,
        runtime: &Runtime,
        code: &Secret,
        now: SystemTime,
    ) -> Result<(), Unspent> {
        let step = self.totp().and_then(|totp| totp.step_of(code, now));
        let step = step.ok_or(Unspent::Wrong("The code is wrong."))?;
        let is_fresh = runtime.0.ledger.spend_code(&self.key_id().0, step).await;
        if is_fresh.map_err(Failure::from)? { Ok(()) } else { Err(Unspent::Wrong(USED)) }
    }

    /// Stores this, if the user's present key is still `replaced`.
    pub(crate) async fn save(
        self,
        runtime: &Runtime,
        replaced: Option<KeyId>,
    ) -> Result<(), Failure> {
        lines::edit(runtime, &self.user.as_str().into(), move |all: &mut Vec<Self>| {
            let present = all.iter().rfind(|it| it.user == self.user).filter(|it| it.key.is_some());
            if present.map(Self::key_id) != replaced {
                return Err(Failure::new("The enrolment has changed meanwhile. Start again."));
            }
            all.retain(|other| other.user != self.user);
            all.push(self.clone());
            Ok(())
        })
        .await
    }

    fn totp(&self) -> Option<Totp> {
        Totp::new(&self.key.as_deref()?.into())
    }
}

pub(super) fn recovery_digest(code: &Secret) -> String {
    lines::digest(&code.expose().replace([' ', '-'], "").to_ascii_lowercase())
}

const USED: &str = "The code has been used. Wait for the next one.";

impl Line for Enrolment {
    const FILE: &str = "totp.jsonl";

    fn is_sound(&self) -> bool {
        if self.key.is_some() { self.totp().is_some() } else { self.invited_until.is_some() }
    }
}

impl Compiled for Enrolments {
    fn compile(configuration: &Configuration, _: Option<&Self>) -> Result<Self, Problems> {
        let mut by_loose_name = HashMap::<_, Vec<Enrolment>>::new();
        for enrolment in lines::read::<Enrolment>(configuration)? {
            let alike =
                by_loose_name.entry(loose_name(&enrolment.user.as_str().into())).or_default();
            alike.retain(|earlier| earlier.user != enrolment.user);
            alike.push(enrolment);
        }
        Ok(Self { by_loose_name })
    }
}

impl Compiled for Requirement {
    fn compile(configuration: &Configuration, _: Option<&Self>) -> Result<Self, Problems> {
        let roles = configuration.settings(super::PID).list("totp.requiredRoles");
        Ok(Self(roles.into_iter().map(Role::from).collect()))
    }
}

impl Compiled for KeyExemption {
    fn compile(configuration: &Configuration, _: Option<&Self>) -> Result<Self, Problems> {
        let is_on = configuration.settings(super::PID).switch("totp.exemptKeys")?;
        Ok(if is_on == Some(true) { Self::Exempt } else { Self::NeedsCode })
    }
}
