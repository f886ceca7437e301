//! Karaf's files, read and written through the public API.

#![allow(clippy::unwrap_used, reason = "tests fail by panicking")]

mod allocation;
mod conformance;
mod editing;
mod loading;
mod regex_keys;
mod writing;
