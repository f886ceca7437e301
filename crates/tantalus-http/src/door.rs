//! Where the door listens.

use std::net::{IpAddr, ToSocketAddrs};

use axum::Router;
use tantalus_policy::Problem;
use tantalus_runtime::{Door, DoorName, Endpoint, Snapshot};

use crate::{Scheme, connection, tls};

/// The HTTP door. It answers 404 to everything until routes are mounted.
#[derive(Default)]
#[must_use]
pub struct Http {
    routes: Router,
}

const PID: &str = "org.ops4j.pax.web";
const HOSTS: &str = "org.ops4j.pax.web.listening.addresses";
const FULL: &[u8] = b"HTTP/1.1 503 Service Unavailable\r\nRetry-After: 10\r\nConnection: close\r\n\
    Content-Length: 22\r\n\r\nToo many connections.\n";

/// The keys and defaults of one scheme.
struct Port {
    scheme: Scheme,
    switch: (&'static str, bool),
    number: (&'static str, u16),
}

const PLAIN: Port = Port {
    scheme: Scheme::Http,
    switch: ("org.osgi.service.http.enabled", true),
    number: ("org.osgi.service.http.port", 8181),
};
const SECURE: Port = Port {
    scheme: Scheme::Https,
    switch: ("org.osgi.service.http.secure.enabled", false),
    number: ("org.osgi.service.http.port.secure", 8443),
};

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
        let mut endpoints = Vec::new();
        for port in [PLAIN, SECURE] {
            if !settings.switch(port.switch.0)?.unwrap_or(port.switch.1) {
                continue;
            }
            let tls = (port.scheme == Scheme::Https).then(|| tls::acceptor(snapshot, &settings));
            let (routes, tls) = (routes.clone(), tls.transpose()?);
            let serve = move |client| connection::accept(client, tls.clone(), routes.clone());
            let (key, default) = port.number;
            let number = settings.parse(key, "a port, from 0 to 65535")?.unwrap_or(default);
            let hosts = Some(distinct(settings.list(HOSTS))).filter(|hosts| !hosts.is_empty());
            for host in hosts.unwrap_or_else(|| vec!["127.0.0.1".into()]) {
                let (scheme, setting) = (port.scheme.as_str(), settings.location(key));
                let endpoint = Endpoint::new(scheme, (host, number), setting, serve.clone());
                endpoints.push(endpoint.when_full(if port.scheme == Scheme::Http {
                    FULL
                } else {
                    b""
                }));
            }
        }
        Ok(endpoints)
    }
}

/// Without the hosts that another covers, as `0.0.0.0` does `localhost`: they could not both be had.
fn distinct(hosts: Vec<String>) -> Vec<String> {
    let resolve = |host: &String| {
        let found = (host.trim_matches(['[', ']']), 0).to_socket_addrs().ok()?;
        found.map(|address| address.ip()).min_by_key(IpAddr::is_ipv6)
    };
    let addresses: Vec<_> = hosts.iter().map(resolve).collect();
    let is_covered = |index: usize| {
        let Some(own) = addresses[index] else { return false };
        let is_wider =
            |it: &IpAddr| *it != own && it.is_unspecified() && (it.is_ipv6() || own.is_ipv4());
        addresses[..index].contains(&Some(own)) || addresses.iter().flatten().any(is_wider)
    };
    hosts.into_iter().enumerate().filter(|(index, _)| !is_covered(*index)).map(|it| it.1).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_host_that_another_covers_is_left_out() {
        for (hosts, kept) in [
            ("localhost 127.0.0.1 ::1", "localhost ::1"),
            ("127.0.0.1 0.0.0.0 ::1", "0.0.0.0 ::1"),
            ("0.0.0.0 [::]", "[::]"),
        ] {
            assert_eq!(super::distinct(hosts.split(' ').map(Into::into).collect()).join(" "), kept);
        }
    }
}
