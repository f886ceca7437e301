//! Where a JVM's RMI connector is.
//!
//! ```text
//! url  = "service:jmx:rmi://" [host [":" port]] "/jndi/rmi://" [host] [":" port] "/" name
//! host = name | address | "[" address "]"
//! ```
//!
//! The second host is the registry's. The first, which is mostly left out, is the connector's own.

use tantalus_config::Settings;
use tantalus_policy::Problem;
use tantalus_tls::{Address, UnnamedServers};

use crate::gateway::settings::{TargetSettings, Tls, URL_FIX};

pub(crate) struct ConnectorSettings {
    pub(super) target: TargetSettings,
    pub(super) url: ServiceUrl,
    pub(super) tls: Tls,
    /// Without it, TLS is used if the JVM asks for it.
    pub(super) needs_tls: bool,
}

#[derive(Debug, PartialEq)]
pub(super) struct ServiceUrl {
    pub(super) registry: Address,
    /// What the connector is bound to in the registry.
    pub(super) name: String,
    pub(super) server_host: Option<String>,
    pub(super) server_port: Option<u16>,
}

pub(crate) const SCHEME: &str = "service:jmx:";
const DEFAULT_PORT: u16 = 1099;

impl ConnectorSettings {
    pub(crate) fn read(
        target: TargetSettings,
        url: &str,
        settings: &Settings<'_>,
    ) -> Result<Self, Problem> {
        let wrong =
            || settings.location("url").problem("url is not that of an RMI registry", URL_FIX);
        // Java's JMX clients check no name, so the certificate of many a JVM gives none.
        let tls = Tls::read(settings, UnnamedServers::TrustedIfListed);
        Ok(Self {
            target,
            url: ServiceUrl::parse(url).ok_or_else(wrong)?,
            needs_tls: settings.switch("secured")?.unwrap_or(tls.has_keystores()),
            tls,
        })
    }

    pub(super) fn is_same_as(&self, other: &Self) -> bool {
        !self.tls.has_keystores()
            && !other.tls.has_keystores()
            && (&self.target, &self.url, self.needs_tls)
                == (&other.target, &other.url, other.needs_tls)
    }
}

impl ServiceUrl {
    fn parse(url: &str) -> Option<Self> {
        let rest = url.strip_prefix(SCHEME)?.strip_prefix("rmi://")?;
        let (server, rest) = rest.split_once("/jndi/rmi://")?;
        let (registry, name) = rest.split_once('/')?;
        let (server_host, server_port) = host_and_port(server)?;
        let (host, port) = host_and_port(registry)?;
        (!name.is_empty() && !name.contains("${")).then(|| Self {
            registry: Address::new(host.unwrap_or("localhost"), port.unwrap_or(DEFAULT_PORT)),
            name: name.into(),
            // Karaf's own serviceUrl has the address that it listens on there, which may be any.
            server_host: server_host.filter(|it| !matches!(*it, "0.0.0.0" | "::")).map(Into::into),
            server_port,
        })
    }
}

fn host_and_port(text: &str) -> Option<(Option<&str>, Option<u16>)> {
    let (host, port) = match text.strip_prefix('[') {
        Some(bracketed) => bracketed.split_once(']')?,
        None => text.split_at(text.find(':').unwrap_or(text.len())),
    };
    let port = match port {
        "" => None,
        _ => Some(port.strip_prefix(':')?.parse().ok().filter(|port| *port != 0)?),
    };
    let is_plain = host.chars().all(|c| c.is_ascii_alphanumeric() || "._-:%".contains(c));
    is_plain.then_some((Some(host).filter(|host| !host.is_empty()), port))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_gives_the_registry_and_may_give_the_server() {
        let read = |rest: &str| {
            let url = ServiceUrl::parse(&format!("service:jmx:rmi://{rest}"))?;
            let ServiceUrl { registry, name, server_host, server_port } = url;
            let (host, port) = (registry.host(), registry.port());
            Some(format!("{host} {port} {name} {server_host:?} {server_port:?}"))
        };
        for (rest, expected) in [
            ("/jndi/rmi://db:9999/jmxrmi", "db 9999 jmxrmi None None"),
            ("/jndi/rmi://[::1]/a/b", "::1 1099 a/b None None"),
            ("/jndi/rmi://:7/x", "localhost 7 x None None"),
            ("a:44444/jndi/rmi://b:1099/karaf-root", r#"b 1099 karaf-root Some("a") Some(44444)"#),
            ("0.0.0.0:4/jndi/rmi://b:1/x", "b 1 x None Some(4)"),
        ] {
            assert_eq!(read(rest).as_deref(), Some(expected));
        }
        for rest in [
            "/stub/rO0AB",
            "/jndi/ldap://a/x",
            "/jndi/rmi://a:1",
            "/jndi/rmi://a:x/y",
            "/jndi/rmi://a b/y",
        ] {
            assert_eq!(read(rest), None, "{rest}");
        }
    }
}
