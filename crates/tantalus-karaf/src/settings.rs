//! What the `console.*` keys of `tantalus.jvm-NAME.cfg` say.

use std::{num::NonZeroU32, sync::Arc, time::Duration};

use russh::keys::{PrivateKey, PublicKey, decode_secret_key};
use tantalus_config::{Configuration, Secret, Settings};
use tantalus_policy::Problem;
use tantalus_runtime::TargetRules;

#[derive(PartialEq)]
pub(crate) struct ConsoleSettings {
    pub(crate) name: String,
    pub(crate) host: String,
    pub(crate) port: u16,
    pub(crate) user: String,
    pub(crate) credential: Credential,
    /// `None` if it is missing or cannot be read. Then no key matches, and the error gives the line.
    pub(crate) host_key: Option<PublicKey>,
    /// For connecting and logging in.
    pub(crate) timeout: Duration,
}

#[derive(PartialEq)]
pub(crate) enum Credential {
    Password(Secret),
    Key(Arc<PrivateKey>),
}

const DEFAULT_PORT: u16 = 8101;
const DEFAULT_SECONDS: u32 = 10;

tantalus_config::declare_settings!(
    "tantalus.jvm-*",
    [
        "console.hostKey",
        "console.key",
        "console.keyPassword",
        "console.password",
        "console.url",
        "console.user",
        "timeout"
    ]
);

impl ConsoleSettings {
    /// `None` for a target without a console.
    pub(crate) fn read(name: &str, configuration: &Configuration) -> Result<Option<Self>, Problem> {
        let settings = configuration.settings(&format!("{}{name}", TargetRules::PID_PREFIX));
        let Some(url) = settings.text("console.url") else { return Ok(None) };
        let line = settings.location("console.url");
        if name.is_empty() || !name.chars().all(|c| c.is_ascii_alphanumeric() || "._-".contains(c))
        {
            let message = format!("{name:?} cannot be a target's name");
            return Err(
                line.problem(message, "rename the file, with letters, digits and . _ - only")
            );
        }
        // The URL is never quoted, since it may hold a password.
        let (host, port) = address(&url).ok_or_else(|| {
            line.problem(
                "console.url is not ssh://HOST:PORT",
                "write it as in ssh://127.0.0.1:8101, and the login in console.user",
            )
        })?;
        let user = settings.text("console.user").ok_or_else(|| {
            line.problem("the console has no console.user", "name an admin of that Karaf")
        })?;
        let seconds: Option<NonZeroU32> =
            settings.parse("timeout", "a number of seconds, at least 1")?;
        Ok(Some(Self {
            name: name.into(),
            host: host.into(),
            port,
            user,
            credential: credential(configuration, &settings)?,
            host_key: settings.text("console.hostKey").and_then(|key| key.parse().ok()),
            timeout: Duration::from_secs(seconds.map_or(DEFAULT_SECONDS, NonZeroU32::get).into()),
        }))
    }
}

/// ```text
/// url = "ssh://" (name | "[" ipv6 "]") (":" port)? "/"?
/// ```
fn address(url: &str) -> Option<(&str, u16)> {
    let authority = url.strip_prefix("ssh://")?.trim_end_matches('/');
    let (host, port) = match authority.strip_prefix('[') {
        Some(bracketed) => bracketed.split_once(']')?,
        None => authority.split_at(authority.find(':').unwrap_or(authority.len())),
    };
    let port = if port.is_empty() { DEFAULT_PORT } else { port.strip_prefix(':')?.parse().ok()? };
    let is_host = host.chars().all(|c| c.is_ascii_alphanumeric() || "._-:".contains(c));
    (is_host && !host.is_empty() && port != 0).then_some((host, port))
}

fn credential(
    configuration: &Configuration,
    settings: &Settings<'_>,
) -> Result<Credential, Problem> {
    let Some(named) = settings.text("console.key") else {
        return settings.secret("console.password").map(Credential::Password).ok_or_else(|| {
            let line = settings.location("console.user");
            line.problem(
                "the console has no password and no key",
                "set console.password or console.key",
            )
        });
    };
    let line = settings.location("console.key");
    let text = match configuration.read_text(&configuration.path(&named))? {
        None => configuration.read_text(&configuration.etc().dir().join(&named))?,
        found => found,
    };
    // The value is not quoted, since it may be the key itself.
    let text = text.ok_or_else(|| {
        line.problem("console.key names no file", "name a private key's file, as in etc/karaf.key")
    })?;
    let password = settings.secret("console.keyPassword");
    let key = decode_secret_key(&text, password.as_ref().map(Secret::expose)).map_err(|error| {
        line.problem(
            format!("console.key is not a private key that can be read: {error}"),
            "name the file without .pub, and set console.keyPassword if it is encrypted",
        )
    })?;
    Ok(Credential::Key(key.into()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_is_a_host_and_a_port_and_nothing_more() {
        assert_eq!(address("ssh://karaf.example"), Some(("karaf.example", 8101)));
        assert_eq!(address("ssh://[::1]:22/"), Some(("::1", 22)));
        for url in ["host:22", "ssh://", "ssh://a:pw@host:22", "ssh://host:0", "ssh://host/x"] {
            assert_eq!(address(url), None, "{url}");
        }
    }
}
