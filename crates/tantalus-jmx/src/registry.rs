//! The MBeans of one process.

use std::{collections::VecDeque, sync::Arc, time::SystemTime};

use arc_swap::ArcSwap;
use tantalus_policy::ObjectName;
use tantalus_runtime::Snapshot;
use tokio::sync::watch;

use crate::{
    JmxError, MBean,
    builtin::{self, Builtins},
    mbean::MBeans,
};

#[derive(Default)]
pub(crate) struct Registry {
    mbeans: ArcSwap<MBeans>,
    /// Its lock is held for each change to `mbeans`, so that both see one order.
    pub(crate) history: watch::Sender<History>,
}

/// The latest registrations and removals, numbered from 0.
#[derive(Default)]
pub(crate) struct History {
    pub(crate) first: i64,
    pub(crate) events: VecDeque<Event>,
}

#[cfg_attr(not(feature = "rmi"), expect(dead_code, reason = "only RMI has notifications"))]
pub(crate) struct Event {
    pub(crate) change: Change,
    pub(crate) name: ObjectName,
    pub(crate) time: SystemTime,
}

#[derive(Clone, Copy)]
pub(crate) enum Change {
    Registered,
    Unregistered,
}

const EVENTS_KEPT: usize = 1000;

impl Registry {
    pub(crate) fn register(&self, mbean: MBean) -> Result<(), JmxError> {
        if let Some(fault) = mbean.fault() {
            return Err(JmxError::Invalid(fault));
        }
        let name = mbean.name().clone();
        let add = |mbeans: &mut MBeans| {
            !builtin::reserves(&name) && mbeans.insert(name.clone(), Arc::new(mbean)).is_none()
        };
        self.change(Change::Registered, &name, add).ok_or(JmxError::AlreadyRegistered(name))
    }

    pub(crate) fn unregister(&self, name: &ObjectName) -> Result<(), JmxError> {
        self.change(Change::Unregistered, name, |mbeans| mbeans.remove(name).is_some())
            .ok_or_else(|| JmxError::NoSuchMBean(name.clone()))
    }

    /// Karaf's MBeans and the host's, by name.
    pub(crate) fn all(&self, snapshot: &Snapshot) -> Vec<Arc<MBean>> {
        let mut all = MBeans::clone(&self.mbeans.load());
        all.extend(
            snapshot.get::<Builtins>().into_iter().flat_map(|builtins| builtins.all().clone()),
        );
        all.into_values().collect()
    }

    pub(crate) fn get(&self, snapshot: &Snapshot, name: &ObjectName) -> Option<Arc<MBean>> {
        let builtin =
            snapshot.get::<Builtins>().and_then(|builtins| builtins.all().get(name).cloned());
        builtin.or_else(|| self.mbeans.load().get(name).cloned())
    }

    /// Keeps what `edit` makes of a copy of the MBeans, if it says that it succeeded.
    fn change(
        &self,
        change: Change,
        name: &ObjectName,
        edit: impl FnOnce(&mut MBeans) -> bool,
    ) -> Option<()> {
        let changed = self.history.send_if_modified(|history| {
            let mut mbeans = MBeans::clone(&self.mbeans.load());
            if !edit(&mut mbeans) {
                return false;
            }
            self.mbeans.store(Arc::new(mbeans));
            history.events.push_back(Event { change, name: name.clone(), time: SystemTime::now() });
            if history.events.len() > EVENTS_KEPT {
                history.events.pop_front();
                history.first += 1;
            }
            true
        });
        changed.then_some(())
    }
}
