//! One request of someone who is logged in. Pages reach the server's operations only through it.

use std::{
    hash::{BuildHasher, Hash},
    sync::{Arc, Mutex},
};

use tantalus_config::lock;
use tantalus_policy::{Subject, UserName, Verdict};
use tantalus_realm::RealmName;
use tantalus_runtime::{AccountId, Failure, Io, Permit, Prepared, Session, Snapshot};
use tokio::sync::MutexGuard;

use crate::{
    WebConsole,
    command_line::CommandLine,
    fields::{Fields, PageLink},
    logins::Login,
    reply::{Reply, RequestError},
};

#[derive(Clone)]
pub(crate) struct Visit {
    pub(crate) console: WebConsole,
    pub(crate) session: Session,
    /// `None` under Basic authentication.
    pub(crate) login: Option<Arc<Login>>,
    pub(crate) subject: Arc<Subject>,
    pub(crate) snapshot: Arc<Snapshot>,
    /// The page that is asked for, or that the form was on.
    pub(crate) here: PageLink,
    /// The path that a form was sent to, if one was.
    pub(crate) action: Option<&'static str>,
    pub(crate) form: Fields,
}

impl Visit {
    /// Whether the guard would allow `line`. It only chooses what to show, and records nothing.
    pub(crate) fn may(&self, line: &CommandLine) -> bool {
        self.snapshot.commands().get(line.name).is_some_and(|command| {
            self.snapshot.judge(&self.subject, command, &line.words()).verdict() == Verdict::Allow
        })
    }

    /// Whether the guard might allow the command `name`, with arguments that are yet to be typed.
    pub(crate) fn sees(&self, name: &str) -> bool {
        self.snapshot.commands().get(name).is_some_and(|command| {
            self.snapshot.verdict_on_any_arguments(&self.subject, command) == Verdict::Allow
        })
    }

    pub(crate) fn is_admin(&self) -> bool {
        self.subject.has_role(self.snapshot.policy().admin_role())
    }

    /// How a page names an account: with its realm, unless that is the visitor's own.
    pub(crate) fn label(&self, realm: &RealmName, user: &UserName) -> String {
        AccountId::new(realm.clone(), user.clone()).label(&self.session.account().realm)
    }

    /// Refuses, on the record, unless the guard would allow `line`.
    pub(crate) async fn require(&self, line: &CommandLine) -> Reply<()> {
        if self.may(line) { Ok(()) } else { self.prepare(line).await.map(drop) }
    }

    /// Runs a command, and gives what it printed.
    pub(crate) async fn run(&self, line: &CommandLine) -> Reply<String> {
        let output = Arc::new(Mutex::new(Vec::new()));
        self.prepare(line).await?.run(Io::to(output.clone())).await?;
        Ok(String::from_utf8_lossy(&lock(&output)).trim_end().into())
    }

    /// Runs `operation` as the command of `line`, for a result that is more than text.
    pub(crate) async fn with<T, F>(
        &self,
        line: CommandLine,
        operation: impl FnOnce(Permit) -> F,
    ) -> Reply<T>
    where
        F: Future<Output = Result<T, Failure>>,
    {
        Ok(self.prepare(&line).await?.run_as(operation).await?)
    }

    /// [`with`](Self::with), for an operation that awaits nothing.
    pub(crate) async fn read<T>(
        &self,
        line: CommandLine,
        read: impl FnOnce(&Permit) -> Result<T, Failure>,
    ) -> Reply<T> {
        self.with(line, |permit| std::future::ready(read(&permit))).await
    }

    /// What a form carries to say which `state` it was made from.
    pub(crate) fn version(&self, state: impl Hash) -> String {
        format!("{:016x}", self.console.0.versions.hash_one(state))
    }

    /// Refuses a form that was made from another version of `what`. A script need not give one.
    pub(crate) fn check_version(&self, current: &str, what: &str) -> Reply<()> {
        match self.form.find("version") {
            Some(version) if version != current => Err(RequestError::stale(what)),
            _ => Ok(()),
        }
    }

    /// Keeps other forms out until the guard is dropped, and gives the visit under the files as
    /// they are now, even if an edit of them has not been noticed yet.
    pub(crate) async fn begin_edit(&self) -> Reply<(MutexGuard<'_, ()>, Self)> {
        let guard = self.console.0.editing.lock().await;
        self.session.runtime().reload().await;
        Ok((guard, self.renewed().await?))
    }

    /// The same visit, under the configuration and the roles that hold now.
    pub(crate) async fn renewed(&self) -> Reply<Self> {
        let snapshot = self.session.runtime().snapshot();
        let subject = self.session.subject().await?;
        Ok(Self { snapshot, subject, ..self.clone() })
    }

    async fn prepare(&self, line: &CommandLine) -> Reply<Prepared> {
        Ok(self.session.prepare(line.name, &line.words()).await?)
    }
}
