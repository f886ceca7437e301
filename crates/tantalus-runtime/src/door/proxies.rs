//! The proxies that are believed when they say whom they speak for.

use std::{
    net::{IpAddr, SocketAddr},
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
pub(crate) struct TrustedProxies(Vec<AddressRange>);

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
        const KEY: &str = "trustedProxies";
        let settings = configuration.settings("tantalus.http");
        let parse = |item: &str| {
            AddressRange::parse(item).ok_or_else(|| {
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
