//! One listening socket.

use std::{
    io,
    net::SocketAddr,
    sync::Arc,
    time::{Duration, Instant},
};

use arc_swap::ArcSwap;
use tantalus_policy::Problem;
use tokio::{
    io::AsyncWriteExt,
    net::{TcpListener, TcpSocket, TcpStream},
    sync::Semaphore,
};
use tokio_util::{
    sync::{CancellationToken, DropGuard},
    task::TaskTracker,
};

use super::{Connection, DoorName, Endpoint, Listening, address, limiter::Slot};
use crate::{Runtime, runtime::WeakRuntime};

/// How long a connection has to say goodbye once its door closes.
const GRACE: Duration = Duration::from_secs(2);
const BACKLOG: u32 = 1024;
/// How many refused connections may be waiting to read why.
const MAX_LINGERING: usize = 16;

/// Accepts connections until it is dropped. The port is closed when the drop returns.
pub(super) struct Listener {
    socket: Arc<TcpListener>,
    bound: SocketAddr,
    endpoint: Arc<ArcSwap<Endpoint>>,
    _accepting: DropGuard,
}

impl Listener {
    pub(super) fn bind(
        runtime: &Runtime,
        endpoint: Endpoint,
        closing: &CancellationToken,
        tasks: &TaskTracker,
    ) -> Result<Self, Problem> {
        let _inside = runtime.tokio().enter();
        let (host, port) = &endpoint.address;
        let listen = |socket: TcpSocket| Ok((socket.local_addr()?, socket.listen(BACKLOG)?));
        let (bound, socket) =
            bind(host, *port).and_then(listen).map_err(|error| endpoint.problem(&error))?;
        let socket = Arc::new(socket);
        let endpoint = Arc::new(ArcSwap::from_pointee(endpoint));
        let accepting = closing.child_token();
        let accept = accept(
            runtime.downgrade(),
            socket.clone(),
            endpoint.clone(),
            closing.clone(),
            tasks.clone(),
        );
        tasks.spawn(accepting.clone().run_until_cancelled_owned(accept));
        Ok(Self { socket, bound, endpoint, _accepting: accepting.drop_guard() })
    }

    pub(super) fn describe(&self, door: &DoorName) -> Listening {
        Listening { door: door.clone(), scheme: self.endpoint.load().scheme, address: self.bound }
    }

    pub(super) fn is_for(&self, endpoint: &Endpoint) -> bool {
        let served = self.endpoint.load();
        served.scheme == endpoint.scheme && served.address == endpoint.address
    }

    /// Whether it has `new`'s port, and is no longer among the `wanted`.
    pub(super) fn must_yield_to(&self, new: &Endpoint, wanted: &[Endpoint]) -> bool {
        self.bound.port() == new.address.1 && !wanted.iter().any(|it| self.is_for(it))
    }

    /// Closes the socket, and gives what it takes to open it again.
    pub(super) fn close(self) -> Endpoint {
        Endpoint::clone(&self.endpoint.load())
    }

    pub(super) fn serve_with(&self, endpoint: Endpoint) {
        self.endpoint.store(Arc::new(endpoint));
    }
}

impl Drop for Listener {
    /// The accepting task lets go of the socket only when it next runs.
    fn drop(&mut self) {
        let _ = rustix::net::shutdown(&*self.socket, rustix::net::Shutdown::Both);
    }
}

impl Endpoint {
    /// Sees whether its host and `port` can be had, without listening there.
    pub(super) fn try_out(&self, port: u16) -> Result<(), Problem> {
        bind(&self.address.0, port).map(drop).map_err(|error| self.problem(&error))
    }

    fn problem(&self, error: &io::Error) -> Problem {
        let (host, port) = &self.address;
        let message = format!("cannot listen on {host}:{port} for {}: {error}", self.scheme);
        let fix = match error.kind() {
            io::ErrorKind::AddrInUse => "stop what is using that address, or choose another",
            _ => "choose an address of this machine, and a port that this user may open",
        };
        self.setting.problem(message, fix)
    }
}

fn bind(host: &str, port: u16) -> io::Result<TcpSocket> {
    let address = address::resolve(host, port)?;
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    Ok(socket)
}

async fn accept(
    runtime: WeakRuntime,
    socket: Arc<TcpListener>,
    endpoint: Arc<ArcSwap<Endpoint>>,
    closing: CancellationToken,
    tasks: TaskTracker,
) {
    let lingering = Arc::new(Semaphore::new(MAX_LINGERING));
    loop {
        let (stream, peer) = match socket.accept().await {
            Ok(accepted) => accepted,
            Err(error) => {
                // Out of file descriptors, most likely: give some time to be freed.
                tokio::time::sleep(Duration::from_millis(200)).await;
                tracing::warn!("cannot accept a connection: {error}");
                continue;
            }
        };
        let Some(runtime) = runtime.upgrade() else { return };
        let _ = stream.set_nodelay(true);
        let peer = SocketAddr::new(peer.ip().to_canonical(), peer.port());
        let Some(slot) = admit(&runtime, peer) else {
            tracing::debug!("no room for a connection from {peer}");
            if let Ok(place) = lingering.clone().try_acquire_owned() {
                let refuse = tokio::time::timeout(GRACE, refuse(stream, endpoint.load().when_full));
                tasks.spawn(async move { (refuse.await, drop(place)) });
            } else {
                let _ = rustix::io::write(&stream, endpoint.load().when_full);
            }
            continue;
        };
        let closing = closing.clone();
        let proxied = slot.proxied.clone();
        let connection = Connection { runtime, stream, peer, proxied, closing: closing.clone() };
        let served = (endpoint.load().serve)(connection);
        tasks.spawn(async move {
            tokio::select! {
                () = served => {}
                () = slot.evicted.cancelled() => {}
                () = async { closing.cancelled().await; tokio::time::sleep(GRACE).await } => {}
            }
            drop(slot);
        });
    }
}

fn admit(runtime: &Runtime, peer: SocketAddr) -> Option<Slot> {
    let logged_in = || runtime.sessions().iter().filter_map(|it| it.origin().address).collect();
    runtime.doors().limiter.admit(peer, *runtime.snapshot().get()?, Instant::now(), logged_in)
}

/// Closing with the request unread would reset the connection, and lose the answer.
async fn refuse(mut stream: TcpStream, refusal: &[u8]) -> io::Result<()> {
    stream.write_all(refusal).await?;
    stream.shutdown().await?;
    tokio::io::copy(&mut stream, &mut tokio::io::sink()).await.map(drop)
}
