//! Real JVMs, reached through their Jolokia agents.
//!
//! Nothing that a client sent is passed on. A request to an agent is built from the MBean's own
//! description and the arguments that the guard judged.

mod agent;
mod description;
mod jvm;
mod request;
mod target;

use std::{collections::BTreeMap, sync::Arc};

pub(crate) use jvm::Jvm;
use tantalus_config::Configuration;
use tantalus_policy::Problems;
use tantalus_runtime::{Compiled, Snapshot};
use target::Target;

use crate::JmxError;

/// The JVMs that the configuration names.
pub(crate) struct Jvms(BTreeMap<String, Arc<Jvm>>);

const PREFIX: &str = "tantalus.jvm-";

impl Compiled for Jvms {
    fn compile(configuration: &Configuration, previous: Option<&Self>) -> Result<Self, Problems> {
        let (mut jvms, mut problems) = (BTreeMap::new(), Problems::default());
        for (pid, _) in configuration.pids() {
            let Some(name) = pid.as_str().strip_prefix(PREFIX) else { continue };
            match Target::read(name, &configuration.settings(pid.as_str())) {
                Ok(target) => {
                    let old = previous.and_then(|previous| previous.0.get(name));
                    let kept = old.filter(|old| old.can_serve(&target)).cloned();
                    jvms.insert(name.into(), kept.unwrap_or_else(|| Arc::new(Jvm::new(target))));
                }
                Err(problem) => problems.push(problem),
            }
        }
        problems.into_result(Self(jvms))
    }
}

impl Jvms {
    pub(crate) fn open(snapshot: &Snapshot, name: &str) -> Result<Arc<Jvm>, JmxError> {
        let jvm = snapshot.get::<Self>().and_then(|jvms| jvms.0.get(name));
        let jvm = jvm.ok_or_else(|| JmxError::NoSuchJvm(name.into()))?;
        jvm.prepare(snapshot);
        Ok(jvm.clone())
    }

    pub(crate) fn names(&self) -> Vec<String> {
        self.0.keys().cloned().collect()
    }

    /// Drops what is cached, and the connections that are idle.
    pub(crate) fn forget(&self) {
        self.0.values().for_each(|jvm| jvm.forget());
    }
}
