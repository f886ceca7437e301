//! Where the door listens.

use axum::Router;
use tantalus_config::karaf_settings::Listener;
use tantalus_policy::Problem;
use tantalus_runtime::{Door, DoorName, Endpoint, Snapshot};

use crate::{Scheme, connection, tls};

/// The HTTP door. It answers 404 to everything until routes are mounted.
#[derive(Default)]
#[must_use]
pub struct Http {
    routes: Router,
}

pub(crate) const PID: &str = "org.ops4j.pax.web";
const HOSTS: &str = "org.ops4j.pax.web.listening.addresses";
const FULL: &[u8] = b"HTTP/1.1 503 Service Unavailable\r\nRetry-After: 10\r\nConnection: close\r\n\
    Content-Length: 22\r\n\r\nToo many connections.\n";

/// The keys and defaults of one scheme.
struct Port {
    scheme: Scheme,
    enabled_key: &'static str,
    is_enabled_by_default: bool,
    port_key: &'static str,
    default_port: u16,
    /// What a client is told when there is no room. Under TLS nothing can be said that early.
    when_full: &'static [u8],
}

const PLAIN: Port = Port {
    scheme: Scheme::Http,
    enabled_key: "org.osgi.service.http.enabled",
    is_enabled_by_default: true,
    port_key: "org.osgi.service.http.port",
    default_port: 8181,
    when_full: FULL,
};
const SECURE: Port = Port {
    scheme: Scheme::Https,
    enabled_key: "org.osgi.service.http.secure.enabled",
    is_enabled_by_default: false,
    port_key: "org.osgi.service.http.port.secure",
    default_port: 8443,
    when_full: b"",
};

tantalus_config::declare_settings!(
    PID,
    [HOSTS, PLAIN.enabled_key, PLAIN.port_key, SECURE.enabled_key, SECURE.port_key]
);

impl Http {
    /// A door with no routes.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds routes.
    ///
    /// # Panics
    ///
    /// Like axum's `merge`, if one of them is mounted already.
    pub fn mount(self, routes: Router) -> Self {
        Self { routes: self.routes.merge(routes) }
    }
}

impl Door for Http {
    fn name(&self) -> DoorName {
        "http".into()
    }

    fn endpoints(&self, snapshot: &Snapshot) -> Result<Vec<Endpoint>, Problem> {
        let settings = snapshot.configuration().settings(PID);
        // This turns each handler into a service now, and not for every request.
        let routes: Router = self.routes.clone().with_state(());
        let mut hosts = settings.list(HOSTS);
        if hosts.is_empty() {
            hosts.push("127.0.0.1".into());
        }
        let is_shut = |listener| snapshot.configuration().keeps_shut(listener).is_some();
        let mut endpoints = Vec::new();
        for port in [PLAIN, SECURE] {
            if !settings.switch(port.enabled_key)?.unwrap_or(port.is_enabled_by_default)
                || is_shut(Listener::Web)
                || (port.scheme == Scheme::Https && is_shut(Listener::Https))
            {
                continue;
            }
            let tls = (port.scheme == Scheme::Https).then(|| tls::acceptor(snapshot, &settings));
            let routes = routes.clone();
            let tls = tls.transpose()?;
            let serve = move |client| connection::accept(client, tls.clone(), routes.clone());
            let number = settings.parse(port.port_key, "a port, from 0 to 65535")?;
            for host in &hosts {
                let address = (host.clone(), number.unwrap_or(port.default_port));
                let setting = settings.location(port.port_key);
                let endpoint = Endpoint::new(port.scheme.as_str(), address, setting, serve.clone());
                endpoints.push(endpoint.when_full(port.when_full));
            }
        }
        Ok(endpoints)
    }
}
