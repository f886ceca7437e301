//! How a runtime drives its audit log.

use std::{path::Path, sync::Arc, time::Duration};

use tantalus_audit::{AuditLog, AuditSink, Category, Settings};
use tantalus_config::Configuration;
use tantalus_policy::Problems;

use crate::{Compiled, Effect, Runtime, Snapshot, blocking};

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

impl From<Effect> for Category {
    fn from(effect: Effect) -> Self {
        match effect {
            Effect::Reads => Self::Read,
            Effect::Changes => Self::Change,
        }
    }
}

pub(crate) fn new_log(sinks: Vec<Arc<dyn AuditSink>>) -> AuditLog {
    AuditLog::new(sinks, tantalus_config::secrecy::without_tokens)
}

/// Has the log [maintained](AuditLog::maintain) each second, until the runtime stops.
pub(crate) fn spawn_maintenance(runtime: &Runtime) {
    let weak = runtime.downgrade();
    runtime.0.tokio.spawn(runtime.0.stopping.clone().run_until_cancelled_owned(async move {
        loop {
            tokio::time::sleep(Duration::from_secs(1)).await;
            let Some(runtime) = weak.upgrade() else { return };
            blocking(move || runtime.audit.maintain()).await;
        }
    }));
}
