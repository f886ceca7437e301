//! The backing engine of a database. A group exists there only through its roles and members.

use std::{collections::BTreeSet, sync::Arc};

use async_trait::async_trait;
use tantalus_policy::UserName;

use super::{Database, Session, statement::Statement};
use crate::{Account, Accounts, BackingEngine, Change, EngineError, Group, engine::GROUP_PREFIX};

#[async_trait]
impl BackingEngine for Database {
    async fn accounts(&self) -> Result<Arc<Accounts>, EngineError> {
        let mut session = self.pool.session().await?;
        let mut accounts = Accounts::default();
        let mut groups = BTreeSet::new();
        for name in session.select(&self.statements.users, &[]).await? {
            if name.starts_with(GROUP_PREFIX) {
                groups.insert(name);
                continue;
            }
            let held = self.roles(&mut session, &name).await?;
            let mut account = Account { name: name.into(), groups: Vec::new(), roles: Vec::new() };
            for role in held {
                match role.strip_prefix(GROUP_PREFIX) {
                    Some(group) => {
                        account.groups.push(group.into());
                        groups.insert(role);
                    }
                    None => account.roles.push(role.into()),
                }
            }
            accounts.users.push(account);
        }
        for key in groups {
            let roles = self.roles(&mut session, &key).await?.into_iter().map(Into::into).collect();
            accounts.groups.push(Group { name: key[GROUP_PREFIX.len()..].into(), roles });
        }
        session.release();
        Ok(Arc::new(accounts))
    }

    async fn probe(&self) -> Result<(), EngineError> {
        let mut session = self.pool.session().await?;
        self.roles(&mut session, "").await?;
        session.release();
        Ok(())
    }

    fn check(&self, change: &Change) -> Result<(), EngineError> {
        change.check_names()?;
        match change {
            Change::AddUser { password, .. } => {
                self.encryption.check_storable(password).map_err(|error| change.refusal(error))
            }
            Change::CreateGroup { .. } => {
                Err(change.refusal("a database holds no empty group: give it a role or a member"))
            }
            _ => Ok(()),
        }
    }

    async fn apply(&self, changes: &[Change], _: &UserName) -> Result<(), EngineError> {
        // Hashing comes first, so that no lock is held during it.
        let mut prepared = changes.to_vec();
        for change in &mut prepared {
            self.check(change)?;
            if let Change::AddUser { password, .. } = change {
                *password = self.encryption.store(password).await?;
            }
        }
        let mut session = self.pool.session().await?;
        session.begin().await?;
        for change in &prepared {
            self.make(&mut session, change).await.map_err(|error| match error {
                EngineError::Refused(reason) => change.refusal(reason),
                _ => EngineError::Failed(format!("cannot {change}: {error}")),
            })?;
        }
        session.commit().await?;
        session.release();
        Ok(())
    }
}

impl Database {
    async fn make(&self, session: &mut Session<'_>, change: &Change) -> Result<(), EngineError> {
        let key = |group| format!("{GROUP_PREFIX}{group}");
        let (user, holder, role) = match change {
            Change::AddUser { user, password } => {
                return self.add_user(session, user.as_str(), password.expose()).await;
            }
            Change::DeleteUser { user } => return self.delete_user(session, user.as_str()).await,
            Change::AddRole { user, role } | Change::DeleteRole { user, role } => {
                (Some(user), user.to_string(), role.to_string())
            }
            Change::AddToGroup { user, group } | Change::RemoveFromGroup { user, group } => {
                (Some(user), user.to_string(), key(group))
            }
            Change::AddGroupRole { group, role } | Change::DeleteGroupRole { group, role } => {
                (None, key(group), role.to_string())
            }
            Change::CreateGroup { .. } => return Ok(()),
        };
        if user.is_some() && self.stored(session, &holder).await?.is_none() {
            return refuse("there is no such user");
        }
        let adds = matches!(
            change,
            Change::AddRole { .. } | Change::AddToGroup { .. } | Change::AddGroupRole { .. }
        );
        let statement = match (adds, self.roles(session, &holder).await?.contains(&role)) {
            (true, true) => return Ok(()),
            (false, false) => return refuse("it is not listed there"),
            (true, false) => &self.statements.insert_role,
            (false, true) => &self.statements.delete_role,
        };
        session.execute(statement, &[&holder, &role]).await?;
        confirm(self.roles(session, &holder).await?.contains(&role) == adds, statement)
    }

    async fn add_user(
        &self,
        session: &mut Session<'_>,
        user: &str,
        stored: &str,
    ) -> Result<(), EngineError> {
        let (statement, values) =
            match (self.stored(session, user).await?, &self.statements.update_password) {
                (None, _) => (&self.statements.insert_user, [user, stored]),
                (Some(_), Some(update)) => (update, [stored, user]),
                (Some(_), None) => {
                    return refuse(
                        "the user exists, and the module has no update.password statement",
                    );
                }
            };
        session.execute(statement, &values).await?;
        confirm(self.stored(session, user).await?.as_deref() == Some(stored), statement)
    }

    async fn delete_user(&self, session: &mut Session<'_>, user: &str) -> Result<(), EngineError> {
        if self.stored(session, user).await?.is_none() {
            return refuse("there is no such user");
        }
        if self.statements.roles.is_some() {
            session.execute(&self.statements.delete_roles, &[user]).await?;
        }
        session.execute(&self.statements.delete_user, &[user]).await?;
        confirm(self.stored(session, user).await?.is_none(), &self.statements.delete_user)
    }

    async fn stored(
        &self,
        session: &mut Session<'_>,
        user: &str,
    ) -> Result<Option<String>, EngineError> {
        Ok(session.select(&self.statements.password, &[user]).await?.into_iter().next())
    }
}

/// A column may be too narrow, or a statement may write what the queries do not read.
fn confirm(reads_back: bool, statement: &Statement) -> Result<(), EngineError> {
    match reads_back {
        true => Ok(()),
        false => refuse(&format!(
            "what {} wrote does not read back: check it, and the columns' widths",
            statement.option
        )),
    }
}

fn refuse(reason: &str) -> Result<(), EngineError> {
    Err(EngineError::Refused(reason.into()))
}
