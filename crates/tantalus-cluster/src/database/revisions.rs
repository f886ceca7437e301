//! Reading and writing revisions.

use sqlx::{Executor, PgConnection, query, query_as};
use tantalus_runtime::printable;

use super::{CHANNEL, DatabaseError, schema};
use crate::{
    layout::Name,
    replica::{Changes, Replica, Revision},
};

/// Who made a revision, where and how.
pub(crate) struct Authorship<'a> {
    pub(crate) author: &'a str,
    pub(crate) node: &'a str,
    pub(crate) note: &'a str,
}

/// The newest revision, or `None` if `known` is that one.
pub(crate) async fn newer(
    connection: &mut PgConnection,
    known: &Replica,
) -> Result<Option<Replica>, DatabaseError> {
    let head = "SELECT schema_version, revision,
                    (SELECT mark FROM tantalus_revisions r WHERE r.revision = c.revision),
                    (SELECT mark FROM tantalus_revisions r WHERE r.revision = $1)
                FROM tantalus_cluster c";
    let (version, number, mark, known_mark): (i32, i64, Option<i64>, Option<i64>) =
        query_as(head).bind(known.revision.number).fetch_one(&mut *connection).await?;
    if version != schema::VERSION {
        return Err(DatabaseError::Schema(version));
    }
    let head = Revision { number, mark: mark.unwrap_or_default() };
    if head == known.revision {
        return Ok(None);
    }
    if number == 0 {
        return Err(DatabaseError::Empty);
    }
    if known.is_unseeded() || known_mark == Some(known.revision.mark) {
        return advanced(connection, known, head).await.map(Some);
    }
    tracing::warn!(
        "the database has lost revision {}, as after a restore or a fail-over. Its revision \
         {number} is now in force: make any later change again",
        known.revision.number
    );
    advanced(connection, &Replica::default(), head).await.map(Some)
}

/// The files as they were at revision `number`, if there is one.
pub(crate) async fn at(
    connection: &mut PgConnection,
    number: u64,
) -> Result<Option<Replica>, DatabaseError> {
    let number = i64::try_from(number).unwrap_or_default();
    let mark = query_as("SELECT mark FROM tantalus_revisions WHERE revision = $1").bind(number);
    let Some((mark,)) = mark.fetch_optional(&mut *connection).await? else { return Ok(None) };
    advanced(connection, &Replica::default(), Revision { number, mark }).await.map(Some)
}

/// Begins a transaction, and waits until no other can make a revision. The database ends it if
/// this node falls silent, and makes its commit durable whatever its own default is.
pub(crate) async fn begin(connection: &mut PgConnection) -> Result<(), DatabaseError> {
    let begin = "BEGIN ISOLATION LEVEL READ COMMITTED;
                 SET LOCAL idle_in_transaction_session_timeout = '30s';
                 SELECT set_config('synchronous_commit', 'on', true)
                     WHERE current_setting('synchronous_commit') = 'off';
                 SELECT revision FROM tantalus_cluster FOR UPDATE";
    Ok(connection.execute(begin).await.map(drop)?)
}

/// Adds a revision inside the transaction. The nodes are told when it commits.
pub(crate) async fn add(
    connection: &mut PgConnection,
    revision: Revision,
    authorship: &Authorship<'_>,
    changes: &Changes,
) -> Result<(), DatabaseError> {
    let add = "WITH head AS (UPDATE tantalus_cluster SET revision = $1),
                    added AS (INSERT INTO tantalus_revisions (revision, mark, author, node, note)
                              VALUES ($1, $2, $3, $4, $5))
               SELECT pg_notify($6, '')";
    let add =
        query(add).bind(revision.number).bind(revision.mark).bind(printable(authorship.author));
    add.bind(authorship.node).bind(authorship.note).bind(CHANNEL).execute(&mut *connection).await?;
    for (name, content) in changes {
        let add = query("INSERT INTO tantalus_files (name, revision, content) VALUES ($1, $2, $3)");
        let add = add.bind(name.as_str()).bind(revision.number).bind(content.as_deref());
        add.execute(&mut *connection).await?;
    }
    Ok(())
}

async fn advanced(
    connection: &mut PgConnection,
    from: &Replica,
    to: Revision,
) -> Result<Replica, DatabaseError> {
    let latest = "SELECT DISTINCT ON (name) name, content FROM tantalus_files
                  WHERE revision > $1 AND revision <= $2 ORDER BY name, revision DESC";
    let rows: Vec<(String, Option<Vec<u8>>)> =
        query_as(latest).bind(from.revision.number).bind(to.number).fetch_all(connection).await?;
    let mut changes = Changes::new();
    for (name, content) in rows {
        match Name::new(&name) {
            Some(name) => drop(changes.insert(name, content.map(Into::into))),
            None => {
                tracing::warn!("the database's file {name:?} is ignored: no file has that name")
            }
        }
    }
    Ok(from.with(to, changes))
}
