//! Who a request comes from.

use std::net::SocketAddr;

use axum::{
    extract::FromRequestParts,
    http::{StatusCode, request::Parts},
};
use tantalus_runtime::{DoorName, Origin, Runtime};

/// Who sent a request. A handler takes it as an argument.
#[derive(Clone)]
#[non_exhaustive]
pub struct Client {
    /// The runtime whose door the request came through.
    pub runtime: Runtime,
    /// The client's address. Behind one of the `trustedProxies` it comes from `X-Forwarded-For`,
    /// and its port is 0 unless the proxy gave one.
    pub peer: SocketAddr,
    /// Whether the connection has TLS.
    pub scheme: Scheme,
}

/// What a connection speaks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scheme {
    /// HTTP in the clear.
    Http,
    /// HTTP under TLS.
    Https,
}

impl Client {
    /// Its origin, for a login that the audit log files under `door`.
    pub fn origin(&self, door: impl Into<DoorName>) -> Origin {
        Origin { door: door.into(), address: Some(self.peer) }
    }
}

impl Scheme {
    /// `http` or `https`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Http => "http",
            Self::Https => "https",
        }
    }
}

impl<S: Sync> FromRequestParts<S> for Client {
    type Rejection = (StatusCode, &'static str);

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Self::Rejection> {
        let elsewhere = "This route works only when it is mounted on Tantalus's HTTP door.";
        parts.extensions.get().cloned().ok_or((StatusCode::INTERNAL_SERVER_ERROR, elsewhere))
    }
}
