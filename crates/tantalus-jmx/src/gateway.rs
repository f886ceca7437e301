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
pub(crate) struct Jvms {
    by_name: BTreeMap<String, Arc<Jvm>>,
    faults: Problems,
}

const PREFIX: &str = "tantalus.jvm-";

impl Compiled for Jvms {
    fn compile(configuration: &Configuration, previous: Option<&Self>) -> Result<Self, Problems> {
        let (mut by_name, mut faults) = (BTreeMap::new(), Problems::default());
        for (pid, _) in configuration.pids() {
            let Some(name) = pid.as_str().strip_prefix(PREFIX) else { continue };
            let old = previous.and_then(|previous| previous.by_name.get(name)).cloned();
            let jvm = match Target::read(name, &configuration.settings(pid.as_str())) {
                Ok(target) => old
                    .filter(|old| old.can_serve(&target))
                    .or_else(|| Some(Arc::new(Jvm::new(target)))),
                Err(fault) => {
                    faults.push(fault);
                    old
                }
            };
            by_name.extend(jvm.map(|jvm| (name.into(), jvm)));
        }
        Ok(Self { by_name, faults })
    }

    fn faults(&self) -> Problems {
        self.faults.clone()
    }
}

impl Jvms {
    pub(crate) fn open(snapshot: &Snapshot, name: &str) -> Result<Arc<Jvm>, JmxError> {
        let jvm = snapshot.get::<Self>().and_then(|jvms| jvms.by_name.get(name));
        let jvm = jvm.ok_or_else(|| JmxError::NoSuchJvm(name.into()))?;
        jvm.prepare(snapshot);
        Ok(jvm.clone())
    }

    pub(crate) fn names(&self) -> Vec<String> {
        self.by_name.keys().cloned().collect()
    }

    /// Drops what is cached, and the connections that are idle.
    pub(crate) fn forget(&self) {
        self.by_name.values().for_each(|jvm| jvm.forget());
    }
}
