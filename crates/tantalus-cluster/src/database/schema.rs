//! The tables, and bringing them up to date.

use sqlx::{Executor, PgConnection, query, query_scalar};

use super::DatabaseError;

/// Each takes the tables from the version before it to its own. One that was released never changes.
const MIGRATIONS: &[&str] = &[include_str!("1.sql")];
pub(crate) const VERSION: i32 = MIGRATIONS.len() as i32;

/// "tantalus" in ASCII.
const LOCK: i64 = 0x7461_6e74_616c_7573;

/// 0 where there are no tables. It writes nothing.
pub(crate) async fn version(connection: &mut PgConnection) -> Result<i32, DatabaseError> {
    // Unlike to_regclass, this sees what was committed while the lock was awaited.
    let exists = "SELECT EXISTS (SELECT FROM pg_catalog.pg_tables
                  WHERE tablename = 'tantalus_cluster' AND schemaname = ANY (current_schemas(false)))";
    if !query_scalar::<_, bool>(exists).fetch_one(&mut *connection).await? {
        return Ok(0);
    }
    Ok(query_scalar("SELECT schema_version FROM tantalus_cluster").fetch_one(connection).await?)
}

/// All or nothing, and one node at a time. Tables that are up to date need no right to create any.
pub(crate) async fn migrate(connection: &mut PgConnection) -> Result<(), DatabaseError> {
    if version(connection).await? == VERSION {
        return Ok(());
    }
    let encoding: String = query_scalar("SHOW server_encoding").fetch_one(&mut *connection).await?;
    if !["UTF8", "SQL_ASCII"].contains(&encoding.as_str()) {
        return Err(DatabaseError::Encoding(encoding));
    }
    connection.execute("BEGIN ISOLATION LEVEL READ COMMITTED").await?;
    query("SELECT pg_advisory_xact_lock($1)").bind(LOCK).execute(&mut *connection).await?;
    let found = version(connection).await?;
    let due = usize::try_from(found).ok().and_then(|found| MIGRATIONS.get(found..));
    for migration in due.ok_or(DatabaseError::Schema(found))? {
        connection.execute(*migration).await?;
    }
    let done = query("UPDATE tantalus_cluster SET schema_version = $1").bind(VERSION);
    done.execute(&mut *connection).await?;
    connection.execute("COMMIT").await?;
    Ok(())
}
