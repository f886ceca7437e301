//! What a Java client needs of a server that has no JVM: Java's [serialization](serial) format,
//! and RMI's wire protocol with its registry and distributed garbage collector.
//!
//! Streams are read into plain data, from a fixed list of classes and under stated limits. The
//! crate knows nothing of JMX, logins or roles.

mod connection;
pub mod dgc;
pub mod exception;
mod registry;
mod remote;
pub mod serial;

pub use connection::{Call, Link, Method, Reply};
pub use registry::Registry;
pub use remote::{Endpoint, ObjectId, REMOTE_STUB, Transport};
