//! `PropertiesLoginModule` and `PublickeyLoginModule`: users in a file.

mod edit;
mod engine;
mod hashing;
mod users;

use std::{path::PathBuf, sync::Arc};

use async_trait::async_trait;
use tantalus_config::{Configuration, Etc, Secret};
use tantalus_policy::{Problem, UserName};
use users::Users;

use super::{Built, key_of, password_of, verdict};
use crate::{
    Attempt, BackingEngine, Denial, Encryption, Grant, LoginModule, ModuleContext, PublicKey,
    Verdict,
};

pub(super) fn passwords(context: &mut ModuleContext<'_>) -> Built {
    FileModule::build(Holds::Passwords(context.encryption()?), context)
}

pub(super) fn keys(context: &mut ModuleContext<'_>) -> Built {
    FileModule::build(Holds::Keys, context)
}

/// A users file: where it is, and what stands first on its users' lines.
#[derive(Clone)]
struct File {
    etc: Etc,
    path: PathBuf,
    holds: Holds,
}

#[derive(Clone)]
enum Holds {
    Passwords(Encryption),
    Keys,
}

impl File {
    /// The configuration as it is now, for the placeholders of a file that changed after the load.
    fn configuration(&self) -> Result<Configuration, Problem> {
        Ok(Configuration::load_what_reads(&self.etc)?.0)
    }

    fn read_again(&self) -> Result<Users, Problem> {
        Users::read(self, &self.configuration()?, &mut Vec::new())
    }
}

struct FileModule {
    file: File,
    users: Arc<Users>,
    engine: Arc<engine::FileEngine>,
}

impl FileModule {
    fn build(holds: Holds, context: &mut ModuleContext<'_>) -> Built {
        let configuration = context.configuration();
        let path = configuration.path(context.options().required("users", "etc/users.properties")?);
        let file = File { etc: configuration.etc().clone(), path, holds };
        let users = Arc::new(Users::read(&file, configuration, context.warnings)?);
        let engine = Arc::new(engine::FileEngine::new(file.clone(), users.clone()));
        Ok(Arc::new(Self { file, users, engine }))
    }

    async fn judge(&self, attempt: &Attempt) -> Result<Grant, Denial> {
        let line = self.users.line(attempt.user());
        match &self.file.holds {
            Holds::Passwords(encryption) => {
                let stored = line.map(users::first_field);
                encryption.verify(password_of(attempt)?, stored, self.users.decoy()).await?;
            }
            Holds::Keys => {
                let key = key_of(attempt)?;
                let mut fields = line.map_err(Denial::refused)?.split(',');
                if !fields.any(|field| field.parse::<PublicKey>().as_ref() == Ok(key)) {
                    return Err(Denial::refused("the key is not one of this user's"));
                }
            }
        }
        self.users.grant(attempt.user())
    }
}

#[async_trait]
impl LoginModule for FileModule {
    async fn login(&self, attempt: &Attempt) -> Verdict {
        verdict(self.judge(attempt).await)
    }

    async fn recheck(&self, user: &UserName, _: &Grant) -> Verdict {
        verdict(self.users.grant(user))
    }

    fn engine(&self) -> Option<Arc<dyn BackingEngine>> {
        Some(self.engine.clone())
    }

    fn stored_password(&self, user: &UserName) -> Option<(Encryption, Secret)> {
        let Holds::Passwords(encryption) = &self.file.holds else { return None };
        Some((encryption.clone(), users::first_field(self.users.line(user).ok()?).into()))
    }

    async fn hash_clear_passwords(&self, only: Option<&UserName>) -> Result<(), Problem> {
        hashing::hash_clear(&self.file, &self.users, only).await
    }
}
