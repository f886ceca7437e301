//! Finding a JVM's connector through its registry.
//!
//! A stub names the host and port that the JVM believes it has, which are wrong behind Docker or NAT,
//! and could be anyone's. So a stub's host is never connected to: only the hosts of the URL are.

use std::{sync::Arc, time::Duration};

use tantalus_rmi::{
    Endpoint, ObjectId, Registry, Transport,
    client::{Answer, Channel, Request},
    exception::NO_SUCH_OBJECT,
    serial::graph::Item,
};
use tantalus_tls::{Address, rustls::ClientConfig};
use tokio::io::{AsyncRead, AsyncWrite};

use super::{answers, fault::Fault, settings::ConnectorSettings};
use crate::java::methods::GET_VERSION;

/// An address, and what to speak there.
#[derive(Clone)]
pub(super) struct Route {
    pub(super) address: Address,
    tls: Option<Arc<ClientConfig>>,
}

/// One connection along a route. It must be dropped after a fault.
pub(super) struct Connection(Channel<Box<dyn Stream>>);

trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}

impl<S: AsyncRead + AsyncWrite + Unpin + Send> Stream for S {}

/// The object that takes logins.
pub(super) struct Server {
    pub(super) route: Route,
    pub(super) connection: Connection,
    pub(super) object: ObjectId,
    /// Where its stub says that it is.
    pub(super) claimed: Endpoint,
}

impl Route {
    pub(super) async fn connect(&self) -> Result<Connection, Fault> {
        self.connect_within(Duration::MAX).await
    }

    /// The limit is on TCP's part alone.
    async fn connect_within(&self, limit: Duration) -> Result<Connection, Fault> {
        let Self { address, tls } = self;
        let connected = tokio::time::timeout(limit, address.connect()).await;
        let connected = connected.map_err(|_| Fault::Down("no connection can be made".into()))?;
        let stream = connected.map_err(|error| Fault::Down(error.to_string()))?;
        let stream: Box<dyn Stream> = match tls {
            Some(tls) => Box::new(address.secure(stream, tls).await?),
            None => Box::new(stream),
        };
        Ok(Connection(Channel::open(stream).await?))
    }

    fn new(
        settings: &ConnectorSettings,
        address: Address,
        transport: Transport,
    ) -> Result<Self, Fault> {
        let tls = (transport == Transport::Tls).then(|| settings.tls.config().cloned());
        Ok(Self { address, tls: tls.transpose().map_err(|why| Fault::Distrust(why.into()))? })
    }
}

impl Connection {
    pub(super) async fn call(
        &mut self,
        object: ObjectId,
        request: &Request,
    ) -> Result<Answer, Fault> {
        match self.0.call(object, request).await? {
            // One that a method throws comes wrapped in another exception.
            Answer::Thrown(thrown) if thrown.item().is(NO_SUCH_OBJECT.name()) => Err(Fault::Gone),
            answer => Ok(answer),
        }
    }
}

/// Tries each address that the server may have. The call that it tries them with is harmless, and only
/// the JVM that made the stub can answer it, so no password goes to a stranger on the same port.
pub(super) async fn find_server(settings: &ConnectorSettings) -> Result<Server, Fault> {
    let (claimed, object) = look_up(settings).await?;
    if settings.needs_tls && claimed.transport == Transport::Plain {
        return Err(Fault::Down("it offers no TLS, which its settings here ask for".into()));
    }
    let url = &settings.url;
    let host = url.server_host.as_deref().unwrap_or(url.registry.host());
    let mut addresses = vec![url.registry.clone()];
    addresses.extend(url.server_port.map(|port| Address::new(host, port)));
    addresses.extend([host, url.registry.host()].map(|host| Address::new(host, claimed.port)));
    // A firewall that drops packets must leave time to try the next address, and to say so.
    let patience = settings.target.timeout / 3;
    let mut worst = Fault::Gone;
    for (index, address) in addresses.iter().enumerate() {
        if addresses[..index].contains(address) {
            continue;
        }
        let route = Route::new(settings, address.clone(), claimed.transport)?;
        let tried = async {
            let mut connection = route.connect_within(patience).await?;
            connection.call(object, &Request::new(GET_VERSION, [])).await.map(|it| (connection, it))
        };
        worst = match (tried.await, worst) {
            (Ok((connection, Answer::Value(_))), _) => {
                return Ok(Server { route, connection, object, claimed });
            }
            (Err(fault @ Fault::Distrust(_)), _) | (_, fault @ Fault::Distrust(_)) => fault,
            (Ok(_) | Err(Fault::Gone), _) => Fault::Down("something else answers there".into()),
            (Err(fault), _) => fault,
        };
    }
    Err(match worst {
        Fault::Distrust(_) => worst,
        _ => Fault::Down(format!(
            "its registry answers, but its connector's port {} on {host} does not: {worst}",
            claimed.port
        )),
    })
}

/// A registry may need TLS or not, whatever its connector does, and does not say which.
async fn look_up(settings: &ConnectorSettings) -> Result<(Endpoint, ObjectId), Fault> {
    let connect = async |transport| {
        Route::new(settings, settings.url.registry.clone(), transport)?.connect().await
    };
    let (first, second) = match settings.needs_tls {
        true => (Transport::Tls, Transport::Plain),
        false => (Transport::Plain, Transport::Tls),
    };
    let mut registry = match connect(first).await {
        Err(Fault::Lost(_) | Fault::Unreadable(_)) => match connect(second).await {
            Err(Fault::Lost(_) | Fault::Unreadable(_)) => {
                return Err(Fault::Down("what answers there is not an RMI registry".into()));
            }
            other => other?,
        },
        other => other?,
    };
    let name = &settings.url.name;
    let no_registry = |fault| match fault {
        Fault::Gone => Fault::Down("that port is a connector's, and not its registry's".into()),
        other => other,
    };
    match registry.call(ObjectId::REGISTRY, &Registry::lookup(name)).await.map_err(no_registry)? {
        Answer::Value(stub) => Ok(Endpoint::of_stub(stub.item())?),
        _ => {
            let names: Vec<_> = match registry.call(ObjectId::REGISTRY, &Registry::list()).await {
                Ok(Answer::Value(names)) => {
                    names.item().values().filter_map(Item::text).take(5).collect()
                }
                _ => Vec::new(),
            };
            let names = answers::quoted(&names.join(", "));
            Err(Fault::Down(format!("its registry has nothing named {name}. It has: {names}")))
        }
    }
}
