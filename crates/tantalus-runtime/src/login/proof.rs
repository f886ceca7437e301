//! What a session rests on, and whether that still holds.

use std::{sync::Arc, time::SystemTime};

use tantalus_audit::BudgetAccount;
use tantalus_config::Secret;
use tantalus_realm::{Certificate, Login};

use super::{Enrolments, Factor, Gate, KeyExemption, Tokens, authorities};
use crate::{AccountId, Compiled, Failure, Snapshot};

#[derive(Clone)]
pub(crate) struct Proof {
    pub(crate) gate: Gate,
    pub(crate) login: Login,
    pub(crate) basis: Basis,
}

#[derive(Clone)]
pub(crate) enum Basis {
    /// A password or a key that the realm checked.
    Credential,
    Certificate(Arc<Certificate>),
    Token {
        secret: Secret,
        expires: SystemTime,
    },
}

impl Proof {
    /// A directory may take many spellings of one name, which must not have a budget each.
    pub(crate) fn budget_account(&self, snapshot: &Snapshot) -> BudgetAccount {
        let realm_name = self.login.realm();
        let realm = snapshot.realms().ok().and_then(|realms| realms.get(realm_name));
        let user = self.login.subject().user();
        let name = match realm.is_some_and(|realm| realm.spells_exactly(&self.login)) {
            true => user.as_str().into(),
            false => tantalus_realm::loose_name(user),
        };
        BudgetAccount::new(Some(realm_name.as_str()), &name)
    }

    pub(crate) fn account(&self) -> AccountId {
        AccountId::new(self.login.realm().clone(), self.login.subject().user().clone())
    }

    /// The same proof with the user's roles under `snapshot`, or why there is none.
    pub(crate) async fn renewed(&self, snapshot: &Snapshot) -> Result<Self, String> {
        let (realm, _) = self.gate.terms(snapshot)?;
        if realm.name() != self.login.realm() {
            return Err(format!("the door now uses the realm {}", realm.name()));
        }
        let login = match &self.basis {
            Basis::Token { secret, .. } => {
                let token = part::<Tokens>(snapshot)?.find(self.login.subject().user(), secret);
                token.ok_or("the token is revoked")?.redeem(&realm, secret, SystemTime::now()).await
            }
            _ => realm.recheck(&self.login).await,
        };
        Ok(Self { login: login.ok_or("the user or their credential is gone")?, ..self.clone() })
    }

    /// Applies the door's terms and the revocation list, and says what else it takes to come in.
    pub(crate) fn check(&self, snapshot: &Snapshot, now: SystemTime) -> Result<Factor, String> {
        let (realm, requires) = self.gate.terms(snapshot)?;
        requires.check(self.login.subject())?;
        self.login.key().map_or(Ok(()), |key| authorities::check_key(snapshot, key))?;
        let by_key = match &self.basis {
            Basis::Token { .. } => return Ok(Factor::None),
            Basis::Certificate(certificate) => {
                authorities::check(snapshot, certificate).map(|()| true)?
            }
            Basis::Credential => self.login.key().is_some(),
        };
        if by_key && matches!(part(snapshot)?, KeyExemption::Exempt) {
            return Ok(Factor::None);
        }
        part::<Enrolments>(snapshot)?.factor(&realm, part(snapshot)?, &self.login, now)
    }

    pub(crate) fn has_expired(&self) -> bool {
        matches!(self.basis, Basis::Token { expires, .. } if expires <= SystemTime::now())
    }
}

/// A runtime does not start without its parts, so the error is never seen. It refuses all the same.
pub(super) fn part<T: Compiled>(snapshot: &Snapshot) -> Result<&T, String> {
    snapshot.get().ok_or_else(|| "the settings for logging in did not load".into())
}

impl Snapshot {
    /// One of the parts that every runtime has.
    pub(crate) fn own<T: Compiled>(&self) -> Result<&T, Failure> {
        part(self).map_err(Failure::new)
    }
}
