//! Connections to the three kinds of database, and a pool of them.

use std::{
    sync::{Mutex, MutexGuard},
    time::Duration,
};

use sqlx::{AssertSqlSafe, Connection as _, Row, postgres::PgRow};
use tokio::sync::{Semaphore, SemaphorePermit};

use super::{
    statement::Statement,
    target::{Connection, Server, Strings, Target, on_any},
};
use crate::{Denial, modules::time_limit::TimeLimit};

/// `sqlx`'s pool is not used: it needs a runtime to be made, and answers a refused connection by
/// trying again until its time is up, and then hides the reason.
pub(super) struct Pool {
    target: Target,
    time_limit: TimeLimit,
    idle: Mutex<Vec<Connection>>,
    seats: Semaphore,
}

/// A connection in use. Unless it is [released](Self::release) it is closed, which rolls back an
/// open transaction and leaves nothing half read for the next user.
pub(super) struct Session<'a> {
    pool: &'a Pool,
    connection: Connection,
    _seat: SemaphorePermit<'a>,
}

const MAX_CONNECTIONS: usize = 8;
/// A firewall drops idle connections without a word.
const PING_PATIENCE: Duration = Duration::from_secs(2);

impl Pool {
    pub(super) fn new(target: Target, time_limit: TimeLimit) -> Self {
        Self { target, time_limit, idle: Mutex::default(), seats: Semaphore::new(MAX_CONNECTIONS) }
    }

    pub(super) async fn session(&self) -> Result<Session<'_>, Denial> {
        self.in_time(async {
            let seat = self.seats.acquire().await.map_err(|_| sqlx::Error::PoolClosed)?;
            let connection = match self.live().await {
                Some(connection) => connection,
                None => self.target.connect().await?,
            };
            Ok(Session { pool: self, connection, _seat: seat })
        })
        .await
    }

    /// An idle connection that still answers. If one does not, neither will the others.
    async fn live(&self) -> Option<Connection> {
        let mut connection = self.idle().pop()?;
        let ping =
            on_any!(&mut connection, |it| tokio::time::timeout(PING_PATIENCE, it.ping()).await);
        if !matches!(ping, Ok(Ok(()))) {
            self.idle().clear();
            return None;
        }
        Some(connection)
    }

    async fn in_time<T>(&self, work: impl Future<Output = sqlx::Result<T>>) -> Result<T, Denial> {
        let failed = |error| Denial::failed(format!("the database cannot be used: {error}"));
        self.time_limit.enforce("the database", async { work.await.map_err(failed) }).await
    }

    fn idle(&self) -> MutexGuard<'_, Vec<Connection>> {
        tantalus_config::lock(&self.idle)
    }
}

impl Session<'_> {
    /// The first column of each row, as text. NULL is empty.
    pub(super) async fn select(
        &mut self,
        statement: &Statement,
        values: &[&str],
    ) -> Result<Vec<String>, Denial> {
        /// On MySQL and SQLite, only whole numbers come as anything but text.
        macro_rules! bound {
            ($connection:expr) => {{
                let query = sqlx::query(AssertSqlSafe(statement.text(|_| "?".into())));
                let query = statement.order.iter().fold(query, |query, &at| query.bind(values[at]));
                let rows = query.fetch_all($connection).await?;
                let texts = rows.iter().map(|row| {
                    let number = row.try_get::<i64, _>(0).map(|it| it.to_string());
                    let number =
                        number.or_else(|_| row.try_get::<u64, _>(0).map(|it| it.to_string()));
                    match row.try_get_unchecked::<Option<Vec<u8>>, _>(0)? {
                        None => Ok(String::new()),
                        Some(bytes) => number.or_else(|_| utf8(bytes)),
                    }
                });
                texts.collect()
            }};
        }
        let strings = self.strings();
        let work = async {
            match &mut self.connection {
                // A plain query is answered in text whatever the column's type, and leaves nothing
                // prepared on a connection that PgBouncer may give to someone else.
                Connection::Postgres(connection) => {
                    let sql = AssertSqlSafe(statement.with_literals(values, strings));
                    sqlx::raw_sql(sql).fetch_all(connection).await?.iter().map(text_of).collect()
                }
                Connection::MySql(connection) => bound!(connection),
                Connection::Sqlite(connection) => bound!(connection),
            }
        };
        self.pool.in_time(work).await
    }

    /// Makes a change, inside a transaction.
    pub(super) async fn execute(
        &mut self,
        statement: &Statement,
        values: &[&str],
    ) -> Result<(), Denial> {
        match (self.strings(), &mut self.connection) {
            // Bound, a password stays out of the statement that the server logs when it fails.
            (Strings::Varchar, Connection::Postgres(connection)) => {
                let sql = AssertSqlSafe(statement.text(|index| format!("${}", index + 1)));
                let query = sqlx::query(sql).persistent(false);
                let query = statement.order.iter().fold(query, |query, &at| query.bind(values[at]));
                self.pool.in_time(query.execute(connection)).await.map(drop)
            }
            _ => self.select(statement, values).await.map(drop),
        }
    }

    pub(super) async fn begin(&mut self) -> Result<(), Denial> {
        if self.pool.target.is_read_only {
            return Err(Denial::failed("the data source is read-only"));
        }
        // SQLite would otherwise fail, not wait, when a reader turns writer.
        let is_sqlite = matches!(self.connection, Connection::Sqlite(_));
        self.control(if is_sqlite { "BEGIN IMMEDIATE" } else { "BEGIN" }).await
    }

    pub(super) async fn commit(&mut self) -> Result<(), Denial> {
        self.control("COMMIT").await
    }

    /// SQLite's is not kept: it is cheap to open, and its file may be replaced.
    pub(super) fn release(self) {
        if !matches!(self.connection, Connection::Sqlite(_)) {
            self.pool.idle().push(self.connection);
        }
    }

    fn strings(&self) -> Strings {
        match &self.pool.target.server {
            Server::Postgres(server) => server.strings,
            _ => Strings::Varchar,
        }
    }

    async fn control(&mut self, sql: &'static str) -> Result<(), Denial> {
        let work = async {
            on_any!(&mut self.connection, |it| sqlx::raw_sql(sql).execute(it).await.map(drop))
        };
        self.pool.in_time(work).await
    }
}

/// A `bytea` column is taken to hold text.
fn text_of(row: &PgRow) -> sqlx::Result<String> {
    match row.try_get::<Vec<u8>, _>(0) {
        Ok(bytes) => utf8(bytes),
        Err(_) => Ok(row.try_get_unchecked::<Option<String>, _>(0)?.unwrap_or_default()),
    }
}

fn utf8(bytes: Vec<u8>) -> sqlx::Result<String> {
    String::from_utf8(bytes).map_err(|_| sqlx::Error::Decode("it is not text".into()))
}
