//! `OsgiConfigLoginModule`: users in a configuration.
//!
//! ```text
//! line = "user." name "=" password ("," role)*
//! ```

use std::{collections::HashMap, sync::Arc};

use async_trait::async_trait;
use tantalus_config::Secret;
use tantalus_policy::UserName;

use super::{Built, NO_SUCH_USER, password_of, verdict};
use crate::{Attempt, Denial, Encryption, Grant, LoginModule, ModuleContext, Verdict};

pub(super) fn build(context: &mut ModuleContext<'_>) -> Built {
    let configuration = context.configuration();
    let pid = context.options().required("pid", "org.apache.karaf.authentication")?;
    let mut module =
        PidModule { encryption: context.encryption()?, users: HashMap::new(), decoy: None };
    for entry in configuration.get(pid).into_iter().flat_map(|it| it.iter()) {
        let Some(name) = entry.key().strip_prefix("user.") else { continue };
        let mut fields = entry.value().split(',');
        let stored = fields.next().unwrap_or_default();
        let stored = match entry.unresolved() {
            [] => context.deployment.decrypt(stored, entry.location(), configuration),
            _ => Err(entry.location().problem("a placeholder is not defined", "define it")),
        };
        match stored {
            Ok(stored) => {
                let roles = fields.map(str::trim).filter(|role| !role.is_empty());
                let grant = Grant::configured(stored.expose()).with_roles(roles);
                if module.encryption.is_hash(stored.expose()) {
                    module.decoy.get_or_insert_with(|| stored.clone());
                }
                module.users.insert(name.into(), (stored, grant));
            }
            Err(problem) => {
                let message = format!("the account {name:?} is disabled: {}", problem.message());
                context.warn(entry.location().problem(message, problem.fix()));
            }
        }
    }
    Ok(Arc::new(module))
}

struct PidModule {
    encryption: Encryption,
    users: HashMap<UserName, (Secret, Grant)>,
    decoy: Option<Secret>,
}

impl PidModule {
    async fn judge(&self, attempt: &Attempt) -> Result<Grant, Denial> {
        let stored = self.users.get(attempt.user()).map(|user| user.0.expose()).ok_or(NO_SUCH_USER);
        let decoy = self.decoy.as_ref().map(Secret::expose);
        self.encryption.verify(password_of(attempt)?, stored, decoy).await?;
        self.grant(attempt.user())
    }

    fn grant(&self, user: &UserName) -> Result<Grant, Denial> {
        self.users.get(user).map(|user| user.1.clone()).ok_or_else(|| Denial::refused(NO_SUCH_USER))
    }
}

#[async_trait]
impl LoginModule for PidModule {
    async fn login(&self, attempt: &Attempt) -> Verdict {
        verdict(self.judge(attempt).await)
    }

    async fn recheck(&self, user: &UserName, _: &Grant) -> Verdict {
        verdict(self.grant(user))
    }
}
