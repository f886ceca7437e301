//! Naming a keystore.

use tantalus_config::Secret;
use tantalus_policy::Location;

/// Where a keystore is, and what opens it.
#[derive(Clone, Debug)]
#[cfg_attr(not(feature = "tls"), allow(dead_code, reason = "only TLS opens one"))]
pub struct KeystoreSource {
    pub(crate) path: String,
    pub(crate) kind: Option<String>,
    pub(crate) password: Option<Secret>,
    /// By alias. One with no alias is for any key.
    pub(crate) key_passwords: Vec<(Option<String>, Secret)>,
    pub(crate) location: Location,
}

impl KeystoreSource {
    /// The `<jaas:keystore>` of this name, or else the file at this path or `file:` URL, or the
    /// token that `pkcs11:token=LABEL` names. `location` is the setting that says so.
    pub fn new(name_or_path: impl Into<String>, location: Location) -> Self {
        Self {
            path: name_or_path.into(),
            kind: None,
            password: None,
            key_passwords: Vec::new(),
            location,
        }
    }

    /// Sets the keystore's password, or the token's PIN.
    #[must_use]
    pub fn with_password(self, password: Option<Secret>) -> Self {
        Self { password, ..self }
    }

    /// Sets the password of its keys, where that is not the keystore's.
    #[must_use]
    pub fn with_key_password(mut self, password: Option<Secret>) -> Self {
        self.key_passwords.extend(password.map(|password| (None, password)));
        self
    }

    /// Sets Java's name for its type. Only `PKCS11` matters: a file's type is told from its bytes.
    #[must_use]
    pub fn with_type(self, kind: Option<String>) -> Self {
        Self { kind, ..self }
    }

    /// Sets the password of the key called `alias`.
    #[must_use]
    pub fn with_password_for(mut self, alias: &str, password: Secret) -> Self {
        self.key_passwords.push((Some(alias.into()), password));
        self
    }

    /// Adds the passwords of `other`, to be used where this has none.
    #[must_use]
    pub fn or_passwords_of(mut self, other: &Self) -> Self {
        self.key_passwords.extend(other.key_passwords.iter().cloned());
        Self { password: self.password.or_else(|| other.password.clone()), ..self }
    }

    /// The name or path that it was made with.
    pub fn name_or_path(&self) -> &str {
        &self.path
    }
}
