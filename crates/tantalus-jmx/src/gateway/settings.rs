//! What `tantalus.jvm-<name>.cfg` says, whichever way the JVM is reached.

use std::{
    num::NonZeroU32,
    sync::{Arc, OnceLock},
    time::Duration,
};

use tantalus_config::{Secret, Settings};
use tantalus_policy::{Location, Problem};
use tantalus_runtime::Snapshot;
use tantalus_tls::{Keystore, KeystoreSource, UnnamedServers, rustls::ClientConfig};

#[derive(PartialEq)]
pub(crate) struct TargetSettings {
    pub(super) name: String,
    /// The gateway's user and password there.
    pub(super) login: Option<(String, Secret)>,
    /// For connecting, and for all but operations.
    pub(super) timeout: Duration,
    pub(super) operation_timeout: Duration,
}

/// The keystores for TLS to a JVM.
pub(super) struct Tls {
    trust: Trust,
    /// The key that the gateway proves itself with, and its alias.
    identity: Option<(KeystoreSource, Option<String>)>,
    unnamed: UnnamedServers,
    config: OnceLock<Result<Arc<ClientConfig>, String>>,
}

/// Whose word to take for a JVM's certificate.
enum Trust {
    Machine(Location),
    Keystore(KeystoreSource),
}

tantalus_config::declare_settings!(
    "tantalus.jvm-*",
    [
        "keyAlias",
        "keystore",
        "keystorePassword",
        "operationTimeout",
        "password",
        "secured",
        "timeout",
        "truststore",
        "truststorePassword",
        "url",
        "user",
        "username"
    ]
);

/// How to set `url`. The URL that was set is never quoted, since it may hold a password.
pub(super) const URL_FIX: &str = "set url as in service:jmx:rmi:///jndi/rmi://127.0.0.1:9999/jmxrmi \
                                  or http://127.0.0.1:8778/jolokia";

impl TargetSettings {
    pub(super) fn read(name: &str, settings: &Settings<'_>) -> Result<Self, Problem> {
        if name.is_empty() || !name.chars().all(|c| c.is_ascii_alphanumeric() || "._-".contains(c))
        {
            return Err(settings.location("url").problem(
                format!("{name:?} cannot be a JVM's name in a URL"),
                "rename the file, with letters, digits and . _ - only",
            ));
        }
        let seconds = |key, default| -> Result<Duration, Problem> {
            let set: Option<NonZeroU32> = settings.parse(key, "a number of seconds, at least 1")?;
            Ok(Duration::from_secs(set.map_or(default, NonZeroU32::get).into()))
        };
        let user = settings.text("user").or_else(|| settings.text("username"));
        let password = || settings.secret("password").unwrap_or_else(|| "".into());
        Ok(Self {
            name: name.into(),
            login: user.map(|user| (user, password())),
            timeout: seconds("timeout", 5)?,
            operation_timeout: seconds("operationTimeout", 300)?,
        })
    }
}

pub(super) fn url(settings: &Settings<'_>) -> Result<String, Problem> {
    let location = settings.location("url");
    match settings.text("url") {
        None => Err(location.problem("the JVM has no url", URL_FIX)),
        Some(url) if url.contains('@') => {
            Err(location.problem("url holds a login", "move it to the keys user and password"))
        }
        Some(url) => Ok(url),
    }
}

impl Tls {
    pub(super) fn read(settings: &Settings<'_>, unnamed: UnnamedServers) -> Self {
        let keystore = |key| {
            let source = KeystoreSource::new(settings.text(key)?, settings.location(key));
            Some(source.with_password(settings.secret(&format!("{key}Password"))))
        };
        let machine = || Trust::Machine(settings.location("url"));
        Self {
            trust: keystore("truststore").map_or_else(machine, Trust::Keystore),
            identity: keystore("keystore").map(|source| (source, settings.text("keyAlias"))),
            unnamed,
            config: OnceLock::new(),
        }
    }

    /// Whether the settings name a keystore, whose file may change.
    pub(super) fn has_keystores(&self) -> bool {
        matches!(self.trust, Trust::Keystore(_)) || self.identity.is_some()
    }

    /// Reads the keystores, once. They can be named in `deploy/`, so they are not known until the
    /// snapshot is whole.
    pub(super) fn load(&self, snapshot: &Snapshot) {
        let open = |source: &KeystoreSource| {
            let realms = snapshot.realms().map_err(|error| error.to_string())?;
            realms.keystore(snapshot.configuration(), source).map_err(|it| it.to_string())
        };
        if self.has_keystores() {
            self.config.get_or_init(|| self.build(open));
        }
    }

    /// The machine's certificates take long to read, so that waits until a JVM turns out to need TLS.
    pub(super) fn config(&self) -> Result<&Arc<ClientConfig>, &str> {
        let unloaded = |_: &KeystoreSource| Err("its certificates are not loaded".into());
        self.config.get_or_init(|| self.build(unloaded)).as_ref().map_err(String::as_str)
    }

    fn build(
        &self,
        open: impl Fn(&KeystoreSource) -> Result<Keystore, String>,
    ) -> Result<Arc<ClientConfig>, String> {
        let trusted = match &self.trust {
            Trust::Machine(location) => Keystore::of_system(location.clone()),
            Trust::Keystore(source) => open(source)?,
        };
        let own = self.identity.as_ref().map(|(source, _)| open(source)).transpose()?;
        let alias = self.identity.as_ref().and_then(|(_, alias)| alias.as_deref());
        let identity = own.as_ref().map(|keystore| (keystore, alias));
        let config = trusted.client_config_with(identity, self.unnamed);
        config.map(Arc::new).map_err(|problem| problem.to_string())
    }
}
