//! The clients that have logged in. RMI ties a login to an object's id, and not to a socket.

use std::{
    collections::HashMap,
    io,
    net::IpAddr,
    sync::{Arc, Mutex},
    time::Duration,
};

use tantalus_config::lock;
use tantalus_rmi::ObjectId;
use tantalus_runtime::Session;
use tokio::time::{Instant, sleep_until};
use tokio_util::sync::CancellationToken;

use super::notifications::Listeners;
use crate::{Jmx, JmxError, MBeanServer, target::Form};

pub(super) struct Clients {
    jmx: Jmx,
    by_id: Mutex<HashMap<ObjectId, Arc<Client>>>,
}

pub(super) struct Client {
    pub(super) session: Session,
    jmx: Jmx,
    /// The JVM that it logged in for, if it did not for this server's own MBeans.
    jvm: Option<String>,
    /// What `getConnectionId` says. Tools print it, so it is not the object's id.
    pub(super) label: String,
    pub(super) listeners: Listeners,
    address: IpAddr,
    last_used: Mutex<Instant>,
}

/// Past this many, a user's least recently used login is ended: some tools never close theirs.
const MAX_FOR_A_USER: usize = 256;

impl Clients {
    pub(super) fn new(jmx: Jmx) -> Self {
        Self { jmx, by_id: Mutex::default() }
    }

    /// Keeps `session` until it ends, lies `idle` for too long, or the door closes.
    pub(super) fn admit(
        self: &Arc<Self>,
        session: &Session,
        jvm: Option<String>,
        address: IpAddr,
        idle: Duration,
        closing: CancellationToken,
    ) -> io::Result<ObjectId> {
        let id = ObjectId::random()?;
        let mut nonce = [0; 16];
        getrandom::fill(&mut nonce).map_err(|error| io::Error::other(error.to_string()))?;
        let user = session.user().as_str().replace([' ', ';'], "_");
        let client = Arc::new(Client {
            session: session.clone(),
            jmx: self.jmx.clone(),
            jvm,
            label: format!("rmi://{address} {user} {}", hex::encode(nonce)),
            listeners: Listeners::default(),
            address,
            last_used: Mutex::new(Instant::now()),
        });
        if let Some(oldest) = self.insert(id, client.clone()) {
            oldest.session.end("the user has too many RMI connections");
        }
        let clients = self.clone();
        tokio::spawn(async move {
            let session = &client.session;
            tokio::select! {
                () = session.ended() => {}
                () = closing.cancelled() => session.end("the RMI door closed"),
                () = client.idle_for(idle) => session.end("the RMI connection was idle"),
            }
            lock(&clients.by_id).remove(&id);
        });
        Ok(id)
    }

    /// An id is good only from the address that logged in.
    pub(super) fn find(&self, id: ObjectId, address: IpAddr) -> Option<Arc<Client>> {
        let client = lock(&self.by_id).get(&id).filter(|client| client.address == address)?.clone();
        *lock(&client.last_used) = Instant::now();
        Some(client)
    }

    /// Gives the client that has to make room, if one does.
    fn insert(&self, id: ObjectId, client: Arc<Client>) -> Option<Arc<Client>> {
        let mut by_id = lock(&self.by_id);
        let account = client.session.account().clone();
        let theirs: Vec<_> =
            by_id.iter().filter(|(_, other)| *other.session.account() == account).collect();
        let oldest = theirs.iter().min_by_key(|(_, other)| *lock(&other.last_used));
        let oldest = oldest.filter(|_| theirs.len() >= MAX_FOR_A_USER).map(|(id, _)| **id);
        by_id.insert(id, client);
        by_id.remove(&oldest?)
    }
}

impl Client {
    /// Its MBeans. A JVM is looked up for each call, so that a change to its settings holds at once.
    pub(super) async fn server(&self) -> Result<MBeanServer, JmxError> {
        let Some(name) = &self.jvm else {
            self.session.subject().await?;
            return Ok(self.jmx.server(&self.session));
        };
        Ok(self.jmx.open_jvm(&self.session, name).await?.in_form(Form::Serialized))
    }

    async fn idle_for(&self, idle: Duration) {
        let deadline = || *lock(&self.last_used) + idle;
        while Instant::now() < deadline() {
            sleep_until(deadline()).await;
        }
    }
}
