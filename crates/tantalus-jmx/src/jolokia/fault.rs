//! Jolokia's error form.

use axum::{
    http::StatusCode,
    response::{IntoResponse, Response},
};
use serde_json::{Value as Json, json};

use crate::JmxError;

#[derive(Clone, Debug)]
pub(super) struct Fault {
    http: StatusCode,
    status: u16,
    class: String,
    message: String,
}

const ILLEGAL_ARGUMENT: &str = "java.lang.IllegalArgumentException";

impl Fault {
    pub(super) fn invalid(message: impl Into<String>) -> Self {
        Self::new(400, ILLEGAL_ARGUMENT, message)
    }

    /// Jolokia does not admit to a `SecurityException`.
    pub(super) fn refused(message: impl Into<String>) -> Self {
        Self::new(403, "java.lang.Exception", message)
    }

    pub(super) fn of_http(http: StatusCode, message: String) -> Self {
        Self { http, ..Self::new(http.as_u16(), ILLEGAL_ARGUMENT, message) }
    }

    pub(super) fn to_json(&self) -> Json {
        json!({ "error_type": self.class, "error": self.to_text(), "status": self.status })
    }

    pub(super) fn to_text(&self) -> String {
        format!("{} : {}", self.class, self.message)
    }

    fn new(status: u16, class: &str, message: impl Into<String>) -> Self {
        Self { http: StatusCode::OK, status, class: class.into(), message: message.into() }
    }
}

impl From<JmxError> for Fault {
    fn from(error: JmxError) -> Self {
        let message = error.to_string();
        match error {
            JmxError::Thrown { status, class, message } => Self::new(status, &class, message),
            JmxError::Refused | JmxError::LoggedOut => Self::refused(message),
            JmxError::Invalid(_) | JmxError::NoSuchOperation(_) => Self::invalid(message),
            JmxError::NoSuchMBean(_) => {
                Self::new(404, "javax.management.InstanceNotFoundException", message)
            }
            JmxError::NoSuchAttribute(_) => {
                Self::new(404, "javax.management.AttributeNotFoundException", message)
            }
            JmxError::NoSuchJvm(_) => Self::of_http(StatusCode::NOT_FOUND, message),
            JmxError::Unreachable(_) => Self::new(500, "java.io.IOException", message),
            JmxError::Failed(_) | JmxError::AlreadyRegistered(_) | JmxError::Serialized { .. } => {
                Self::new(500, "javax.management.MBeanException", message)
            }
        }
    }
}

impl IntoResponse for Fault {
    fn into_response(self) -> Response {
        let json = tantalus_policy::printable_json(&self.to_json().to_string()).into_owned();
        super::in_json(self.http, json.into())
    }
}
