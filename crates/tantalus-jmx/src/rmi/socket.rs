//! One socket: which object each call is for, and how long the client may take.

use std::{
    hash::{DefaultHasher, Hash, Hasher},
    io,
    net::SocketAddr,
    sync::Arc,
    time::Duration,
};

use tantalus_realm::Attempt;
use tantalus_rmi::{
    Call, Endpoint, Link, ObjectId, Registry, Reply, Transport, dgc, exception,
    serial::{Error, Java, Kind, Object},
};
use tantalus_runtime::{Connection, Origin, Runtime};
use tokio::{
    io::{AsyncRead, AsyncWrite},
    time::timeout,
};
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;

use super::{
    clients::Clients,
    connection,
    schemas::{BEFORE_LOGIN, LOGGED_IN},
};
use crate::{
    Jmx,
    java::{
        classes::{CONNECTION_STUB, SERVER_STUB},
        methods::{self, GET_VERSION, NEW_CLIENT},
    },
    settings,
};

/// What the door's sockets share under one configuration.
pub(super) struct SocketConfig {
    pub(super) clients: Arc<Clients>,
    /// The name under which the registry binds the server.
    pub(super) name: String,
    /// The host that stubs name. Without one, it is the address that the client connected to.
    pub(super) advertised_host: Option<String>,
    /// With it, only the registry may be called in the clear.
    pub(super) tls: Option<TlsAcceptor>,
    pub(super) idle_timeout: Duration,
}

/// What is served on a socket.
#[derive(Clone, PartialEq)]
pub(super) enum Port {
    Registry,
    Server,
    Both,
    /// The registry and the server of this JVM alone.
    Jvm(Arc<str>),
}

pub(super) const DOOR: &str = "rmi";
pub(super) const SERVER_SCHEME: &str = "rmi-server";
pub(super) const JVM_SCHEME: &str = "rmi-jvm";

/// How long a client has to send a call, or to take an answer. Java's client closes a socket
/// that has been idle for half as long, and opens another when it needs one.
const TIME_LIMIT: Duration = Duration::from_secs(30);
const TLS_HANDSHAKE: u8 = 0x16;

/// `RMIServer` only takes logins, so its id is no secret.
const SERVER: ObjectId = ObjectId::well_known(0x4A);
/// How the registry's name for a JVM starts.
const JVM_PREFIX: &str = "jvm-";
/// The name that tools look up when they are given only a host and a port.
const USUAL_NAME: &str = "jmxrmi";

struct Socket {
    config: Arc<SocketConfig>,
    runtime: Runtime,
    closing: CancellationToken,
    peer: SocketAddr,
    local: SocketAddr,
    port: Port,
    /// Whether it lacks the TLS that calls to anything but the registry need.
    is_in_the_clear: bool,
}

/// Why a socket is closed in the middle of a call.
enum CloseReason {
    NoSuchObject,
    Unreadable(Error),
}

pub(super) async fn serve(connection: Connection, config: Arc<SocketConfig>, port: Port) {
    let Connection { runtime, stream, peer, closing, .. } = connection;
    let served = async {
        let local = stream.local_addr()?;
        let mut socket = Socket {
            config,
            runtime,
            closing: closing.clone(),
            peer,
            local,
            port,
            is_in_the_clear: false,
        };
        let Some(tls) = socket.config.tls.clone() else { return socket.serve(stream).await };
        let mut first = [0];
        time_limited(stream.peek(&mut first)).await?;
        if first == [TLS_HANDSHAKE] {
            return socket.serve(time_limited(tls.accept(stream)).await?).await;
        } else if socket.port == Port::Server {
            return Err(Error::Malformed("this port needs TLS"));
        }
        socket.is_in_the_clear = true;
        socket.serve(stream).await
    };
    match closing.run_until_cancelled(served).await {
        None | Some(Ok(())) => {}
        Some(Err(Error::Io(error))) if error.kind() != io::ErrorKind::InvalidData => {
            tracing::debug!("the RMI connection from {peer} ended: {error}");
        }
        Some(Err(error)) => tracing::warn!("closed the RMI connection from {peer}: {error}"),
    }
}

impl Socket {
    async fn serve(&self, stream: impl AsyncRead + AsyncWrite + Unpin + Send) -> Result<(), Error> {
        let mut link = time_limited(Link::accept(stream, self.peer)).await?;
        while time_limited(link.wait_for_call()).await? {
            let call = time_limited(link.call()).await?;
            match self.answer(call).await {
                Ok(reply) => time_limited(link.reply(reply)).await?,
                Err(CloseReason::NoSuchObject) => {
                    let thrown =
                        exception::new(&exception::NO_SUCH_OBJECT, "no such object in table");
                    return time_limited(link.close_with(thrown)).await;
                }
                Err(CloseReason::Unreadable(error)) => {
                    let thrown = exception::new(&exception::UNMARSHAL, &error.to_string());
                    let _ = time_limited(link.close_with(thrown)).await;
                    return Err(error);
                }
            }
        }
        Ok(())
    }

    async fn answer<S: AsyncRead + Unpin + Send>(
        &self,
        call: Call<'_, S>,
    ) -> Result<Reply, CloseReason> {
        let SocketConfig { clients, name, .. } = &*self.config;
        let object = call.object();
        let server_of = |id| self.endpoint().stub(&SERVER_STUB, id);
        match (object, &self.port) {
            (ObjectId::DGC, _) => Ok(time_limited(dgc::answer(call)).await?),
            (ObjectId::REGISTRY, Port::Registry | Port::Both) => {
                // Any such name is found. Which JVMs there are is not told before the login.
                let jvm = |name: &str| Some(server_of(jvm_server(name.strip_prefix(JVM_PREFIX)?)));
                Ok(time_limited(Registry { name, stub: server_of(SERVER) }.answer_or(call, jvm))
                    .await?)
            }
            (ObjectId::REGISTRY, Port::Jvm(jvm)) => {
                let registry = Registry { name: USUAL_NAME, stub: server_of(jvm_server(jvm)) };
                Ok(time_limited(registry.answer(call)).await?)
            }
            (_, port) if *port == Port::Registry || self.is_in_the_clear => {
                Err(CloseReason::NoSuchObject)
            }
            _ if self.takes_logins(object) => match call.method() {
                GET_VERSION => {
                    Ok(Reply::Value(concat!("1.0 tantalus_", env!("CARGO_PKG_VERSION")).into()))
                }
                NEW_CLIENT => {
                    let arguments =
                        time_limited(call.arguments(&[Kind::Object], BEFORE_LOGIN)).await?;
                    Ok(self
                        .log_in(object, &arguments[0])
                        .await
                        .map_or_else(Reply::Thrown, Reply::Value))
                }
                _ => Err(Error::Malformed("RMIServer has no such method").into()),
            },
            (id, _) => {
                let client = clients.find(id, self.peer.ip()).ok_or(CloseReason::NoSuchObject)?;
                let (method, parameters) = methods::find(call.method())?;
                let arguments = time_limited(call.arguments(parameters, LOGGED_IN)).await?;
                Ok(connection::answer(&client, method, &arguments).await?)
            }
        }
    }

    /// Whether `object` is an `RMIServer` that this port serves.
    fn takes_logins(&self, object: ObjectId) -> bool {
        match &self.port {
            Port::Jvm(jvm) => object == jvm_server(jvm),
            _ => object == SERVER || object.number().is_some(),
        }
    }

    async fn log_in(&self, server: ObjectId, credentials: &Java) -> Result<Java, Object> {
        let Some([Java::String(user), Java::String(password)]) = credentials.as_array() else {
            let message = "Expected String[2]: a user name and a password";
            // Karaf throws the first and a plain JVM the second, at which VisualVM asks for a login.
            let class =
                if server == SERVER { &exception::ILLEGAL_ARGUMENT } else { &exception::SECURITY };
            return Err(exception::new(class, message));
        };
        let failed = || exception::new(&exception::SECURITY, "Authentication failed");
        let origin = Origin { door: DOOR.into(), address: Some(self.peer) };
        let attempt = Attempt::password((**user).into(), (**password).into());
        let session = self.runtime.login(&settings::gate(), origin, attempt).await;
        let session = session.map_err(|refused| match refused.retry_after() {
            Some(_) => {
                exception::new(&exception::SECURITY, &format!("Authentication failed. {refused}"))
            }
            None => failed(),
        })?;
        let jvms = Jmx::jvms_of(&self.runtime.snapshot(), &session.last_known_subject());
        let jvm = jvms.into_iter().find(|name| jvm_server(name) == server);
        if jvm.is_none() && server != SERVER {
            const UNKNOWN: &str = "There is no JVM of that name";
            session.end(UNKNOWN);
            return Err(exception::new(&exception::IO, UNKNOWN));
        }
        let SocketConfig { clients, idle_timeout, .. } = &*self.config;
        let id = clients
            .admit(&session, jvm, self.peer.ip(), *idle_timeout, self.closing.clone())
            .map_err(|_| failed())?;
        Ok(self.endpoint().stub(&CONNECTION_STUB, id))
    }

    /// Where this client is to find the server.
    fn endpoint(&self) -> Endpoint {
        let server = self.runtime.listening().into_iter().find(|open| open.scheme == SERVER_SCHEME);
        let server = server.filter(|_| !matches!(self.port, Port::Jvm(_)));
        let SocketConfig { advertised_host, tls, .. } = &*self.config;
        Endpoint {
            host: advertised_host
                .clone()
                .unwrap_or_else(|| self.local.ip().to_canonical().to_string()),
            port: server.map_or(self.local, |server| server.address).port(),
            transport: if tls.is_some() { Transport::Tls } else { Transport::Plain },
        }
    }
}

/// The id of the `RMIServer` for the JVM `name`. It stays the same after a restart, so that a client can
/// connect again with the stub that it has.
fn jvm_server(name: &str) -> ObjectId {
    let mut hasher = DefaultHasher::new();
    name.hash(&mut hasher);
    ObjectId::numbered(hasher.finish())
}

impl From<Error> for CloseReason {
    fn from(error: Error) -> Self {
        Self::Unreadable(error)
    }
}

async fn time_limited<T, E: Into<Error>>(
    work: impl Future<Output = Result<T, E>>,
) -> Result<T, Error> {
    timeout(TIME_LIMIT, work).await.map_err(io::Error::from)?.map_err(Into::into)
}
