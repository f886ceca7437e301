//! A door's terms.

use std::sync::Arc;

use tantalus_config::Configuration;
use tantalus_policy::{Role, Subject};
use tantalus_realm::{Realm, RealmName};

use crate::Snapshot;

/// Who a door lets in. It is asked again whenever the configuration changes, so that a change
/// reaches open sessions too.
#[derive(Clone)]
pub struct Gate(Arc<dyn Fn(&Configuration) -> Admission + Send + Sync>);

/// What a [`Gate`] asks for under one configuration.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Admission {
    /// The realm to log in to.
    pub realm: RealmName,
    /// What the user must hold besides.
    pub requires: Required,
}

/// The role that it takes to come in.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Required {
    /// None: a login is enough.
    Nothing,
    /// At least one role, whichever it is.
    AnyRole,
    /// This role.
    Role(Role),
    /// At least one of these. As in an ACL, each may also be a principal, written `class:name`.
    OneOf(Vec<Role>),
}

impl Gate {
    /// A gate that reads its terms from the configuration.
    pub fn new(admission: impl Fn(&Configuration) -> Admission + Send + Sync + 'static) -> Self {
        Self(Arc::new(admission))
    }

    /// A gate that lets in anyone who can log in to `realm`.
    pub fn realm(realm: impl Into<RealmName>) -> Self {
        let realm = realm.into();
        Self::new(move |_| Admission { realm: realm.clone(), requires: Required::Nothing })
    }

    /// The realm that it uses under `snapshot`, whether or not there is one of that name.
    pub(super) fn realm_name(&self, snapshot: &Snapshot) -> RealmName {
        (self.0)(snapshot.configuration()).realm
    }

    pub(crate) fn terms(&self, snapshot: &Snapshot) -> Result<(Arc<Realm>, Required), String> {
        if let Some(lapse) = snapshot.configuration().lapse() {
            return Err(lapse.message().into());
        }
        let Admission { realm, requires } = (self.0)(snapshot.configuration());
        let found = snapshot.realms().ok().and_then(|realms| realms.get(&realm).cloned());
        Ok((found.ok_or_else(|| format!("there is no realm named {realm}"))?, requires))
    }
}

impl Required {
    pub(super) fn check(&self, subject: &Subject) -> Result<(), String> {
        let holds = |role: &Role| match role.as_str().split_once(':') {
            Some(principal) => subject.principals().any(|held| held == principal),
            None => subject.has_role(role),
        };
        match self {
            Self::AnyRole if subject.roles().is_empty() => Err("the user has no role".into()),
            Self::Role(role) if !subject.has_role(role) => {
                Err(format!("the user lacks the role {role}"))
            }
            Self::OneOf(roles) if !roles.iter().any(holds) => {
                let roles: Vec<_> = roles.iter().map(Role::as_str).collect();
                Err(format!("the user lacks the role {}", roles.join(" or ")))
            }
            _ => Ok(()),
        }
    }
}
