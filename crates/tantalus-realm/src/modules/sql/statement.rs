//! The module's SQL, with JDBC's `?` where a value goes.
//!
//! ```text
//! statement = ("?" | "??" | quoted | comment | any character)*
//! ```

use tantalus_policy::Problem;

use super::target::{Server, Strings, Target};
use crate::Options;

pub(super) struct Statements {
    pub(super) password: Statement,
    /// An empty `query.role` means that nobody has a role.
    pub(super) roles: Option<Statement>,
    pub(super) users: Statement,
    pub(super) insert_user: Statement,
    pub(super) insert_role: Statement,
    pub(super) update_password: Option<Statement>,
    pub(super) delete_user: Statement,
    pub(super) delete_role: Statement,
    pub(super) delete_roles: Statement,
}

pub(super) struct Statement {
    pub(super) option: &'static str,
    /// The text before, between and after its placeholders.
    pieces: Vec<String>,
    /// For each placeholder, which of the values fills it.
    pub(super) order: Vec<usize>,
}

tantalus_config::declare_settings!(
    crate::options::MODULES,
    ["query.password", "query.role", "query.user"]
);

impl Statements {
    pub(super) fn of(options: &Options, target: &Target) -> Result<Self, Problem> {
        let new = |option, values, default| {
            let text = options.text(option).unwrap_or(default);
            let pieces = split(text, &target.server);
            let count = pieces.len() - 1;
            let order = match (values, count) {
                (0, 0) => Vec::new(),
                // A query that joins or unites tables may use the name more than once.
                (1, 1..) => vec![0; count],
                // Karaf's developer guide has an example with its columns in this order.
                (2, 2) if text.replace(' ', "").to_uppercase().contains("(ROLE,USERNAME)") => {
                    vec![1, 0]
                }
                (2, 2) => vec![0, 1],
                _ => {
                    return Err(options.invalid(
                        option,
                        &format!("a statement with {values} ? in it, such as {default}"),
                    ));
                }
            };
            Ok(Statement { option, pieces, order })
        };
        let roles = new("query.role", 1, "SELECT ROLE FROM ROLES WHERE USERNAME=?")?;
        let update = new("update.password", 2, "UPDATE USERS SET PASSWORD=? WHERE USERNAME=?")?;
        Ok(Self {
            password: new("query.password", 1, "SELECT PASSWORD FROM USERS WHERE USERNAME=?")?,
            roles: (!options.has(roles.option) || options.text(roles.option).is_some())
                .then_some(roles),
            users: new("query.user", 0, "SELECT USERNAME FROM USERS")?,
            insert_user: new("insert.user", 2, "INSERT INTO USERS VALUES(?,?)")?,
            insert_role: new("insert.role", 2, "INSERT INTO ROLES VALUES(?,?)")?,
            update_password: options.text(update.option).map(|_| update),
            delete_user: new("delete.user", 1, "DELETE FROM USERS WHERE USERNAME=?")?,
            delete_role: new("delete.role", 2, "DELETE FROM ROLES WHERE USERNAME=? AND ROLE=?")?,
            delete_roles: new("delete.roles", 1, "DELETE FROM ROLES WHERE USERNAME=?")?,
        })
    }
}

impl Statement {
    /// Its text, with what `placeholder` gives for each, counted from 0.
    pub(super) fn text(&self, placeholder: impl Fn(usize) -> String) -> String {
        let mut text = String::new();
        for (index, piece) in self.pieces.iter().enumerate() {
            text.extend(index.checked_sub(1).map(&placeholder));
            text += piece;
        }
        text
    }

    /// Its text for PostgreSQL, with `values` in it. Every character of a value is written as an
    /// escape, so none can end its string, nor be read as SQL wherever the placeholder stands.
    pub(super) fn with_literals(&self, values: &[&str], strings: Strings) -> String {
        let cast = if strings == Strings::Varchar { "::varchar" } else { "" };
        self.text(|index| {
            let escape = |c: char| format!("\\U{:08X}", u32::from(c));
            format!(
                "(E'{}'{cast})",
                values[self.order[index]].chars().map(escape).collect::<String>()
            )
        })
    }
}

/// The text round the statement's placeholders.
fn split(mut rest: &str, server: &Server) -> Vec<String> {
    const OPAQUE: [(&str, &str); 6] =
        [("'", "'"), ("\"", "\""), ("`", "`"), ("--", "\n"), ("/*", "*/"), ("$$", "$$")];
    let is_postgres = matches!(server, Server::Postgres(_));
    let has_escapes = matches!(server, Server::MySql(_));
    let mut text = String::new();
    let mut pieces = Vec::new();
    let mut closer = None;
    while let Some(c) = rest.chars().next() {
        let mut length = c.len_utf8();
        match closer {
            Some("'" | "\"") if c == '\\' && has_escapes => {
                length += rest[1..].chars().next().map_or(0, char::len_utf8)
            }
            Some(end) if rest.starts_with(end) => (length, closer) = (end.len(), None),
            Some(_) => {}
            // JDBC's way to write PostgreSQL's own `?` operator.
            None if is_postgres && rest.starts_with("??") => rest = &rest[1..],
            None if c == '?' => {
                pieces.push(std::mem::take(&mut text));
                rest = &rest[1..];
                continue;
            }
            None => {
                if let Some((start, end)) = OPAQUE.iter().find(|(start, _)| rest.starts_with(start))
                {
                    (length, closer) = (start.len(), Some(*end));
                }
            }
        }
        text += &rest[..length];
        rest = &rest[length..];
    }
    pieces.push(text);
    pieces
}
