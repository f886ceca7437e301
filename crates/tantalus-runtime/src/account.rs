//! Whose something is.

use std::fmt;

use tantalus_policy::UserName;
use tantalus_realm::RealmName;

/// A realm and a name. Two realms may each have a user `karaf`, and those share nothing: no token,
/// second factor, login or count of failures.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AccountId {
    /// The name.
    pub user: UserName,
    /// The realm.
    pub realm: RealmName,
}

/// The realm that doors use unless they are told otherwise. A session that the host vouches for,
/// such as the local console's, counts as one of its.
pub(crate) const DEFAULT_REALM: &str = "karaf";

impl AccountId {
    /// The user of this name in this realm.
    pub fn new(realm: impl Into<RealmName>, user: impl Into<UserName>) -> Self {
        Self { realm: realm.into(), user: user.into() }
    }

    /// How a listing names it to someone of the realm `reader`: `ada`, or `ada (realm corp)`.
    pub fn label(&self, reader: &RealmName) -> String {
        match self.realm == *reader {
            true => self.user.to_string(),
            false => format!("{} (realm {})", self.user, self.realm),
        }
    }
}

impl fmt::Display for AccountId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.label(&DEFAULT_REALM.into()))
    }
}
