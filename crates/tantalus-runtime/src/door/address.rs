//! From the hosts that settings name to the addresses that are listened on.

use std::{
    io,
    net::{IpAddr, SocketAddr, ToSocketAddrs},
};

use super::Endpoint;

/// Java prefers IPv4 for a name such as `localhost`, and so does this.
pub(super) fn resolve(host: &str, port: u16) -> io::Result<SocketAddr> {
    let addresses = (host.trim_matches(['[', ']']), port).to_socket_addrs()?;
    Ok(addresses.min_by_key(SocketAddr::is_ipv6).ok_or(io::ErrorKind::AddrNotAvailable)?)
}

/// One door's endpoints without those that another covers, as `0.0.0.0` does `localhost` on the
/// same port. The two could not both be listened on.
pub(super) fn without_covered(endpoints: Vec<Endpoint>) -> Vec<Endpoint> {
    let resolved = |endpoint: &Endpoint| {
        Some((endpoint.scheme, resolve(&endpoint.address.0, endpoint.address.1).ok()?))
    };
    let all: Vec<_> = endpoints.iter().map(resolved).collect();
    let is_covered = |index: usize| {
        let Some((scheme, address)) = all[index] else { return false };
        let is_wider = |&(other_scheme, other): &(&str, SocketAddr)| {
            other_scheme == scheme
                && other.port() == address.port()
                && covers(other.ip(), address.ip())
        };
        all[..index].contains(&all[index]) || all.iter().flatten().any(is_wider)
    };
    let numbered = endpoints.into_iter().enumerate();
    numbered.filter(|(index, _)| !is_covered(*index)).map(|(_, endpoint)| endpoint).collect()
}

fn covers(wide: IpAddr, narrow: IpAddr) -> bool {
    wide != narrow && wide.is_unspecified() && (wide.is_ipv6() || narrow.is_ipv4())
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use tantalus_policy::Location;

    use super::*;

    #[test]
    fn a_host_that_another_covers_on_the_same_port_is_left_out() {
        let endpoint = |address: &str| {
            let (host, port) = address.rsplit_once(':').unwrap();
            let address = (host.into(), port.parse().unwrap());
            Endpoint::new("http", address, Location::new(Path::new("setting")), async |_| {})
        };
        for (wanted, expected) in [
            ("localhost:1 127.0.0.1:1 ::1:1", "localhost ::1"),
            ("127.0.0.1:1 0.0.0.0:1 ::1:1", "0.0.0.0 ::1"),
            ("0.0.0.0:1 [::]:1", "[::]"),
            ("0.0.0.0:1 127.0.0.1:2", "0.0.0.0 127.0.0.1"),
        ] {
            let kept = without_covered(wanted.split(' ').map(endpoint).collect());
            let hosts: Vec<_> = kept.into_iter().map(|endpoint| endpoint.address.0).collect();
            assert_eq!(hosts.join(" "), expected);
        }
    }
}
