//! Why a call to a JVM has no answer.

use std::{io, time::Duration};

use tantalus_rmi::{
    client::Answer,
    serial::{Error, graph::Foreign},
};
use tantalus_tls::rustls;

#[derive(Clone, Debug, thiserror::Error)]
pub(super) enum Fault {
    /// There is no connection or no login, so nothing was sent.
    #[error("{0}")]
    Down(String),
    /// The other side speaks TLS, but one of the two does not trust the other.
    #[error("TLS fails: {0}")]
    Distrust(String),
    /// The connection broke. The call may have been made.
    #[error("the connection was lost: {0}")]
    Lost(String),
    /// The JVM does not know the object that was called, and ran nothing. It has been restarted.
    #[error("it no longer knows the gateway's login")]
    Gone,
    #[error("no answer came in {} s", .0.as_secs())]
    Silent(Duration),
    /// The answer breaks the format or a limit.
    #[error("{0}")]
    Unreadable(String),
    /// The JVM could not serialize its answer, for this reason.
    #[error("the value cannot be serialized")]
    Aborted(Foreign),
}

impl Fault {
    /// The fault of getting `answer` where a value had to be looked into.
    pub(super) fn of_unexpected(answer: &Answer) -> Self {
        let opaque = match answer {
            Answer::OpaqueValue(value) | Answer::OpaqueThrown(value) => value.opaque(),
            _ => None,
        };
        opaque.map_or_else(|| Self::Down("it does not answer as JMX does".into()), Into::into)
    }

    /// Whether other calls can be expected to work.
    pub(super) fn is_of_one_answer(&self) -> bool {
        matches!(self, Self::Unreadable(_) | Self::Aborted(_))
    }

    /// The same fault, where it kept the call that was wanted from being sent.
    pub(super) fn before_sending(self) -> Self {
        match self {
            Self::Distrust(_) | Self::Silent(_) => self,
            other => Self::Down(other.to_string()),
        }
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        match error {
            Error::Io(error) => error.into(),
            Error::Aborted(reason) => Self::Aborted(reason),
            other => Self::Unreadable(other.to_string()),
        }
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        match (error.get_ref().and_then(|inner| inner.downcast_ref()), error.kind()) {
            (Some(rustls::Error::InvalidCertificate(_) | rustls::Error::AlertReceived(_)), _) => {
                Self::Distrust(error.to_string())
            }
            (_, io::ErrorKind::UnexpectedEof) => Self::Lost("it hung up".into()),
            _ => Self::Lost(error.to_string()),
        }
    }
}

pub(super) async fn within<T>(
    limit: Duration,
    work: impl Future<Output = Result<T, Fault>>,
) -> Result<T, Fault> {
    tokio::time::timeout(limit, work).await.map_err(|_| Fault::Silent(limit))?
}
