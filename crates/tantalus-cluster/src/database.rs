//! Connections to PostgreSQL, none of which is waited for without end.

pub(crate) mod revisions;
pub(crate) mod schema;
pub(crate) mod scrub;

use std::{io, sync::Arc, thread, time::Duration};

use sqlx::{ConnectOptions, Connection, PgConnection};
use tokio::{
    runtime::{Builder, Handle},
    sync::{Mutex, MutexGuard, oneshot},
};

use crate::settings::Settings;

/// Why a request to the database failed. Each message is worded to follow "the database".
#[derive(Debug, thiserror::Error)]
pub(crate) enum DatabaseError {
    #[error("{}", describe(.0))]
    Sql(#[from] sqlx::Error),
    #[error("did not answer within {} s", .0.as_secs())]
    Timeout(Duration),
    #[error("closed the connection")]
    Closed,
    #[error("holds no configuration")]
    Empty,
    #[error("has the tables of version {0}, which this release of Tantalus does not know")]
    Schema(i32),
    #[error("has the encoding {0}, and needs UTF8")]
    Encoding(String),
}

/// One connection that is opened when it is needed, and used by one task at a time.
pub(crate) struct SharedConnection {
    settings: Arc<Settings>,
    idle: Mutex<Option<PgConnection>>,
}

/// The connection while one task has it. Dropping it without [`release`](Self::release) closes the
/// connection and ends its transaction, so an error or a cancellation never passes on a connection
/// in an unknown state.
pub(crate) struct Lease<'a> {
    pub(crate) connection: PgConnection,
    slot: MutexGuard<'a, Option<PgConnection>>,
}

/// The thread that drives connections for callers that block. It ends on drop.
pub(crate) struct DatabaseThread {
    pub(crate) tokio: Handle,
    _running: oneshot::Sender<()>,
}

/// The channel that nodes listen on. A notification carries no data and only makes them check for
/// news, since any role of the database can send one.
pub(crate) const CHANNEL: &str = "tantalus";

impl SharedConnection {
    pub(crate) fn new(settings: Arc<Settings>) -> Self {
        Self { settings, idle: Mutex::default() }
    }

    pub(crate) async fn take(&self) -> Result<Lease<'_>, DatabaseError> {
        let mut slot = self.idle.lock().await;
        let idle = slot.take();
        let open = async {
            if let Some(mut connection) = idle
                && connection.ping().await.is_ok()
            {
                return Ok(connection);
            }
            Ok(self.settings.route().await?.connect().await?)
        };
        Ok(Lease { connection: within(self.settings.timeout, open).await?, slot })
    }
}

impl Lease<'_> {
    pub(crate) fn release(mut self) {
        *self.slot = Some(self.connection);
    }
}

impl DatabaseThread {
    pub(crate) fn start() -> io::Result<Self> {
        let runtime = Builder::new_current_thread().enable_all().build()?;
        let tokio = runtime.handle().clone();
        let (running, ended) = oneshot::channel();
        let drive = move || drop(runtime.block_on(ended));
        thread::Builder::new().name("tantalus-cluster".into()).spawn(drive)?;
        Ok(Self { tokio, _running: running })
    }

    /// Waits on another thread, since tokio forbids it on one that runs a task.
    pub(crate) fn block_on<T: Send>(&self, work: impl Future<Output = T> + Send) -> T {
        let waited = thread::scope(|scope| scope.spawn(|| self.tokio.block_on(work)).join());
        waited.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

pub(crate) async fn within<T>(
    limit: Duration,
    work: impl Future<Output = Result<T, DatabaseError>>,
) -> Result<T, DatabaseError> {
    tokio::time::timeout(limit, work).await.unwrap_or(Err(DatabaseError::Timeout(limit)))
}

/// A number that no other process or revision has.
pub(crate) fn random() -> Result<i64, DatabaseError> {
    let drawn = getrandom::u64().map_err(|error| io::Error::other(error.to_string()));
    Ok(drawn.map_err(sqlx::Error::Io)?.cast_signed())
}

fn describe(error: &sqlx::Error) -> String {
    tantalus_runtime::printable(&match error {
        sqlx::Error::Database(said) => format!("says: {}", said.message()),
        sqlx::Error::Io(error) => format!("cannot be reached: {error}"),
        other => format!("cannot be used: {other}"),
    })
}
