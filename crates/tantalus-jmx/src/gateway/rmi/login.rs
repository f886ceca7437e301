//! The gateway's login at a JVM. RMI ties it to an object there, which any connection may call.

use std::{
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use tantalus_config::lock;
use tantalus_rmi::{
    Endpoint, ObjectId,
    client::{Answer, Request},
    dgc,
    serial::Java,
};
use tantalus_tls::Address;
use tokio_util::sync::CancellationToken;

use super::{
    answers,
    fault::{Fault, within},
    requests,
    route::{self, Connection, Route, Server},
    settings::ConnectorSettings,
};
use crate::java::methods::NEW_CLIENT;

pub(super) struct Login {
    route: Route,
    object: ObjectId,
    /// Each with the time of its last use, the latest last.
    idle: Mutex<Vec<(Connection, Instant)>>,
    pub(super) ended: CancellationToken,
}

/// A connection that is in use. Unless it is released, it is closed.
pub(super) struct Line {
    login: Arc<Login>,
    connection: Connection,
}

const MAX_IDLE: usize = 16;
/// A firewall may have forgotten a connection that has been idle for long.
const LONGEST_IDLE: Duration = Duration::from_secs(50);
/// The JDK ends a login that has not been used for two minutes.
const KEEP_ALIVE: Duration = Duration::from_secs(40);
const SHORTEST_KEEP_ALIVE: Duration = Duration::from_millis(100);

impl Login {
    /// Logs in, and keeps the login alive until it is ended.
    pub(super) async fn open(settings: &ConnectorSettings) -> Result<Arc<Self>, Fault> {
        let Server { mut route, mut connection, object, claimed } =
            route::find_server(settings).await?;
        let login = settings.target.login.as_ref();
        let credentials = login.map(|(user, password)| Java::strings([user, password.expose()]));
        let request = Request::new(NEW_CLIENT, [credentials.unwrap_or(Java::Null)]);
        let (endpoint, object) = match connection.call(object, &request).await? {
            Answer::Value(stub) => Endpoint::of_stub(stub.item())?,
            // Its message could quote what was sent.
            Answer::Thrown(thrown) => {
                let class = answers::quoted(thrown.item().class_name().unwrap_or_default());
                return Err(Fault::Down(match login {
                    Some(_) => format!("it refuses the gateway's user and password ({class})"),
                    None => format!("it asks for a user and password, and none is set ({class})"),
                }));
            }
            _ => return Err(Fault::Down("what answers there is not JMX".into())),
        };
        let mut idle = vec![(connection, Instant::now())];
        if endpoint.port != claimed.port {
            route.address = Address::new(route.address.host(), endpoint.port);
            idle.clear();
        }
        let login =
            Arc::new(Self { route, object, idle: idle.into(), ended: CancellationToken::new() });
        tokio::spawn(login.clone().keep_alive(settings.target.timeout));
        Ok(login)
    }

    /// Makes a call that changes nothing. It is sent again if the JVM had closed the connection.
    pub(super) async fn read(self: &Arc<Self>, request: &Request) -> Result<(Line, Answer), Fault> {
        self.read_from(self.object, request).await
    }

    pub(super) fn close_idle_connections(&self) {
        lock(&self.idle).clear();
    }

    async fn read_from(
        self: &Arc<Self>,
        object: ObjectId,
        request: &Request,
    ) -> Result<(Line, Answer), Fault> {
        let line = |connection| Line { login: self.clone(), connection };
        if let Some(mut connection) = self.idle_connection() {
            match connection.call(object, request).await {
                Err(Fault::Lost(_)) => self.close_idle_connections(),
                outcome => return Ok((line(connection), outcome?)),
            }
        }
        let mut connection = Box::pin(self.route.connect()).await.map_err(Fault::before_sending)?;
        let answer = connection.call(object, request).await?;
        Ok((line(connection), answer))
    }

    fn idle_connection(&self) -> Option<Connection> {
        let mut idle = lock(&self.idle);
        let stale = idle.partition_point(|(_, since)| since.elapsed() > LONGEST_IDLE);
        idle.drain(..stale);
        idle.pop().map(|(connection, _)| connection)
    }

    /// Renews the lease on the login's object, without which the JVM would collect it, and uses the login
    /// now and then. In the end it logs out.
    async fn keep_alive(self: Arc<Self>, timeout: Duration) {
        let renew = async {
            let client = ObjectId::random().ok()?;
            let mut pause = KEEP_ALIVE;
            for sequence in 1.. {
                let lease = dgc::lease(self.object, client, sequence);
                let renewed = async {
                    let (line, lease) = self.read_from(ObjectId::DGC, &lease).await?;
                    line.release(&lease);
                    let (line, answer) = self.read(&requests::nothing()).await?;
                    line.release(&answer);
                    Ok(lease)
                };
                match within(timeout, renewed).await {
                    Ok(Answer::Value(lease)) => {
                        let half = dgc::duration_of(lease.item()).map_or(pause, |lease| lease / 2);
                        pause = half.clamp(SHORTEST_KEEP_ALIVE, KEEP_ALIVE);
                    }
                    Err(Fault::Gone | Fault::Down(_)) => break,
                    _ => {}
                }
                tokio::time::sleep(pause).await;
            }
            Some(())
        };
        self.ended.run_until_cancelled(renew).await;
        self.ended.cancel();
        let _ = within(timeout, self.read(&requests::close())).await;
        self.close_idle_connections();
    }
}

impl Line {
    /// Sends a call once, whatever happens.
    pub(super) async fn call(&mut self, request: &Request) -> Result<Answer, Fault> {
        self.connection.call(self.login.object, request).await
    }

    /// Lets the next call use the connection, unless the JVM may not have read the last one to its end.
    pub(super) fn release(self, last: &Answer) {
        let is_spoilt = match last {
            Answer::Thrown(thrown) => thrown.item().is("java.rmi.RemoteException"),
            other => matches!(other, Answer::OpaqueValue(_) | Answer::OpaqueThrown(_)),
        };
        let mut idle = lock(&self.login.idle);
        if !is_spoilt && idle.len() < MAX_IDLE {
            idle.push((self.connection, Instant::now()));
        }
    }
}
