//! What someone presents in order to log in.

use std::net::IpAddr;

use base64::prelude::{BASE64_STANDARD, Engine};
use tantalus_config::Secret;
use tantalus_policy::UserName;

use crate::PublicKey;

/// A name and the proof of it.
#[derive(Clone, Debug)]
pub struct Attempt {
    user: UserName,
    credential: Credential,
    address: Option<IpAddr>,
}

/// The proof of a name.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Credential {
    /// A password.
    Password(Secret),
    /// A key whose signature the door has verified.
    Key(PublicKey),
}

impl Attempt {
    /// An attempt with a password.
    pub fn password(user: UserName, password: Secret) -> Self {
        Self { user, credential: Credential::Password(password), address: None }
    }

    /// An attempt with a key. The caller vouches that the user holds its private half.
    pub fn key(user: UserName, key: PublicKey) -> Self {
        Self { user, credential: Credential::Key(key), address: None }
    }

    /// Says where the attempt comes from.
    #[must_use]
    pub fn from(self, address: IpAddr) -> Self {
        Self { address: Some(address), ..self }
    }

    /// The name that is claimed.
    pub fn user(&self) -> &UserName {
        &self.user
    }

    /// The proof.
    pub fn credential(&self) -> &Credential {
        &self.credential
    }

    /// Where the attempt comes from, if that is known.
    pub fn address(&self) -> Option<IpAddr> {
        self.address
    }

    /// Why no module may be asked, if none may. Many servers take an empty password for an
    /// anonymous login, and C libraries end a text at its first NUL.
    pub(crate) fn flaw(&self) -> Option<&'static str> {
        let user = self.user.as_str();
        match &self.credential {
            Credential::Password(password) if password.is_empty() => Some("the password is empty"),
            Credential::Password(password) if password.expose().contains('\0') => {
                Some("the password holds a NUL")
            }
            Credential::Password(password) if holds_public_key(password.expose()) => {
                Some("the password is a public key")
            }
            _ if user.is_empty() => Some("the name is empty"),
            _ if user.contains(char::is_control) => Some("the name holds a control character"),
            _ if user.starts_with(crate::engine::GROUP_PREFIX) => Some("the name is a group's"),
            _ => None,
        }
    }
}

/// Whether `text` holds a public key or a certificate, usable or not. Anyone may know one, so it
/// never serves as a password.
pub(crate) fn holds_public_key(text: &str) -> bool {
    // In SSH's format, a key starts with the length of its algorithm's name, and then that name.
    let is_key = |word: &str| {
        let start = word.get(..16).and_then(|start| BASE64_STANDARD.decode(start).ok());
        let Some([0, 0, 0, _, name @ ..]) = start.as_deref() else { return false };
        [&b"ssh-"[..], b"ecdsa-", b"sk-"].iter().any(|prefix| name.starts_with(prefix))
    };
    text.contains("PUBLIC KEY-----")
        || text.split(|c: char| c.is_whitespace() || ",'\"".contains(c)).any(is_key)
}
