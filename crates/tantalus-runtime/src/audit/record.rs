//! One line of the audit log.

use std::net::SocketAddr;

use serde::Serialize;
use tantalus_policy::{UserName, Verdict};

use crate::{Origin, Ruling, SessionId, login::tokens};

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
}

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
}

/// Text from a client is cut to this many bytes, and lists to this many items, so that nobody
/// can fill the disk with a few requests.
const MAX_TEXT: usize = 4096;
const MAX_USER: usize = 256;
const MAX_ARGS: usize = 256;

impl Record {
    pub(crate) fn new(event: Event, origin: &Origin, user: &UserName) -> Self {
        Self {
            v: 1,
            time: format!("{:.3}", jiff::Timestamp::now()),
            event,
            user: cut(user.as_str(), MAX_USER),
            realm: None,
            door: origin.door.to_string(),
            address: origin.address,
            session: None,
            credential: None,
            operation: None,
            args: Vec::new(),
            decision: None,
            rule: None,
            reason: None,
        }
    }

    pub(super) fn gap(missed: u64) -> Self {
        let origin = Origin { door: "audit".into(), address: None };
        Self::new(Event::Gap, &origin, &"".into()).because(format!("records not written: {missed}"))
    }

    pub(crate) fn in_realm(self, realm: &str) -> Self {
        Self { realm: Some(cut(realm, MAX_USER)), ..self }
    }

    pub(crate) fn of(self, session: SessionId) -> Self {
        Self { session: Some(session), ..self }
    }

    pub(crate) fn set_credential(&mut self, credential: &str) {
        self.credential = Some(cut(credential, MAX_TEXT));
    }

    pub(crate) fn about(self, operation: &str, shown: &[String]) -> Self {
        let mut args: Vec<_> = shown.iter().take(MAX_ARGS).map(|arg| cut(arg, MAX_TEXT)).collect();
        args.extend((shown.len() > MAX_ARGS).then(|| "…".into()));
        Self { operation: Some(cut(operation, MAX_TEXT)), args, ..self }
    }

    pub(crate) fn ruled(self, ruling: &Ruling) -> Self {
        let rule = ruling.rule().map(ToString::to_string);
        Self { decision: Some(ruling.verdict()), rule, ..self }.because(ruling)
    }

    pub(crate) fn allowed(self) -> Self {
        Self { decision: Some(Verdict::Allow), ..self }
    }

    pub(crate) fn refused(self, reason: impl ToString) -> Self {
        Self { decision: Some(Verdict::Deny), ..self }.because(reason)
    }

    pub(crate) fn because(self, reason: impl ToString) -> Self {
        Self { reason: Some(cut(&reason.to_string(), MAX_TEXT)), ..self }
    }
}

fn cut(text: &str, limit: usize) -> String {
    let text = tokens::masked(text);
    if text.len() <= limit {
        text.into()
    } else {
        format!("{}…", &text[..text.floor_char_boundary(limit)])
    }
}

fn verdict<S: serde::Serializer>(verdict: &Option<Verdict>, to: S) -> Result<S::Ok, S::Error> {
    verdict.map(Verdict::as_str).serialize(to)
}
