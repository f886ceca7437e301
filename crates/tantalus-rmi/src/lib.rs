//! What it takes to talk to Java without a JVM: Java's [serialization](serial) format, and RMI's wire
//! protocol with its registry and distributed garbage collector.
//!
//! Streams are read into plain data under stated limits, and a client's only from a fixed list of
//! classes. The crate knows nothing of JMX, logins or roles.

#[doc(hidden)]
pub mod client;
mod connection;
pub mod dgc;
pub mod exception;
mod registry;
mod remote;
pub mod serial;

pub use connection::{Call, Link, Method, Reply};
pub use registry::Registry;
pub use remote::{Endpoint, ObjectId, REMOTE_STUB, Transport};
