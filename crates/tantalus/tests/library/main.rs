//! Tantalus as a Rust programmer meets it.

#![allow(clippy::unwrap_used, clippy::panic, reason = "tests fail by panicking")]

mod examples;
mod hosting;
mod large_folder;
mod services;

use std::{
    io,
    sync::{Arc, Mutex},
};

use tantalus::{
    Origin, Runtime, Session, Subject,
    runtime::{AuditSink, Record},
};

/// An audit sink that keeps each record as its JSON.
#[derive(Clone, Default)]
struct Kept(Arc<Mutex<Vec<serde_json::Value>>>);

impl AuditSink for Kept {
    fn record(&self, record: &Record) -> io::Result<()> {
        self.0.lock().unwrap().push(serde_json::to_value(record)?);
        Ok(())
    }
}

impl Kept {
    fn take(&self) -> Vec<serde_json::Value> {
        std::mem::take(&mut self.0.lock().unwrap())
    }
}

fn with_role(runtime: &Runtime, role: &str) -> Session {
    runtime.session_for(Origin::host(), Subject::new(role).with_roles([role]))
}
