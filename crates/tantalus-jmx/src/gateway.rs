//! Real JVMs, each reached through a [`Target`].
//!
//! Nothing that a client sent is passed on. A request to a JVM is built from the MBean's own
//! description and the arguments that the guard judged.

#[cfg(feature = "gateway")]
mod jolokia;
mod jvm;

use std::{collections::BTreeMap, sync::Arc};

pub(crate) use jvm::Jvm;
use tantalus_config::Configuration;
use tantalus_policy::{Problem, Problems};
use tantalus_runtime::{Compiled, Snapshot, TargetRules};

use crate::{JmxError, target::Target};

/// The JVMs that the configuration names.
pub(crate) struct Jvms {
    by_name: BTreeMap<String, Arc<Jvm>>,
    faults: Problems,
}

pub(crate) const PREFIX: &str = "tantalus.jvm-";

impl Compiled for Jvms {
    fn compile(configuration: &Configuration, previous: Option<&Self>) -> Result<Self, Problems> {
        let (mut by_name, mut faults) = (BTreeMap::new(), Problems::default());
        for (pid, _) in configuration.pids() {
            let Some(name) = pid.as_str().strip_prefix(PREFIX) else { continue };
            let old = previous.and_then(|previous| previous.by_name.get(name)).cloned();
            let jvm = match target(name, configuration) {
                Ok(None) => None,
                Ok(Some(new)) => old
                    .filter(|old| old.target().can_serve_for(&*new))
                    .or_else(|| Some(Arc::new(Jvm::new(name, new)))),
                Err(_) if TargetRules::has_only_a_console(configuration, name) => None,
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
        if cfg!(not(feature = "gateway")) {
            return Err(JmxError::Invalid(
                "This build has no gateway: it needs that Cargo feature".into(),
            ));
        }
        let jvm = snapshot.get::<Self>().and_then(|jvms| jvms.by_name.get(name));
        let jvm = jvm.ok_or_else(|| JmxError::NoSuchJvm(name.into()))?;
        jvm.target().prepare(snapshot);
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

/// The way to the JVM `name`, as its file gives it. Nothing is connected to yet.
#[cfg(feature = "gateway")]
fn target(name: &str, configuration: &Configuration) -> Result<Option<Box<dyn Target>>, Problem> {
    let settings =
        jolokia::AgentSettings::read(name, &configuration.settings(&format!("{PREFIX}{name}")))?;
    Ok(Some(Box::new(jolokia::Agent::new(settings))))
}

#[cfg(not(feature = "gateway"))]
fn target(_: &str, _: &Configuration) -> Result<Option<Box<dyn Target>>, Problem> {
    Ok(None)
}
