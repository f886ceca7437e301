//! What a client is told when its login fails.

use std::time::Duration;

/// A login that failed. The reason is in the audit log, and never goes to the client.
#[derive(Debug, thiserror::Error)]
#[error("{}", self.message())]
pub struct LoginRefused {
    wait: Option<Duration>,
}

impl LoginRefused {
    /// The attempt was tried, and failed.
    pub(super) const FAILED: Self = Self { wait: None };

    /// How long to wait, if the attempt was not even tried. It is the same for any name, known or
    /// not, so the client may be told.
    pub fn retry_after(&self) -> Option<Duration> {
        self.wait
    }

    /// The attempt was not tried, and may be repeated after `wait`.
    pub(super) fn for_now(wait: Duration) -> Self {
        Self { wait: Some(wait) }
    }

    fn message(&self) -> String {
        match self.wait.map(|wait| wait.as_secs_f64().ceil()) {
            Some(seconds) => format!("Too many attempts to log in. Try again in {seconds} s."),
            None => "Login failed.".into(),
        }
    }
}
