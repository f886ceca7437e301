//! What `tantalus.jvm-<name>.cfg` says.

use std::{num::NonZeroU32, time::Duration};

use tantalus_config::Settings;
use tantalus_http_client::{Uri, basic_authorization, header::HeaderValue};
use tantalus_policy::{Location, Problem};
use tantalus_tls::KeystoreSource;

pub(crate) struct AgentSettings {
    pub(super) name: String,
    pub(super) address: Address,
    pub(super) authorization: Option<HeaderValue>,
    /// For connecting, and for all but operations.
    pub(super) timeout: Duration,
    pub(super) operation_timeout: Duration,
    pub(super) tls: Option<Trust>,
}

#[derive(PartialEq)]
pub(super) struct Address {
    pub(super) server: tantalus_tls::Address,
    /// The `Host` header.
    pub(super) authority: HeaderValue,
    /// The path and query that requests are posted to.
    pub(super) path: Uri,
}

/// Whose word to take for an agent's certificate.
pub(super) enum Trust {
    Machine(Location),
    Keystore(KeystoreSource),
}

/// Names come back in their registered order, which is what chooses an ACL.
const OPTIONS: &str = "canonicalNaming=false&includeStackTrace=false&includeRequest=false";

tantalus_config::declare_settings!(
    "tantalus.jvm-*",
    [
        "operationTimeout",
        "password",
        "timeout",
        "truststore",
        "truststorePassword",
        "url",
        "user",
        "username"
    ]
);

impl AgentSettings {
    pub(crate) fn read(name: &str, settings: &Settings<'_>) -> Result<Self, Problem> {
        let location = settings.location("url");
        if name.is_empty() || !name.chars().all(|c| c.is_ascii_alphanumeric() || "._-".contains(c))
        {
            let message = format!("{name:?} cannot be a JVM's name in a URL");
            return Err(
                location.problem(message, "rename the file, with letters, digits and . _ - only")
            );
        }
        // The URL is never quoted, since it may hold a password.
        let wrong = |message: &str| {
            location.problem(message, "set url as in http://127.0.0.1:8778/jolokia")
        };
        let url = settings.text("url").ok_or_else(|| wrong("the JVM has no url"))?;
        if url.contains('@') {
            return Err(
                location.problem("url holds a login", "move it to the keys user and password")
            );
        }
        let url = url.parse::<Uri>().ok().filter(|url| url.query().is_none());
        let read =
            url.and_then(|url| Some((Address::of(&url)?, url.scheme_str() == Some("https"))));
        let (address, is_secure) =
            read.ok_or_else(|| wrong("url is not a plain http or https URL"))?;

        let seconds = |key, default| -> Result<Duration, Problem> {
            let set: Option<NonZeroU32> = settings.parse(key, "a number of seconds, at least 1")?;
            Ok(Duration::from_secs(set.map_or(default, NonZeroU32::get).into()))
        };
        let trust = || match settings.text("truststore") {
            None => Trust::Machine(location.clone()),
            Some(path) => Trust::Keystore(
                KeystoreSource::new(path, settings.location("truststore"))
                    .with_password(settings.secret("truststorePassword")),
            ),
        };
        Ok(Self {
            name: name.into(),
            address,
            authorization: authorization(settings),
            timeout: seconds("timeout", 5)?,
            operation_timeout: seconds("operationTimeout", 300)?,
            tls: is_secure.then(trust),
        })
    }
}

impl Address {
    fn of(url: &Uri) -> Option<Self> {
        let default_port = match url.scheme_str()? {
            "http" => 80,
            "https" => 443,
            _ => return None,
        };
        let host = url.host().filter(|host| !host.is_empty())?;
        let authority = url.authority()?.as_str();
        let port = if authority == host { default_port } else { url.port_u16()? };
        Some(Self {
            server: tantalus_tls::Address::new(host, port),
            authority: authority.parse().ok()?,
            path: format!("{}/?{OPTIONS}", url.path().trim_end_matches('/')).parse().ok()?,
        })
    }
}

fn authorization(settings: &Settings<'_>) -> Option<HeaderValue> {
    let user = settings.text("user").or_else(|| settings.text("username"))?;
    let password = settings.secret("password").unwrap_or_else(|| "".into());
    basic_authorization(&user, &password).ok()
}
