//! Making one revision, while no other node can.

use std::{fmt::Display, sync::Arc, time::Duration};

use sqlx::Executor;
use tantalus_policy::Problem;

use crate::{
    Cluster,
    database::{
        DatabaseError, Lease, random,
        revisions::{self, Authorship},
        schema,
        scrub::HashedPasswords,
        within,
    },
    layout::Name,
    replica::{Changes, Replica, Revision},
};

/// Dropping it changes nothing.
pub(crate) struct Transaction<'a> {
    cluster: &'a Cluster,
    lease: Lease<'a>,
    /// The newest revision, which the cluster's own copy is at too.
    pub(crate) head: Arc<Replica>,
}

/// Longer than the database lets a node that has stopped answering hold the lock.
const MAX_WAIT_FOR_LOCK: Duration = Duration::from_secs(45);

impl<'a> Transaction<'a> {
    pub(crate) fn begin(cluster: &'a Cluster) -> Result<Self, Problem> {
        let timeout = cluster.settings.timeout;
        let begun = cluster.thread.block_on(within(MAX_WAIT_FOR_LOCK + timeout, async {
            let mut lease = cluster.connection.take().await?;
            schema::migrate(&mut lease.connection).await?;
            revisions::begin(&mut lease.connection).await?;
            within(timeout, cluster.catch_up(&mut lease.connection)).await?;
            Ok(lease)
        }));
        let lease = begun.map_err(|fault| cluster.nothing_changed(fault))?;
        Ok(Self { cluster, lease, head: cluster.replica() })
    }

    pub(crate) fn files_at(&mut self, number: u64) -> Result<Replica, Problem> {
        let cluster = self.cluster;
        let connection = &mut self.lease.connection;
        let found = cluster.block_with_timeout(revisions::at(connection, number));
        found
            .map_err(|fault| cluster.nothing_changed(fault))?
            .ok_or_else(|| cluster.no_revision(number))
    }

    pub(crate) fn scrub(&mut self, name: &Name, hashed: &HashedPasswords) -> Result<(), Problem> {
        let cluster = self.cluster;
        let next = self.head.revision.number + 1;
        let scrubbed =
            cluster.block_with_timeout(hashed.scrub(&mut self.lease.connection, name, next));
        scrubbed.map_err(|fault| cluster.nothing_changed(fault))
    }

    /// Returns once the revision is durable and the cluster's own copy has it. Without
    /// changes, no revision is made.
    pub(crate) fn commit(self, author: &str, note: &str, changes: Changes) -> Result<(), Problem> {
        let Self { cluster, mut lease, head } = self;
        if changes.is_empty() {
            if cluster
                .block_with_timeout(async { Ok(lease.connection.execute("ROLLBACK").await?) })
                .is_ok()
            {
                lease.release();
            }
            return Ok(());
        }
        let authorship = Authorship { author, node: &cluster.settings.node, note };
        let added = cluster.block_with_timeout(async {
            let revision = Revision { number: head.revision.number + 1, mark: random()? };
            revisions::add(&mut lease.connection, revision, &authorship, &changes).await?;
            Ok(revision)
        });
        let revision = added.map_err(|fault| cluster.nothing_changed(fault))?;
        let commit = async { Ok(lease.connection.execute("COMMIT").await?) };
        cluster.block_with_timeout(commit).map_err(|fault| {
            let message = format!(
                "it is not known whether the change was made: at the last step, the database {} {fault}",
                cluster.settings.database
            );
            let fix = format!("once it is back, look for revision {} in the history", revision.number);
            cluster.settings.location.problem(message, fix)
        })?;
        cluster.thread.block_on(cluster.adopt(head.with(revision, changes)));
        lease.release();
        Ok(())
    }
}

impl Cluster {
    pub(crate) fn nothing_changed(&self, fault: impl Display) -> Problem {
        self.settings.location.problem(
            format!("nothing was changed: the database {} {fault}", self.settings.database),
            "a cluster's configuration changes only while its database answers: try again then",
        )
    }

    pub(crate) fn no_revision(&self, number: u64) -> Problem {
        let fix = "`tantalus cluster history` and cluster:history list them";
        self.settings.location.problem(format!("there is no revision {number}"), fix)
    }

    fn block_with_timeout<T: Send>(
        &self,
        work: impl Future<Output = Result<T, DatabaseError>> + Send,
    ) -> Result<T, DatabaseError> {
        self.thread.block_on(within(self.settings.timeout, work))
    }
}
