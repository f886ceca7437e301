//! Connections to the three kinds of database, and a pool of them.

use std::{
    sync::{Mutex, MutexGuard},
    time::Duration,
};

use sqlx::{
    AssertSqlSafe, ConnectOptions, Connection as _, Row,
    mysql::{MySqlConnectOptions, MySqlConnection},
    postgres::{PgConnectOptions, PgConnection},
    sqlite::{SqliteConnectOptions, SqliteConnection},
};
use tokio::sync::{Semaphore, SemaphorePermit};

use super::statement::Statement;
use crate::{Denial, modules::time_limit::TimeLimit};

pub(super) enum Target {
    Postgres(Box<PgConnectOptions>),
    MySql(Box<MySqlConnectOptions>),
    Sqlite(Box<SqliteConnectOptions>),
}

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

enum Connection {
    Postgres(PgConnection),
    MySql(MySqlConnection),
    Sqlite(SqliteConnection),
}

/// Runs the same code on whichever kind of connection it is.
macro_rules! on_any {
    ($connection:expr, |$name:ident| $body:expr) => {
        match $connection {
            Connection::Postgres($name) => $body,
            Connection::MySql($name) => $body,
            Connection::Sqlite($name) => $body,
        }
    };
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
            let connection = match (self.live().await, &self.target) {
                (Some(connection), _) => connection,
                (None, Target::Postgres(options)) => Connection::Postgres(options.connect().await?),
                (None, Target::MySql(options)) => Connection::MySql(options.connect().await?),
                (None, Target::Sqlite(options)) => Connection::Sqlite(options.connect().await?),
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
        let sql = AssertSqlSafe(statement.text.clone());
        let work = async {
            on_any!(&mut self.connection, |connection| {
                let query = statement
                    .order
                    .iter()
                    .fold(sqlx::query(sql), |query, &at| query.bind(values[at]));
                let rows = query.fetch_all(connection).await?;
                let texts = rows.iter().map(|row| {
                    let number = row
                        .try_get::<i64, _>(0)
                        .or_else(|_| row.try_get::<i32, _>(0).map(i64::from));
                    match (row.try_get_unchecked::<Option<Vec<u8>>, _>(0)?, number) {
                        (None, _) => Ok(String::new()),
                        (Some(_), Ok(number)) => Ok(number.to_string()),
                        (Some(bytes), _) => String::from_utf8(bytes)
                            .map_err(|_| sqlx::Error::Decode("it is not text".into())),
                    }
                });
                texts.collect()
            })
        };
        self.pool.in_time(work).await
    }

    pub(super) async fn execute(
        &mut self,
        statement: &Statement,
        values: &[&str],
    ) -> Result<(), Denial> {
        self.select(statement, values).await.map(drop)
    }

    pub(super) async fn begin(&mut self) -> Result<(), Denial> {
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

    async fn control(&mut self, sql: &'static str) -> Result<(), Denial> {
        let work = async {
            on_any!(&mut self.connection, |it| sqlx::raw_sql(sql).execute(it).await.map(drop))
        };
        self.pool.in_time(work).await
    }
}
