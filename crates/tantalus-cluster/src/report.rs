//! The nodes and the history, as tables.

use sqlx::query_as;
use tantalus_policy::Problem;
use tantalus_runtime::{Table, TableStyle};

use crate::{Cluster, database::DatabaseError};

/// A node reports every five seconds.
const SILENT_SECONDS: i64 = 15;
const MAX_FILES_SHOWN: usize = 5;

impl Cluster {
    /// The newest revision, and the one that each node has.
    pub fn status(&self, style: TableStyle) -> Result<String, Problem> {
        const HEAD: &str =
            "SELECT revision, mark FROM tantalus_cluster JOIN tantalus_revisions USING (revision)";
        const NODES: &str = "SELECT node, revision, mark, version,
                                 extract(epoch FROM now() - seen)::bigint
                             FROM tantalus_nodes ORDER BY node";
        let asked = self.ask(|connection| {
            Box::pin(async {
                let nodes: Vec<(String, i64, i64, String, i64)> =
                    query_as(NODES).fetch_all(&mut *connection).await?;
                let head: Option<(i64, i64)> = query_as(HEAD).fetch_optional(connection).await?;
                Ok((head.ok_or(DatabaseError::Empty)?, nodes))
            })
        });
        let (head, nodes) = asked.map_err(|fault| self.problem(fault))?;
        let mut table = Table::new(["Node", "Revision", "State", "Last Seen", "Version"]);
        for (node, revision, mark, version, seconds) in nodes {
            let state = match (revision, mark) {
                _ if seconds > SILENT_SECONDS => "silent",
                known if known == head => "current",
                _ => "behind",
            };
            table.row([&node, &revision.to_string(), state, &format!("{seconds} s ago"), &version]);
        }
        let title = format!("The database {} is at revision {}.\n", self.settings.database, head.0);
        Ok(if style == TableStyle::Ruled { title } else { String::new() } + &table.render(style))
    }

    /// The newest `count` revisions, newest first. It shows no file's contents.
    pub fn history(&self, count: u32, style: TableStyle) -> Result<String, Problem> {
        const REVISIONS: &str = r#"
            SELECT revision, to_char(made AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS"Z"'),
                author, node, note,
                ARRAY(SELECT name FROM tantalus_files f WHERE f.revision = r.revision ORDER BY name)
            FROM tantalus_revisions r ORDER BY revision DESC LIMIT $1"#;
        type Row = (i64, String, String, String, String, Vec<String>);
        let asked = self.ask(|connection| {
            let rows = query_as::<_, Row>(REVISIONS).bind(i64::from(count));
            Box::pin(async { Ok(rows.fetch_all(connection).await?) })
        });
        let mut table = Table::new(["Revision", "Time", "Author", "Node", "Action", "Files"]);
        for (revision, time, author, node, note, mut files) in
            asked.map_err(|fault| self.problem(fault))?
        {
            let more = files.len().saturating_sub(MAX_FILES_SHOWN);
            files.truncate(MAX_FILES_SHOWN);
            files.extend((more > 0).then(|| format!("and {more} more")));
            table.row([&revision.to_string(), &time, &author, &node, &note, &files.join(", ")]);
        }
        Ok(table.render(style))
    }
}
