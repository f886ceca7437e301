//! The proxies that are believed when they say whom they speak for.

use std::{
    net::{IpAddr, SocketAddr},
    sync::{Arc, Mutex},
};

use ipnet::IpNet;
use tantalus_config::Configuration;
use tantalus_policy::Problems;

use crate::{Compiled, Snapshot, lock};

/// The client that a proxy's connection last spoke for. Clones share it.
///
/// A door that takes a client's address from a proxy sets this. A full server then knows that the
/// connection belongs to that client's login, and does not close it as an idle one.
#[derive(Clone, Debug, Default)]
pub struct ProxiedClient(Arc<Mutex<Option<SocketAddr>>>);

/// `trustedProxies` in `tantalus.http.cfg`.
pub(crate) struct TrustedProxies(Vec<IpNet>);

impl ProxiedClient {
    /// Says that the connection now speaks for `client`.
    pub fn set(&self, client: SocketAddr) {
        *lock(&self.0) = Some(client);
    }

    pub(super) fn get(&self) -> Option<SocketAddr> {
        *lock(&self.0)
    }
}

impl Snapshot {
    /// Whether `address` is among the `trustedProxies` of `tantalus.http.cfg`.
    pub fn is_trusted_proxy(&self, address: IpAddr) -> bool {
        let address = address.to_canonical();
        self.get::<TrustedProxies>()
            .is_some_and(|proxies| proxies.0.iter().any(|range| range.contains(&address)))
    }
}

tantalus_config::declare_settings!("tantalus.http", ["trustedProxies"]);

impl Compiled for TrustedProxies {
    fn compile(configuration: &Configuration, _: Option<&Self>) -> Result<Self, Problems> {
        const KEY: &str = "trustedProxies";
        let settings = configuration.settings("tantalus.http");
        let parse = |item: &str| {
            range(item).ok_or_else(|| {
                settings.location(KEY).problem(
                    format!("{KEY} cannot hold {item:?}"),
                    "list addresses and ranges, as in 127.0.0.1, 10.0.0.0/8, fd00::/8",
                )
            })
        };
        let items = settings.list(KEY);
        Ok(Self(items.iter().map(|item| parse(item)).collect::<Result<_, _>>()?))
    }
}

/// An address is parsed strictly, since `010.0.0.1` is octal to some programs and decimal to others.
///
/// ```text
/// range = address ("/" bits)?
/// ```
fn range(text: &str) -> Option<IpNet> {
    const MAPPED_PREFIX_BITS: u8 = 96;
    let range = match text.split_once('/') {
        Some((address, bits)) => IpNet::new(address.parse().ok()?, bits.parse().ok()?).ok()?,
        None => IpNet::from(text.parse::<IpAddr>().ok()?),
    };
    // Clients' addresses are compared as IPv4 where they are mapped, so ranges must be too.
    match range.addr().to_canonical() {
        plain if plain == range.addr() => Some(range),
        plain => IpNet::new(plain, range.prefix_len().checked_sub(MAPPED_PREFIX_BITS)?).ok(),
    }
}

#[cfg(test)]
mod tests {
    use super::range;

    #[test]
    fn a_range_is_an_address_with_or_without_a_prefix_length() {
        for (text, expected) in [
            ("192.0.2.7", "192.0.2.7/32"),
            ("10.0.0.0/8", "10.0.0.0/8"),
            ("fd00::/8", "fd00::/8"),
            ("::ffff:10.0.0.0/104", "10.0.0.0/8"),
        ] {
            assert_eq!(range(text).unwrap().to_string(), expected);
        }
        for text in
            ["localhost", "*", "10.0.0.0/33", "10.0.0.0/", "10/8", "010.0.0.1", "1.2.3.4:80"]
        {
            assert_eq!(range(text), None, "{text}");
        }
    }
}
