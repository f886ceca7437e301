//! Why a request to an MBean did not succeed.

use tantalus_policy::{InvalidObjectName, ObjectName};
use tantalus_runtime::Failure;

use crate::value::Serialized;

/// Why a request to an MBean did not succeed, in words that its caller may see.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum JmxError {
    /// No MBean has this name.
    #[error("There is no MBean named {0}")]
    NoSuchMBean(ObjectName),
    /// The MBean has no such attribute, or it cannot be used that way.
    #[error("{0}")]
    NoSuchAttribute(String),
    /// The MBean has no such operation, or several that it could be.
    #[error("{0}")]
    NoSuchOperation(String),
    /// The gateway knows no JVM of this name.
    #[error("There is no JVM named {0:?}. Name it in tantalus.jvm-NAME.cfg")]
    NoSuchJvm(String),
    /// The name is another MBean's.
    #[error("An MBean named {0} is registered already")]
    AlreadyRegistered(ObjectName),
    /// A name or an argument is malformed.
    #[error("{0}")]
    Invalid(String),
    /// The guard said no.
    #[error("Insufficient roles/credentials for operation")]
    Refused,
    /// The login behind the session no longer holds.
    #[error("This login has ended. Log in again.")]
    LoggedOut,
    /// The operation ran and failed.
    #[error("{0}")]
    Failed(String),
    /// A JVM gave no answer, or none that makes sense.
    #[error("{0}")]
    Unreachable(String),
    /// A JVM threw an exception.
    #[error("{class} : {message}")]
    Thrown {
        /// The status that a Jolokia agent gives for it.
        status: u16,
        /// The exception's class.
        class: String,
        /// The exception's message.
        message: String,
    },
    /// A JVM threw an exception, which is passed on unread. Only the RMI door asks for that form.
    #[doc(hidden)]
    #[error("{class}")]
    Serialized {
        /// The exception's class.
        class: String,
        /// The exception.
        exception: Serialized,
    },
}

impl JmxError {
    /// What Java throws at a listener for an MBean that sends nothing.
    pub(crate) fn cannot_listen(message: &str) -> Self {
        let class = "javax.management.RuntimeOperationsException".into();
        Self::Thrown {
            status: 400,
            class,
            message: format!("java.lang.IllegalArgumentException: {message}"),
        }
    }
}

impl From<Failure> for JmxError {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Refused => Self::Refused,
            Failure::LoggedOut => Self::LoggedOut,
            Failure::Usage(reason) => Self::Invalid(reason),
            other => Self::Failed(other.to_string()),
        }
    }
}

impl From<JmxError> for Failure {
    fn from(error: JmxError) -> Self {
        match error {
            JmxError::Refused => Self::Refused,
            JmxError::LoggedOut => Self::LoggedOut,
            JmxError::Invalid(reason) => Self::Usage(reason),
            other => Self::new(other),
        }
    }
}

impl From<InvalidObjectName> for JmxError {
    fn from(error: InvalidObjectName) -> Self {
        Self::Invalid(error.to_string())
    }
}
