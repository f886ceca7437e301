//! `JDBCLoginModule`: users in PostgreSQL, MySQL, MariaDB or SQLite.

mod connection;
mod data_source;
mod engine;
mod jdbc_url;
mod parameters;
mod statement;
mod target;

use std::sync::Arc;

use async_trait::async_trait;
use connection::{Pool, Session};
use statement::Statements;
use tantalus_config::Secret;
use tantalus_policy::UserName;

use super::{Built, NO_SUCH_USER, password_of, time_limit::TimeLimit, unusable, verdict};
use crate::{
    Attempt, BackingEngine, Denial, Encryption, Grant, LoginModule, ModuleContext, Verdict,
    engine::GROUP_PREFIX,
};

pub(super) fn build(context: &mut ModuleContext<'_>) -> Built {
    let options = context.options();
    let name =
        options.required("datasource", "jdbc:postgresql://db.example.com/users?user=karaf")?;
    let encryption = context.encryption()?;
    let time_limit = TimeLimit::of(options)?;
    let found = data_source::find(name, context).and_then(|it| jdbc_url::target(it, context));
    let (target, fingerprint) = match found {
        Ok(found) => found,
        Err(problem) => return Ok(unusable(&problem, context)),
    };
    let statements = Statements::of(options, &target)?;
    let pool = context.reuse(fingerprint.expose(), || Pool::new(target, time_limit));
    Ok(Arc::new(SqlModule(Arc::new(Database { pool, statements, encryption, time_limit }))))
}

struct SqlModule(Arc<Database>);

struct Database {
    pool: Arc<Pool>,
    statements: Statements,
    encryption: Encryption,
    time_limit: TimeLimit,
}

impl Database {
    async fn judge(&self, attempt: &Attempt) -> Result<Grant, Denial> {
        let password = password_of(attempt)?;
        // The connection is back in the pool before the hashing starts.
        let found = self.look_up(attempt.user()).await?;
        let stored = found.as_ref().map(|(stored, _)| stored.expose()).ok_or(NO_SUCH_USER);
        self.encryption.verify(password, stored, None).await?;
        granted(found)
    }

    /// The user's stored password, and what they hold.
    async fn look_up(&self, user: &UserName) -> Result<Option<(Secret, Grant)>, Denial> {
        // MySQL would find a group under `_G_:`.
        if user.as_str().to_lowercase().starts_with(GROUP_PREFIX) {
            return Ok(None);
        }
        let work = async {
            let mut session = self.pool.session().await?;
            let found = self.read_user(&mut session, user.as_str()).await?;
            session.release();
            Ok(found)
        };
        self.time_limit.enforce("the database", work).await
    }

    async fn read_user(
        &self,
        session: &mut Session<'_>,
        user: &str,
    ) -> Result<Option<(Secret, Grant)>, Denial> {
        let stored = session.select(&self.statements.password, &[user]).await?.into_iter().next();
        let Some(stored) = stored.map(Secret::from) else { return Ok(None) };
        let mut grant = Grant::default().with_stored_password(stored.expose());
        for role in self.roles(session, user).await? {
            grant = match role.strip_prefix(GROUP_PREFIX) {
                Some(group) => {
                    grant.with_groups([group]).with_roles(self.roles(session, &role).await?)
                }
                None => grant.with_roles([role]),
            };
        }
        Ok(Some((stored, grant)))
    }

    /// The roles and groups listed under a user or a group. A `CHAR` column pads them.
    async fn roles(&self, session: &mut Session<'_>, holder: &str) -> Result<Vec<String>, Denial> {
        let Some(query) = &self.statements.roles else { return Ok(Vec::new()) };
        let rows = session.select(query, &[holder]).await?;
        Ok(rows
            .iter()
            .map(|role| role.trim())
            .filter(|role| !role.is_empty())
            .map(Into::into)
            .collect())
    }
}

fn granted(found: Option<(Secret, Grant)>) -> Result<Grant, Denial> {
    let usable = found.filter(|(stored, _)| !stored.is_empty());
    usable.map(|(_, grant)| grant).ok_or_else(|| Denial::refused(NO_SUCH_USER))
}

#[async_trait]
impl LoginModule for SqlModule {
    async fn login(&self, attempt: &Attempt) -> Verdict {
        verdict(self.0.judge(attempt).await)
    }

    async fn recheck(&self, user: &UserName, _: &Grant) -> Verdict {
        verdict(self.0.look_up(user).await.and_then(granted))
    }

    fn engine(&self) -> Option<Arc<dyn BackingEngine>> {
        Some(self.0.clone())
    }
}
