//! The serialization codec and the wire protocol.

#![allow(clippy::unwrap_used, reason = "tests fail by panicking")]

mod codec;
mod graph;
mod jdk;
