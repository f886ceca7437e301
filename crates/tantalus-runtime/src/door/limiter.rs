//! The limits on open connections, over all doors.
//!
//! A full server must still let its admin in. So where it can, it makes room by closing a
//! connection that has not logged in, from the address that has the most.

use std::{
    collections::{BTreeMap, HashMap, HashSet},
    net::{IpAddr, SocketAddr},
    num::NonZero,
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use rustix::process::{Resource, getrlimit};
use tantalus_config::Configuration;
use tantalus_policy::Problems;
use tokio_util::sync::CancellationToken;

use super::ProxiedClient;
use crate::{Compiled, lock, origin::network};

/// `tantalus.limits.cfg`.
#[derive(Clone, Copy)]
pub(crate) struct Limits {
    connections: usize,
    per_address: usize,
}

/// Counts the open connections. Clones share the count.
#[derive(Clone, Default)]
pub(crate) struct ConnectionLimiter(Arc<Mutex<State>>);

/// One connection's share of the limit, which is given back on drop.
pub(super) struct Slot {
    limiter: ConnectionLimiter,
    id: SlotId,
    /// Cancelled when the connection must close to make room for another.
    pub(super) evicted: CancellationToken,
    pub(super) proxied: ProxiedClient,
}

#[derive(Default)]
struct State {
    /// Each address's connections by their numbers, and so oldest first.
    by_address: HashMap<IpAddr, BTreeMap<u64, OpenConnection>>,
    open: usize,
    admitted: u64,
    refused: u64,
}

#[derive(Clone, Copy)]
struct SlotId {
    address: IpAddr,
    number: u64,
}

struct OpenConnection {
    peer: SocketAddr,
    proxied: ProxiedClient,
    since: Instant,
    evicted: CancellationToken,
}

/// How long a connection is safe from others of its own address.
const HEAD_START: Duration = Duration::from_secs(10);
/// For files, programs and back ends, which must work while the doors are full.
const SPARE_DESCRIPTORS: u64 = 128;

impl ConnectionLimiter {
    /// A slot for `peer`, if one is free or can be freed. `logged_in` gives the address of each
    /// open login, whose connection is never closed.
    pub(super) fn admit(
        &self,
        peer: SocketAddr,
        limits: Limits,
        now: Instant,
        logged_in: impl FnOnce() -> HashSet<SocketAddr>,
    ) -> Option<Slot> {
        let address = network(peer.ip());
        let mut state = lock(&self.0);
        if state.open_from(address) >= limits.per_address || state.open >= limits.connections {
            let Some(idler) = state.idler_to_evict(address, limits, now, &logged_in()) else {
                state.refused += 1;
                return None;
            };
            state.remove(idler).inspect(|connection| connection.evicted.cancel());
        }
        state.admitted += 1;
        state.open += 1;
        let id = SlotId { address, number: state.admitted };
        let evicted = CancellationToken::new();
        let proxied = ProxiedClient::default();
        let connection =
            OpenConnection { peer, proxied: proxied.clone(), since: now, evicted: evicted.clone() };
        state.by_address.entry(address).or_default().insert(id.number, connection);
        Some(Slot { limiter: self.clone(), id, evicted, proxied })
    }

    /// How many connections are open.
    pub(crate) fn open(&self) -> usize {
        lock(&self.0).open
    }

    /// How many connections have been refused since the start.
    pub(crate) fn refused(&self) -> u64 {
        lock(&self.0).refused
    }
}

impl State {
    fn open_from(&self, address: IpAddr) -> usize {
        self.by_address.get(&address).map_or(0, BTreeMap::len)
    }

    /// The oldest connection with no login, from the busiest address if that has clearly more than
    /// the `newcomer`'s, and otherwise from the newcomer's own.
    fn idler_to_evict(
        &self,
        newcomer: IpAddr,
        limits: Limits,
        now: Instant,
        logged_in: &HashSet<SocketAddr>,
    ) -> Option<SlotId> {
        let already_open = self.open_from(newcomer);
        let (&busiest, most) = self.by_address.iter().max_by_key(|(_, open)| open.len())?;
        let may_take_from_busiest =
            already_open < limits.per_address && most.len() > already_open + 1;
        let address = if may_take_from_busiest { busiest } else { newcomer };
        let mut connections = self.by_address.get(&address)?.iter();
        let (&number, oldest) = connections.find(|(_, it)| !it.is_among(logged_in))?;
        let is_protected = address == newcomer && now < oldest.since + HEAD_START;
        (!is_protected).then_some(SlotId { address, number })
    }

    fn remove(&mut self, id: SlotId) -> Option<OpenConnection> {
        let connections = self.by_address.get_mut(&id.address)?;
        let connection = connections.remove(&id.number)?;
        if connections.is_empty() {
            self.by_address.remove(&id.address);
        }
        self.open -= 1;
        Some(connection)
    }
}

impl OpenConnection {
    /// A login through a proxy has its client's address, and not the connection's.
    fn is_among(&self, logged_in: &HashSet<SocketAddr>) -> bool {
        logged_in.contains(&self.peer)
            || self.proxied.get().is_some_and(|client| logged_in.contains(&client))
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        lock(&self.limiter.0).remove(self.id);
    }
}

tantalus_config::declare_settings!("tantalus.limits", ["connections", "connectionsPerAddress"]);

impl Compiled for Limits {
    fn compile(configuration: &Configuration, _: Option<&Self>) -> Result<Self, Problems> {
        let settings = configuration.settings("tantalus.limits");
        let count =
            |key| settings.parse(key, "1 or more connections").map(|it| it.map(NonZero::get));
        let descriptors = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
        let possible = descriptors.saturating_sub(SPARE_DESCRIPTORS).max(descriptors / 2);
        Ok(Self {
            connections: count("connections")?
                .unwrap_or(4096)
                .min(possible.try_into().unwrap_or(usize::MAX)),
            per_address: count("connectionsPerAddress")?.unwrap_or(2048),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn peer(host: u8, port: u16) -> SocketAddr {
        SocketAddr::from(([192, 0, 2, host], port))
    }

    fn evicted(slots: &[Slot]) -> Vec<bool> {
        slots.iter().map(|slot| slot.evicted.is_cancelled()).collect()
    }

    #[test]
    fn room_is_made_at_the_cost_of_the_busiest_address_and_of_no_login() {
        let limiter = ConnectionLimiter::default();
        let start = Instant::now();
        let limits = Limits { connections: 5, per_address: 4 };
        let admit =
            |host, port, now| limiter.admit(peer(host, port), limits, now, || [peer(1, 0)].into());
        let first: Vec<_> = (0..4).map(|port| admit(1, port, start).unwrap()).collect();
        assert!(admit(1, 4, start).is_none());

        let later = admit(1, 4, start + HEAD_START).unwrap();
        assert_eq!(evicted(&first), [false, true, false, false]);
        let others = [admit(2, 0, start).unwrap(), admit(3, 0, start).unwrap()];
        assert_eq!(evicted(&first), [false, true, true, false]);
        assert_eq!((limiter.open(), limiter.refused()), (5, 1));
        drop((first, later, others));
        assert_eq!(limiter.open(), 0);
    }
}
