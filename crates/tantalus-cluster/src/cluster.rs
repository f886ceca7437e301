//! The database that a folder names, and this process's copy of what it holds.

use std::{
    fmt::Display,
    sync::{Arc, Mutex},
    time::SystemTime,
};

use sqlx::PgConnection;
use tantalus_config::{Etc, lock};
use tantalus_policy::{Location, Problem};

use crate::{
    cache::{self, Cache, Cached},
    database::{DatabaseError, DatabaseThread, SharedConnection, revisions, schema, within},
    layout::Layout,
    replica::Replica,
    settings::Settings,
    view::View,
};

/// The database that `tantalus.cluster.cfg` names. Its methods block.
pub struct Cluster {
    pub(crate) settings: Arc<Settings>,
    /// The folder as it is on disk.
    pub(crate) etc: Etc,
    pub(crate) layout: Arc<Layout>,
    pub(crate) connection: SharedConnection,
    pub(crate) thread: DatabaseThread,
    replica: Mutex<Arc<Replica>>,
    /// Held from asking for a revision until it is in place, so that none replaces a newer one.
    advancing: tokio::sync::Mutex<()>,
}

impl Cluster {
    /// The cluster that `etc` names, if it names one. Nothing is asked of the database yet.
    pub fn named_in(etc: &Etc) -> Result<Option<Self>, Problem> {
        let Some(settings) = Settings::read(etc)?.map(Arc::new) else { return Ok(None) };
        let thread = DatabaseThread::start().map_err(|error| {
            let fix = "raise the limits on threads and open files";
            settings.location.problem(format!("the database cannot be followed: {error}"), fix)
        })?;
        Ok(Some(Self {
            layout: Arc::new(Layout::new(etc, &settings.local)),
            connection: SharedConnection::new(settings.clone()),
            etc: etc.clone(),
            replica: Mutex::default(),
            advancing: tokio::sync::Mutex::default(),
            settings,
            thread,
        }))
    }

    /// The configuration that a node would serve now, and warnings about it. It writes nothing,
    /// on disk or in the database.
    pub fn read(&self) -> Result<(Etc, Vec<Problem>), Problem> {
        let mut warnings = Vec::from_iter(self.settings.warning());
        if let Err(fault) = self.fetch() {
            if matches!(fault, DatabaseError::Empty) && self.may_seed().is_ok() {
                return Ok((self.etc.clone(), warnings));
            }
            warnings.push(self.fall_back(&fault, SystemTime::now())?.1);
        }
        warnings.extend(self.view().ignored(&self.layout.files_on_disk().unwrap_or_default()));
        Ok((self.etc_of(self.replica()), warnings))
    }

    pub(crate) fn replica(&self) -> Arc<Replica> {
        lock(&self.replica).clone()
    }

    pub(crate) fn view(&self) -> View {
        let layout = self.layout.clone();
        let disk = self.etc.store().clone();
        View { replica: self.replica(), layout, disk }
    }

    /// The folder as it would be at `replica`.
    pub(crate) fn etc_of(&self, replica: Arc<Replica>) -> Etc {
        self.etc.clone().with_store(Arc::new(View { replica, ..self.view() }))
    }

    /// Runs `ask`, which only reads, on tables of this release's version.
    pub(crate) fn ask<T: Send>(
        &self,
        ask: impl for<'c> FnOnce(&'c mut PgConnection) -> QueryFuture<'c, T> + Send,
    ) -> Result<T, DatabaseError> {
        self.thread.block_on(within(self.settings.timeout, async {
            let mut lease = self.connection.take().await?;
            let answer = match schema::version(&mut lease.connection).await? {
                0 => Err(DatabaseError::Empty),
                schema::VERSION => ask(&mut lease.connection).await,
                other => Err(DatabaseError::Schema(other)),
            };
            answer.inspect(|_| lease.release())
        }))
    }

    /// Gets the newest revision, before anything else uses this cluster.
    pub(crate) fn fetch(&self) -> Result<Arc<Replica>, DatabaseError> {
        let newest = self.ask(|connection| {
            Box::pin(async { revisions::newer(connection, &Replica::default()).await })
        });
        *lock(&self.replica) = Arc::new(newest?.ok_or(DatabaseError::Empty)?);
        Ok(self.replica())
    }

    pub(crate) async fn catch_up(
        &self,
        connection: &mut PgConnection,
    ) -> Result<(), DatabaseError> {
        let _advancing = self.advancing.lock().await;
        if let Some(newer) = revisions::newer(connection, &self.replica()).await? {
            *lock(&self.replica) = Arc::new(newer);
        }
        Ok(())
    }

    /// Takes over a revision that this process has committed, without asking the database again.
    pub(crate) async fn adopt(&self, committed: Replica) {
        let _advancing = self.advancing.lock().await;
        let mut replica = lock(&self.replica);
        if replica.revision.number < committed.revision.number {
            *replica = Arc::new(committed);
        }
    }

    /// Takes the snapshot on disk in the database's place. Gives its time, and a warning.
    pub(crate) fn fall_back(
        &self,
        fault: &DatabaseError,
        now: SystemTime,
    ) -> Result<(SystemTime, Problem), Problem> {
        let Some(Cached { replica, confirmed }) = Cache(&self.settings).load()? else {
            return Err(self.problem(format!("{fault}, and this node has no snapshot of it")));
        };
        if cache::age(confirmed, now) > self.settings.max_age {
            return Err(self.too_old(fault));
        }
        let warning = self.problem(format!(
            "{fault}. The snapshot of revision {}, from {} s ago, stands in for it",
            replica.revision.number,
            cache::age(confirmed, now).as_secs()
        ));
        *lock(&self.replica) = Arc::new(replica);
        Ok((confirmed, warning))
    }

    /// Refuses if this node has served the database before. Its folder is then outdated, and could
    /// bring back users who have been removed.
    pub(crate) fn may_seed(&self) -> Result<(), Problem> {
        let cache = Cache(&self.settings);
        if matches!(cache.load(), Ok(None)) {
            return Ok(());
        }
        Err(Location::new(cache.file()).problem(
            format!("the database {} is empty, but was not before", self.settings.database),
            "restore it, or fill it with `tantalus cluster import`. `tantalus cluster export \
             --from-snapshot` gives the files that this node last had",
        ))
    }

    pub(crate) fn too_old(&self, fault: impl Display) -> Problem {
        let Settings { location, database, max_age, .. } = &*self.settings;
        location.problem(
            format!(
                "nobody is let in: the database {database} {fault}, and this node's snapshot is \
                 older than maxAgeSeconds, which is {}",
                max_age.as_secs()
            ),
            "bring the database back, or raise maxAgeSeconds and start again",
        )
    }

    /// `what` completes "the database …".
    pub(crate) fn problem(&self, what: impl Display) -> Problem {
        self.settings.location.problem(
            format!("the database {} {what}", self.settings.database),
            "check the database and this URL. A new database is filled by the first node to start",
        )
    }
}

pub(crate) type QueryFuture<'c, T> =
    std::pin::Pin<Box<dyn Future<Output = Result<T, DatabaseError>> + Send + 'c>>;
