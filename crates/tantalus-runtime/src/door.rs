//! The ways in.

mod acknowledging;
mod address;
mod limiter;
mod listener;
mod proxies;

use std::{
    fmt,
    net::SocketAddr,
    sync::{Arc, Mutex},
};

pub use acknowledging::acknowledging;
use futures_util::{FutureExt, future::BoxFuture};
use limiter::ConnectionLimiter;
pub(crate) use limiter::Limits;
use listener::Listener;
pub use proxies::ProxiedClient;
pub(crate) use proxies::TrustedProxies;
use tantalus_policy::{Location, Problem, Problems};
use tokio::net::TcpStream;
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use crate::{DoorName, Runtime, Snapshot, lock};

/// A protocol. The runtime listens for it, and hands it each connection.
pub trait Door: Send + Sync + 'static {
    /// Its name.
    fn name(&self) -> DoorName;

    /// Creates what the door needs on disk, such as a host key. It runs before each use of
    /// [`endpoints`](Self::endpoints), and may block.
    fn prepare(&self, _snapshot: &Snapshot) -> Result<(), Problem> {
        Ok(())
    }

    /// Where to listen under this configuration, and how to serve. It runs after each reload,
    /// and to try out proposed changes, so it must write nothing. It may block.
    ///
    /// An address that stays the same keeps its socket. Open connections are never disturbed.
    fn endpoints(&self, snapshot: &Snapshot) -> Result<Vec<Endpoint>, Problem>;
}

/// One address of a door.
#[derive(Clone)]
pub struct Endpoint {
    scheme: &'static str,
    address: (String, u16),
    setting: Location,
    when_full: &'static [u8],
    is_optional: bool,
    serve: Arc<dyn Fn(Connection) -> BoxFuture<'static, ()> + Send + Sync>,
}

/// A client that has connected, and has not yet logged in.
#[non_exhaustive]
pub struct Connection {
    /// The runtime that accepted it.
    pub runtime: Runtime,
    /// The socket.
    pub stream: TcpStream,
    /// The client's address.
    pub peer: SocketAddr,
    /// Where to say whom the connection speaks for, if the peer is a trusted proxy.
    pub proxied: ProxiedClient,
    /// Cancelled when the door closes. A moment later the connection's future is dropped.
    pub closing: CancellationToken,
}

/// An address that is open.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Listening {
    /// Whose it is.
    pub door: DoorName,
    /// The endpoint's scheme, such as `https`.
    pub scheme: &'static str,
    /// The address, with the real port where 0 was asked for.
    pub address: SocketAddr,
}

impl Endpoint {
    /// An address, the line that sets it, and what serves each connection to it.
    pub fn new<F: Future<Output = ()> + Send + 'static>(
        scheme: &'static str,
        address: (String, u16),
        setting: Location,
        serve: impl Fn(Connection) -> F + Send + Sync + 'static,
    ) -> Self {
        let serve = Arc::new(move |client| serve(client).boxed());
        Self { scheme, address, setting, when_full: b"", is_optional: false, serve }
    }

    /// What to send, before hanging up, to a client for whom there is no room.
    #[must_use]
    pub fn when_full(self, refusal: &'static [u8]) -> Self {
        Self { when_full: refusal, ..self }
    }

    /// Lets the door's other addresses open and close if this one cannot be had.
    #[doc(hidden)]
    #[must_use]
    pub fn optional(self) -> Self {
        Self { is_optional: true, ..self }
    }
}

impl fmt::Display for Listening {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}://{}", self.scheme, self.address)
    }
}

/// Every door, and the sockets of those that are open.
pub(crate) struct Doors {
    doors: Vec<Arc<dyn Door>>,
    /// Whether an operator has stopped a door, which then stays closed whatever its settings say.
    is_stopped: fn(&Snapshot, &DoorName) -> bool,
    open: Mutex<Vec<Open>>,
    tasks: TaskTracker,
    limiter: ConnectionLimiter,
}

struct Open {
    name: DoorName,
    listeners: Vec<Listener>,
    closing: CancellationToken,
}

impl Doors {
    pub(crate) fn new(
        doors: Vec<Arc<dyn Door>>,
        is_stopped: fn(&Snapshot, &DoorName) -> bool,
    ) -> Self {
        Self {
            doors,
            is_stopped,
            open: Mutex::default(),
            tasks: TaskTracker::new(),
            limiter: ConnectionLimiter::default(),
        }
    }

    pub(crate) fn limiter(&self) -> &ConnectionLimiter {
        &self.limiter
    }

    pub(crate) fn listening(&self) -> Vec<Listening> {
        let open = lock(&self.open);
        open.iter()
            .flat_map(|door| door.listeners.iter().map(|one| one.describe(&door.name)))
            .collect()
    }

    /// What is wrong with the doors' settings in `snapshot`, or would keep a socket from opening.
    pub(crate) fn check(&self, snapshot: &Snapshot) -> Vec<Problem> {
        let (mut wanted, mut problems) = (Vec::new(), Vec::new());
        for door in &self.doors {
            match door.endpoints(snapshot) {
                Ok(_) if (self.is_stopped)(snapshot, &door.name()) => {}
                Ok(endpoints) => wanted.extend(address::without_covered(endpoints)),
                Err(problem) => problems.push(problem),
            }
        }
        let open = lock(&self.open);
        let ours = || open.iter().flat_map(|door| &door.listeners);
        for new in wanted.iter().filter(|endpoint| !ours().any(|old| old.is_for(endpoint))) {
            let will_be_free = ours().any(|old| old.must_yield_to(new, &wanted));
            problems.extend(new.try_out(if will_be_free { 0 } else { new.address.1 }).err());
        }
        problems
    }

    /// Whether the door has a socket open.
    pub(crate) fn is_open(&self, name: &DoorName) -> bool {
        lock(&self.open).iter().any(|door| door.name == *name && !door.listeners.is_empty())
    }

    /// Makes the sockets match the configuration. A door with a fault stays as it is.
    pub(crate) fn reconcile(&self, runtime: &Runtime) -> Problems {
        let snapshot = runtime.snapshot();
        let adjust = |door: &Arc<dyn Door>| {
            if (self.is_stopped)(&snapshot, &door.name()) {
                lock(&self.open)
                    .extract_if(.., |open| open.name == door.name())
                    .for_each(|open| open.closing.cancel());
                return Ok(Vec::new());
            }
            door.prepare(&snapshot)?;
            self.open(runtime, door.name(), address::without_covered(door.endpoints(&snapshot)?))
        };
        self.doors.iter().flat_map(|door| adjust(door).unwrap_or_else(|it| vec![it])).collect()
    }

    pub(crate) async fn close_all(&self) {
        lock(&self.open).clear();
        self.tasks.close();
        self.tasks.wait().await;
    }

    /// Gives the faults of the optional endpoints, which hold back nothing else.
    fn open(
        &self,
        runtime: &Runtime,
        name: DoorName,
        endpoints: Vec<Endpoint>,
    ) -> Result<Vec<Problem>, Problem> {
        let mut faults = Vec::new();
        let mut open = lock(&self.open);
        let index = open.iter().position(|door| door.name == name).unwrap_or_else(|| {
            let closing = runtime.stop_signal();
            open.push(Open { name, listeners: Vec::new(), closing });
            open.len() - 1
        });
        let door = &mut open[index];
        for endpoint in &endpoints {
            match door.listeners.iter().find(|listener| listener.is_for(endpoint)) {
                Some(listener) => listener.serve_with(endpoint.clone()),
                None => {
                    let bind = |it| Listener::bind(runtime, it, &door.closing, &self.tasks);
                    let listener = bind(endpoint.clone()).or_else(|_| {
                        // Moving to another host on the same port may need the old socket gone.
                        endpoint.try_out(0)?;
                        let is_stale = |old: &mut Listener| old.must_yield_to(endpoint, &endpoints);
                        let stale = door.listeners.extract_if(.., is_stale);
                        let stale: Vec<_> = stale.map(Listener::close).collect();
                        let restore =
                            |_: &_| door.listeners.extend(stale.into_iter().flat_map(bind));
                        bind(endpoint.clone()).inspect_err(restore)
                    });
                    match listener {
                        Ok(listener) => door.listeners.push(listener),
                        Err(fault) if endpoint.is_optional => faults.push(fault),
                        Err(fault) => return Err(fault),
                    }
                }
            }
        }
        door.listeners
            .retain(|listener| endpoints.iter().any(|endpoint| listener.is_for(endpoint)));
        Ok(faults)
    }
}
