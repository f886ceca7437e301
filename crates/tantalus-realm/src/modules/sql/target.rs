//! A database, and opening a connection to it.

use sqlx::{
    AssertSqlSafe, ConnectOptions,
    mysql::{MySqlConnectOptions, MySqlConnection},
    postgres::{PgConnectOptions, PgConnection},
    sqlite::{SqliteConnectOptions, SqliteConnection},
};
use tantalus_config::Secret;
use tantalus_tls::{Address, DatabaseTls, tunnel};

pub(super) struct Target {
    pub(super) server: Server,
    /// The statements to run on each new connection.
    pub(super) set_up: Vec<String>,
    pub(super) is_read_only: bool,
}

pub(super) enum Server {
    Postgres(Box<Postgres>),
    MySql(Box<MySql>),
    Sqlite(Box<SqliteConnectOptions>),
}

pub(super) struct Postgres {
    /// Without TLS, which the tunnel adds.
    pub(super) options: PgConnectOptions,
    pub(super) address: Address,
    pub(super) tls: DatabaseTls,
    pub(super) strings: Strings,
}

pub(super) struct MySql {
    /// Without TLS, which the tunnel adds.
    pub(super) options: MySqlConnectOptions,
    pub(super) address: Address,
    pub(super) tls: DatabaseTls,
    pub(super) password: Secret,
}

/// pgjdbc's `stringtype`: the type that a statement's values have.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Strings {
    Varchar,
    /// Whichever the statement needs, such as `uuid` or an enum.
    Unspecified,
}

pub(super) enum Connection {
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
pub(super) use on_any;

impl Target {
    pub(super) async fn connect(&self) -> sqlx::Result<Connection> {
        let mut connection = match &self.server {
            Server::Postgres(server) => {
                let options = match tunnel::postgres(&server.address, &server.tls).await? {
                    Some(folder) => server.options.clone().socket(folder),
                    None => server.options.clone(),
                };
                Connection::Postgres(options.connect().await?)
            }
            Server::MySql(server) => {
                let (socket, relay) =
                    tunnel::mysql(&server.address, &server.tls, server.password.expose())?;
                let options = server.options.clone().socket(socket);
                let relay = async { relay.await.map_err(sqlx::Error::Io) };
                Connection::MySql(tokio::try_join!(biased; relay, options.connect())?.1)
            }
            Server::Sqlite(options) => Connection::Sqlite(options.connect().await?),
        };
        for statement in &self.set_up {
            let statement = sqlx::raw_sql(AssertSqlSafe(statement.clone()));
            on_any!(&mut connection, |it| statement.execute(it).await.map(drop))?;
        }
        Ok(connection)
    }
}
