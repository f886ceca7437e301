//! The proxies that are believed when they say whom they speak for.

use std::{
    net::{IpAddr, SocketAddr},
    str::FromStr,
    sync::{Arc, Mutex},
};

use tantalus_config::{AddressRange, Configuration};
use tantalus_policy::Problems;

use crate::{Compiled, Snapshot, lock};

/// The client that a proxy's connection last spoke for. Clones share it.
///
/// A door that takes a client's address from a proxy sets this. A full server then knows that the
/// connection belongs to that client's login, and does not close it as an idle one.
#[derive(Clone, Debug, Default)]
pub struct ProxiedClient(Arc<Mutex<Option<SocketAddr>>>);

/// `trustedProxies` in `tantalus.http.cfg`.
#[derive(Default)]
pub(crate) struct TrustedProxies(Vec<AddressRange>);

#[derive(Debug, thiserror::Error)]
#[error("item {0} is neither an address nor a range")]
pub(crate) struct InvalidItem(usize);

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
        self.get::<TrustedProxies>()
            .is_some_and(|proxies| proxies.0.iter().any(|range| range.contains(address)))
    }
}

tantalus_config::declare_settings!("tantalus.http", ["trustedProxies"]);

impl Compiled for TrustedProxies {
    fn compile(configuration: &Configuration, _: Option<&Self>) -> Result<Self, Problems> {
        let expected = "addresses and ranges, as in 127.0.0.1, 10.0.0.0/8, fd00::/8";
        let listed = configuration.settings("tantalus.http").parse("trustedProxies", expected)?;
        Ok(listed.unwrap_or_default())
    }
}

impl FromStr for TrustedProxies {
    type Err = InvalidItem;

    fn from_str(list: &str) -> Result<Self, InvalidItem> {
        let items = (1..).zip(list.split(',').map(str::trim)).filter(|(_, item)| !item.is_empty());
        let ranges =
            items.map(|(number, item)| AddressRange::parse(item).ok_or(InvalidItem(number)));
        Ok(Self(ranges.collect::<Result<_, _>>()?))
    }
}
