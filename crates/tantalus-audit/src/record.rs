//! One line of the audit log.

use std::{fmt, net::SocketAddr};

use serde::{Deserialize, Serialize};
use tantalus_policy::Verdict;

use crate::BudgetAccount;

/// What a [`Record`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Event {
    /// Someone tried to log in.
    Login,
    /// Their password or key was right, and they were asked for a code.
    Challenge,
    /// A login was ended.
    Logout,
    /// The guard decided on a request.
    Decision,
    /// An operation that was allowed is about to make the changes in `args`.
    Change,
    /// An operation that was allowed went on to fail.
    Failure,
    /// The log missed some records, through a crash or a full disk.
    Gap,
    /// An account was over its budget, and this stands for the records that `args` count.
    Summary,
}

/// Which budget a [`Record`] is charged to, and whether it outlives its file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Category {
    /// A login that succeeded, its challenge, or its end.
    Login,
    /// A login that did not.
    FailedLogin,
    /// An allowed operation that may change something, and what follows from it.
    Change,
    /// An allowed call to a host's own service, which does not declare whether it changes anything.
    ServiceCall,
    /// An allowed operation that changes nothing.
    Read,
    /// A request that was refused, or that failed and was no change.
    Refusal,
}

/// Tells one runtime's sessions apart. It is no secret, and grants nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct SessionId(u64);

/// One thing that happened. It holds no secret, and serializes to the audit log's JSON.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Record {
    /// The version of this format.
    pub v: u8,
    /// When, in RFC 3339 and UTC.
    pub time: String,
    /// What kind of thing.
    pub event: Event,
    /// Which budget it is charged to.
    pub category: Category,
    /// Who did it, or who they said they were.
    pub user: String,
    /// The realm that they logged in to, or tried to. A session that the host vouches for has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub realm: Option<String>,
    /// The way in.
    pub door: String,
    /// The client's address.
    pub address: Option<SocketAddr>,
    /// The session, once there is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub session: Option<SessionId>,
    /// For a login: `password`, or which key, certificate or token.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub credential: Option<String>,
    /// The command, MBean operation or service method.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub operation: Option<String>,
    /// Its arguments, with the secret ones masked.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub args: Vec<String>,
    /// The answer.
    #[serde(skip_serializing_if = "Option::is_none", serialize_with = "verdict")]
    pub decision: Option<Verdict>,
    /// The file and line that decided.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rule: Option<String>,
    /// Why.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// How many records a summary stands for, or how many reads a decision or a failure is about.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub count: Option<u64>,
    /// Whose budget it is charged to, if not that of `realm` and `user` as they are spelt.
    #[serde(skip)]
    pub(crate) account: Option<BudgetAccount>,
}

impl Record {
    /// Something that `user` did just now.
    pub fn new(event: Event, user: &str, door: &str, address: Option<SocketAddr>) -> Self {
        Self {
            v: 1,
            time: format!("{:.3}", jiff::Timestamp::now()),
            event,
            category: event.usual_category(),
            user: user.into(),
            realm: None,
            door: door.into(),
            address,
            session: None,
            credential: None,
            operation: None,
            args: Vec::new(),
            decision: None,
            rule: None,
            reason: None,
            count: None,
            account: None,
        }
    }

    /// The same, about another event of the same login.
    #[must_use]
    pub fn with_event(self, event: Event) -> Self {
        Self { event, category: event.usual_category(), ..self }
    }

    /// Names the user's realm.
    #[must_use]
    pub fn in_realm(self, realm: &str) -> Self {
        Self { realm: Some(realm.into()), ..self }
    }

    /// Puts it in another category than its event usually has.
    #[must_use]
    pub fn in_category(self, category: Category) -> Self {
        Self { category, ..self }
    }

    /// Says whose budget it is charged to.
    #[must_use]
    pub fn charged_to(self, account: BudgetAccount) -> Self {
        Self { account: Some(account), ..self }
    }

    /// Names the session.
    #[must_use]
    pub fn of(self, session: SessionId) -> Self {
        Self { session: Some(session), ..self }
    }

    /// Names the operation and its arguments, of which the secret ones must be masked already.
    #[must_use]
    pub fn about(self, operation: &str, args: &[String]) -> Self {
        Self { operation: Some(operation.into()), args: args.into(), ..self }
    }

    /// Says that the login or request was allowed.
    #[must_use]
    pub fn allowed(self) -> Self {
        Self { decision: Some(Verdict::Allow), ..self }
    }

    /// Says that the login or request was refused.
    #[must_use]
    pub fn refused(self, reason: impl ToString) -> Self {
        let category = match self.event {
            Event::Login => Category::FailedLogin,
            _ => Category::Refusal,
        };
        Self { decision: Some(Verdict::Deny), category, ..self }.because(reason)
    }

    /// Gives the reason.
    #[must_use]
    pub fn because(self, reason: impl ToString) -> Self {
        Self { reason: Some(reason.to_string()), ..self }
    }

    pub(crate) fn gap(missed: u64) -> Self {
        Self::new(Event::Gap, "", "audit", None).because(format!("records not written: {missed}"))
    }

    /// Every text that a client may have had a part in.
    pub(crate) fn texts_mut(&mut self) -> impl Iterator<Item = &mut String> {
        let Self { user, credential, operation, args, reason, .. } = self;
        [credential, operation, reason].into_iter().flatten().chain(args).chain([user])
    }
}

impl Event {
    /// The name that the log has for it.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Login => "login",
            Self::Challenge => "challenge",
            Self::Logout => "logout",
            Self::Decision => "decision",
            Self::Change => "change",
            Self::Failure => "failure",
            Self::Gap => "gap",
            Self::Summary => "summary",
        }
    }

    fn usual_category(self) -> Category {
        match self {
            Self::Login | Self::Challenge | Self::Logout => Category::Login,
            // What a gap stands for may have been a change.
            Self::Change | Self::Gap => Category::Change,
            Self::Decision | Self::Failure | Self::Summary => Category::Refusal,
        }
    }
}

impl Category {
    /// Whether its records are kept for `minDays`, however many others follow them.
    pub fn is_login_or_change(self) -> bool {
        !matches!(self, Self::Read | Self::Refusal)
    }
}

impl From<u64> for SessionId {
    fn from(number: u64) -> Self {
        Self(number)
    }
}

impl fmt::Display for SessionId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

fn verdict<S: serde::Serializer>(verdict: &Option<Verdict>, to: S) -> Result<S::Ok, S::Error> {
    verdict.map(Verdict::as_str).serialize(to)
}
