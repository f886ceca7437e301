//! The audit log's place in a snapshot, and how a runtime's log is made.

use std::{path::Path, sync::Arc};

use tantalus_audit::{AuditLog, AuditSink, Settings};
use tantalus_config::Configuration;
use tantalus_policy::Problems;

use crate::{Compiled, Snapshot};

impl Snapshot {
    /// The audit log's file, if one is kept. The names of its old files begin with this one.
    pub fn audit_file(&self) -> Option<&Path> {
        self.get::<Settings>()?.file()
    }
}

impl Compiled for Settings {
    fn compile(configuration: &Configuration, _: Option<&Self>) -> Result<Self, Problems> {
        Self::read(configuration)
    }
}

pub(crate) fn new_log(sinks: Vec<Arc<dyn AuditSink>>) -> AuditLog {
    AuditLog::new(sinks, tantalus_config::secrecy::without_tokens)
}
