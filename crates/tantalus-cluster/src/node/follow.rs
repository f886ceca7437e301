//! Keeping up with the database: by its notices, and by asking in case one was missed.

use std::{
    convert::Infallible,
    sync::Arc,
    time::{Duration, Instant, SystemTime},
};

use sqlx::{
    Acquire, ConnectOptions, Connection, Executor, PgConnection,
    postgres::{PgListener, PgPoolOptions},
    query,
};
use tantalus_config::lock;
use tokio::time::{sleep, timeout};

use super::{DatabaseStatus, Member};
use crate::{
    database::{CHANNEL, DatabaseError, schema, within},
    replica::Revision,
};

const POLL: Duration = Duration::from_millis(500);
const REPORT_EVERY: Duration = Duration::from_secs(5);

impl Member {
    /// Reads the counts of failed logins before any door opens, so that a restart resets no back-off.
    pub(super) fn first_sync(&self) {
        if self.status().fault.is_none() {
            let cluster = &self.cluster;
            let arrived = cluster.thread.block_on(within(cluster.settings.timeout, async {
                let mut lease = cluster.connection.take().await?;
                self.catch_up(&mut lease.connection).await?;
                self.report(&mut lease.connection).await?;
                Ok(lease.connection.close().await?)
            }));
            arrived.unwrap_or_else(|fault| self.note_database_away(&fault));
        }
        self.save(Duration::MAX);
    }

    pub(super) async fn follow(self: Arc<Self>) {
        loop {
            let Err(fault) = self.listen().await;
            self.note_database_away(&fault);
            sleep(POLL).await;
        }
    }

    async fn listen(&self) -> Result<Infallible, DatabaseError> {
        let limit = self.cluster.settings.timeout;
        let mut listener = within(limit, self.listener()).await?;
        let mut reported: Option<(Revision, Instant)> = None;
        loop {
            // One check covers every notification that has arrived so far.
            while listener.next_buffered().is_some() {}
            let connection = (&mut listener).acquire().await?;
            within(limit, self.catch_up(connection)).await?;
            let revision = self.cluster.replica().revision;
            if reported.is_none_or(|(old, at)| old != revision || at.elapsed() > REPORT_EVERY) {
                self.maintenance_due.notify_one();
                within(limit, self.report(connection)).await?;
                reported = Some((revision, Instant::now()));
            }
            if let Ok(heard) = timeout(POLL, listener.try_recv()).await {
                heard?.ok_or(DatabaseError::Closed)?;
            }
        }
    }

    async fn listener(&self) -> Result<PgListener, DatabaseError> {
        // A pool would try again until its time was up, and then not say what was wrong.
        let settings = &self.cluster.settings;
        let mut first = settings.route().await?.connect().await?;
        schema::migrate(&mut first).await?;
        first.close().await?;
        let pool = PgPoolOptions::new().max_connections(1).max_lifetime(None).idle_timeout(None);
        let mut listener =
            PgListener::connect_with(&pool.connect_lazy_with(settings.route().await?)).await?;
        listener.eager_reconnect(false);
        listener.listen(CHANNEL).await?;
        // Nothing that this connection writes is worth waiting for a disk or a standby.
        (&mut listener).execute("SET synchronous_commit = off").await?;
        Ok(listener)
    }

    async fn catch_up(&self, connection: &mut PgConnection) -> Result<(), DatabaseError> {
        let asked = SystemTime::now();
        self.cluster.catch_up(connection).await?;
        self.wake_watcher();
        self.read_ledger(connection).await?;
        let now = DatabaseStatus { confirmed: asked, fault: None };
        if std::mem::replace(&mut *lock(&self.status), now).fault.is_some() {
            let revision = self.cluster.replica().revision.number;
            tracing::info!("The database is back, at revision {revision}.");
        }
        Ok(())
    }

    /// Updates this node's row in the table of nodes, and deletes the rows that have expired.
    async fn report(&self, connection: &mut PgConnection) -> Result<(), DatabaseError> {
        let report = "
            WITH gone AS (DELETE FROM tantalus_nodes WHERE node IN (SELECT node FROM tantalus_nodes
                    WHERE seen < now() - interval '7 days' AND node <> $1 FOR UPDATE SKIP LOCKED)),
                expired AS (DELETE FROM tantalus_ledger WHERE key IN (SELECT key FROM tantalus_ledger
                    WHERE expires < now() FOR UPDATE SKIP LOCKED))
            INSERT INTO tantalus_nodes (node, revision, mark, version, seen)
            VALUES ($1, $2, $3, $4, now())
            ON CONFLICT (node) DO UPDATE SET revision = $2, mark = $3, version = $4, seen = now()";
        let Revision { number, mark } = self.cluster.replica().revision;
        let report = query(report).bind(&self.cluster.settings.node).bind(number).bind(mark);
        match report.bind(env!("CARGO_PKG_VERSION")).execute(connection).await {
            // A database with a full disk still knows the newest revision.
            Err(sqlx::Error::Database(error)) => tracing::debug!("no report was made: {error}"),
            other => other.map(drop)?,
        }
        Ok(())
    }

    fn note_database_away(&self, fault: &DatabaseError) {
        if lock(&self.status).fault.replace(fault.to_string()).is_none() {
            let revision = self.cluster.replica().revision;
            let max_age = self.cluster.settings.max_age;
            let warning = self.cluster.problem(format!(
                "{fault}. Revision {} stays in force for up to {} s, and changes are refused",
                revision.number,
                max_age.as_secs()
            ));
            tracing::warn!("{warning}");
        }
    }
}
