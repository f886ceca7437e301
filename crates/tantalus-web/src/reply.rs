//! The results of pages and actions.

use axum::http::StatusCode;
use maud::Markup;
use tantalus_analysis::BadQuestion;
use tantalus_jmx::JmxError;
use tantalus_realm::EngineError;
use tantalus_runtime::Failure;

use crate::fields::PageLink;

pub(crate) type Reply<T> = Result<T, RequestError>;

/// A page without the layout that surrounds it.
pub(crate) struct Page {
    pub(crate) title: String,
    pub(crate) lead: String,
    /// The page above it.
    pub(crate) parent: Option<(&'static str, PageLink)>,
    pub(crate) body: Markup,
}

/// An action that went well.
pub(crate) enum Outcome {
    /// A message for the user, and the page to show it on. `None` is the page that they came from.
    Done(String, Option<PageLink>),
    /// A result that is shown once, and has no address.
    Show(Page),
}

/// Why a request failed, in words that its user may see.
pub(crate) struct RequestError {
    pub(crate) status: StatusCode,
    pub(crate) message: String,
}

pub(crate) fn done(message: impl Into<String>) -> Reply<Outcome> {
    Ok(Outcome::Done(message.into(), None))
}

impl Page {
    pub(crate) fn new(title: impl ToString, lead: impl ToString, body: Markup) -> Self {
        Self { title: title.to_string(), lead: lead.to_string(), parent: None, body }
    }

    pub(crate) fn under(self, name: &'static str, parent: PageLink) -> Self {
        Self { parent: Some((name, parent)), ..self }
    }
}

impl RequestError {
    pub(crate) fn new(status: StatusCode, message: impl ToString) -> Self {
        Self { status, message: message.to_string() }
    }

    pub(crate) fn invalid(message: impl ToString) -> Self {
        Self::new(StatusCode::UNPROCESSABLE_ENTITY, message)
    }

    pub(crate) fn missing(message: impl ToString) -> Self {
        Self::new(StatusCode::NOT_FOUND, message)
    }

    pub(crate) fn stale(what: impl std::fmt::Display) -> Self {
        let message = format!(
            "Nothing was changed: {what} changed after this form was opened. Check it, and try again."
        );
        Self::new(StatusCode::CONFLICT, message)
    }
}

impl From<Failure> for RequestError {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Refused | Failure::NotFound { .. } => Self::new(
                StatusCode::FORBIDDEN,
                "Insufficient credentials: your roles do not allow this.",
            ),
            Failure::LoggedOut => Self::new(StatusCode::UNAUTHORIZED, failure),
            // The line after it points to `--help`, which a form does not have.
            Failure::Usage(reason) => {
                Self::invalid(reason.split("\nTry '").next().unwrap_or_default())
            }
            _ => Self::invalid(failure),
        }
    }
}

impl From<JmxError> for RequestError {
    fn from(error: JmxError) -> Self {
        match error {
            JmxError::NoSuchMBean(_) | JmxError::NoSuchJvm(_) => Self::missing(error),
            JmxError::Unreachable(_) => Self::new(StatusCode::BAD_GATEWAY, error),
            _ => Failure::from(error).into(),
        }
    }
}

impl From<EngineError> for RequestError {
    fn from(error: EngineError) -> Self {
        Self::invalid(error)
    }
}

impl From<BadQuestion> for RequestError {
    fn from(question: BadQuestion) -> Self {
        Self::invalid(question)
    }
}
