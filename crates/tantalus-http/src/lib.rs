//! The one HTTP door. Jolokia, the web console and a host's own routes mount on it.
//!
//! It listens where `org.ops4j.pax.web.cfg` says, limits each request's size and time, and tells
//! handlers who the [`Client`] is. It does not know what any route is for, and lets nobody in:
//! a route asks for a login itself, as with [`BasicAuth`].
//!
//! ```
//! use axum::{Router, http::HeaderMap, routing::get};
//! use tantalus_http::{BasicAuth, Challenge, Client, Http};
//! use tantalus_runtime::Gate;
//!
//! let auth = BasicAuth::new(Gate::realm("karaf"));
//! let me = move |client: Client, headers: HeaderMap| async move {
//!     let session = auth.login(&client.runtime, client.origin("http"), &headers).await?;
//!     Ok::<_, Challenge>(session.user().to_string())
//! };
//! let door = Http::new().mount(Router::new().route("/me", get(me)));
//! ```

mod basic;
mod client;
mod connection;
mod door;
mod forwarded;
mod in_place;
mod layer;
mod long_body;
mod monitoring;
mod site;
mod tls;

pub use basic::{BasicAuth, Challenge};
pub use client::{Client, Scheme};
pub use connection::MAX_BODY;
pub use door::Http;
pub use layer::{LoginRequired, RequireLogin, User};
#[doc(hidden)]
pub use long_body::unlimited_body;
pub use monitoring::monitoring;
pub use site::Site;
