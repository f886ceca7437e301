//! How passwords are stored: Karaf's encryption services.
//!
//! ```text
//! stored = prefix encoding(hash) suffix | the password in clear
//! ```

mod service;
mod spring;

use std::{fmt, sync::Arc};

use service::Service;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;
use tantalus_config::{Secret, Settings};
use tantalus_policy::Problem;

use crate::{Denial, Options, attempt::holds_public_key, blocking, provider::Providers};

/// The way that one module stores passwords, which may be in clear.
#[derive(Clone)]
pub struct Encryption(Arc<Scheme>);

/// Why a password could not be stored or checked.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct EncryptionError(pub(crate) String);

struct Scheme {
    service: Option<Service>,
    prefix: String,
    suffix: String,
}

/// Karaf's usual prefix and suffix.
const CRYPT: &str = "{CRYPT}";

tantalus_config::declare_settings!(
    crate::options::MODULES,
    ["encryption.algorithm", "encryption.enabled", "encryption.name"]
);

impl Encryption {
    /// What the settings of `org.apache.karaf.jaas` ask for, with the built-in digests.
    pub fn of(settings: &Settings<'_>) -> Result<Self, Problem> {
        Self::from_options(&options(settings), &Providers::default())
    }

    /// What a module's `encryption.*` options ask for, with the built-in digests.
    pub fn of_module(options: &Options) -> Result<Self, Problem> {
        Self::from_options(options, &Providers::default())
    }

    /// Whether its hashes are salted and made to be slow to guess.
    pub fn is_strong(&self) -> bool {
        self.0.service.as_ref().is_some_and(Service::is_strong)
    }

    /// Whether passwords are hashed.
    pub fn is_enabled(&self) -> bool {
        self.0.service.is_some()
    }

    /// The text to store for `password`. It blocks while it hashes.
    pub fn stored_form(&self, password: &Secret) -> Result<String, EncryptionError> {
        let Scheme { service, prefix, suffix } = &*self.0;
        self.check_storable(password)?;
        match service {
            Some(service) => Ok(format!("{prefix}{}{suffix}", service.hash(password.expose())?)),
            None => Ok(password.expose().into()),
        }
    }

    /// Whether `password` is the one that `stored` stands for. It blocks while it hashes, and
    /// takes no longer for a near miss. A stored hash is never taken for a clear password.
    pub fn matches(&self, password: &Secret, stored: &str) -> Result<bool, EncryptionError> {
        match (self.hash_in(stored), &self.0.service) {
            (Some(hash), Some(service)) => service.verify(password.expose(), hash),
            (Some(_), None) => Err(EncryptionError(
                "the stored password is a hash, but encryption.enabled is not true".into(),
            )),
            // Digests first, so that the time does not tell the length.
            (None, _) => Ok(!stored.is_empty()
                && Sha256::digest(password.expose())[..].ct_eq(&Sha256::digest(stored)).into()),
        }
    }

    pub(crate) fn from_options(options: &Options, providers: &Providers) -> Result<Self, Problem> {
        let enabled = options.switch("encryption.enabled")?.unwrap_or(false);
        let text = |key| options.text(key).unwrap_or_default().to_owned();
        Ok(Self(Arc::new(Scheme {
            service: enabled.then(|| Service::of(options, providers)).transpose()?,
            prefix: text("encryption.prefix"),
            suffix: text("encryption.suffix"),
        })))
    }

    /// Refuses a password whose stored form would not stand for exactly it.
    pub(crate) fn check_storable(&self, password: &Secret) -> Result<(), EncryptionError> {
        match &self.0.service {
            _ if holds_public_key(password.expose()) => Err(EncryptionError(
                "that is a public key, and this module keeps passwords. Keys go in \
                 etc/keys.properties: choose the PublickeyLoginModule in jaas:realm-list, with \
                 jaas:realm-manage --index N"
                    .into(),
            )),
            Some(service) => service.check_storable(password.expose()),
            None if self.is_hash(password.expose()) => Err(EncryptionError(
                "stored in clear, this password would be taken for a hash".into(),
            )),
            None => Ok(()),
        }
    }

    /// Whether `stored` is a hash, and not a password in clear.
    pub fn is_hash(&self, stored: &str) -> bool {
        self.hash_in(stored).is_some()
    }

    /// [`stored_form`](Self::stored_form), off the I/O threads.
    pub(crate) async fn store(&self, password: &Secret) -> Result<Secret, EncryptionError> {
        let (this, password) = (self.clone(), password.clone());
        blocking::hash(move || this.stored_form(&password).map(Into::into)).await
    }

    /// Checks `password`, off the I/O threads. Where there is no hash to check it against, the
    /// same time is spent on `decoy`, another user's, so that nobody learns who exists.
    pub(crate) async fn verify(
        &self,
        password: &Secret,
        stored: Result<&str, &str>,
        decoy: Option<&str>,
    ) -> Result<(), Denial> {
        let (this, password) = (self.clone(), password.clone());
        let (stored, decoy) =
            (stored.map(Secret::from).map_err(String::from), decoy.map(String::from));
        let check = move || {
            if !stored.as_ref().is_ok_and(|stored| this.is_hash(stored.expose()))
                && let Some(service) = &this.0.service
                && decoy.is_none_or(|decoy| this.matches(&password, &decoy).is_err())
            {
                std::hint::black_box(service.hash(password.expose()).is_ok());
            }
            match this.matches(&password, stored.map_err(Denial::Refused)?.expose()) {
                Ok(true) => Ok(()),
                Ok(false) => Err(Denial::refused("the password is wrong")),
                Err(error) => Err(Denial::failed(error)),
            }
        };
        if self.is_enabled() { blocking::hash(check).await } else { check() }
    }

    /// With encryption on and neither a prefix nor a suffix, everything stored is a hash.
    fn hash_in<'a>(&self, stored: &'a str) -> Option<&'a str> {
        let Scheme { service, prefix, suffix } = &*self.0;
        let between =
            |prefix: &str, suffix: &str| stored.trim().strip_prefix(prefix)?.strip_suffix(suffix);
        match prefix.is_empty() && suffix.is_empty() {
            true => between(CRYPT, CRYPT).or(service.as_ref().map(|_| stored.trim())),
            false => between(prefix, suffix).or_else(|| between(CRYPT, CRYPT)),
        }
    }
}

impl fmt::Debug for Encryption {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Encryption").field("enabled", &self.is_enabled()).finish_non_exhaustive()
    }
}

tantalus_config::declare_settings!(
    "org.apache.karaf.jaas",
    [
        "encryption.algorithm",
        "encryption.enabled",
        "encryption.encoding",
        "encryption.iterations",
        "encryption.name",
        "encryption.prefix",
        "encryption.providerName",
        "encryption.saltSizeBytes",
        "encryption.suffix"
    ]
);

/// The `encryption.*` options that `org.apache.karaf.jaas` gives the default realm.
pub(crate) fn options(settings: &Settings<'_>) -> Options {
    let mut options = Options::new(settings.location(""));
    for (name, default) in [
        ("enabled", "false"),
        ("name", "basic"),
        ("prefix", CRYPT),
        ("suffix", CRYPT),
        ("algorithm", "SHA-256"),
        ("encoding", "hexadecimal"),
        ("saltSizeBytes", ""),
        ("iterations", ""),
        ("providerName", ""),
    ] {
        let key = format!("encryption.{name}");
        let value = settings.property(&key);
        options.set_at(
            &key,
            value.as_ref().map_or(default, |it| it.value()),
            settings.location(&key),
        );
    }
    options
}
