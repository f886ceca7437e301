//! Keeping clear passwords out of the history: once the server has hashed one, the earlier versions
//! of its file get that hash too.

use std::{collections::HashMap, path::Path};

use sqlx::{PgConnection, query, query_as};
use tantalus_config::{Document, Secret, Syntax};

use super::DatabaseError;
use crate::layout::Name;

/// By user, a password as it was written and what has replaced it.
pub(crate) struct HashedPasswords(HashMap<String, (Secret, Secret)>);

impl HashedPasswords {
    /// The first fields that differ between two versions of a file with the same keys.
    pub(crate) fn between(old: &[u8], new: &[u8]) -> Option<Self> {
        let old = parse(old)?;
        let new = parse(new)?;
        let mut hashed = HashMap::new();
        for ((user, old, _), (same, new, _)) in old.entries().zip(new.entries()) {
            let (clear, rest) = split(old);
            let (hash, same_rest) = split(new);
            if (user, rest) != (same, same_rest) {
                return None;
            }
            if clear != hash {
                hashed.insert(user.into(), (clear.into(), hash.into()));
            }
        }
        Some(Self(hashed))
    }

    /// Goes back from revision `before` for as long as the versions hold one of the passwords.
    pub(crate) async fn scrub(
        &self,
        connection: &mut PgConnection,
        name: &Name,
        mut before: i64,
    ) -> Result<(), DatabaseError> {
        loop {
            let previous = "SELECT revision, content FROM tantalus_files
                            WHERE name = $1 AND revision < $2 ORDER BY revision DESC LIMIT 1";
            let previous = query_as(previous).bind(name.as_str()).bind(before);
            let found: Option<(i64, Option<Vec<u8>>)> =
                previous.fetch_optional(&mut *connection).await?;
            let Some((revision, Some(content))) = found else { return Ok(()) };
            let Some(clean) = self.applied_to(&content) else { return Ok(()) };
            let amend = "UPDATE tantalus_files SET content = $3 WHERE name = $1 AND revision = $2";
            let amend = query(amend).bind(name.as_str()).bind(revision).bind(clean);
            amend.execute(&mut *connection).await?;
            before = revision;
        }
    }

    fn applied_to(&self, content: &[u8]) -> Option<Vec<u8>> {
        let mut document = parse(content)?;
        document.rewrite(|user, template| {
            let (clear, hash) = self.0.get(user)?;
            let (first, rest) = split(template);
            (first == clear.expose()).then(|| format!("{}{rest}", hash.expose()))
        });
        Some(document.to_bytes()).filter(|clean| clean != content)
    }
}

fn parse(bytes: &[u8]) -> Option<Document> {
    Document::parse(Path::new(""), bytes, Syntax::Properties).ok()
}

fn split(template: &str) -> (&str, &str) {
    template.split_at(template.find(',').unwrap_or(template.len()))
}
