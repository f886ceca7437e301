//! The MBeans of one process.

use std::sync::{Arc, Mutex, Weak};

use arc_swap::ArcSwap;
use tantalus_config::lock;
use tantalus_policy::ObjectName;
use tantalus_runtime::Snapshot;

use crate::{
    JmxError, MBean,
    builtin::{
        self, Builtins,
        delegate::{self, REGISTERED, UNREGISTERED},
    },
    mbean::MBeans,
    notifications::Listener,
};

#[derive(Default)]
pub(crate) struct Registry {
    mbeans: ArcSwap<MBeans>,
    /// Its lock is held for each change to `mbeans`, so that both see one order.
    audience: Mutex<Audience>,
}

/// Who is told that an MBean came or went.
#[derive(Default)]
struct Audience {
    listeners: Vec<Weak<Listener>>,
    /// How many notifications there have been.
    sent: i64,
}

impl Registry {
    pub(crate) fn register(&self, mbean: MBean) -> Result<(), JmxError> {
        if let Some(fault) = mbean.fault() {
            return Err(JmxError::Invalid(fault));
        }
        let name = mbean.name().clone();
        let add = |mbeans: &mut MBeans| {
            !builtin::reserves(&name) && mbeans.insert(name.clone(), Arc::new(mbean)).is_none()
        };
        self.change(REGISTERED, &name, add).ok_or(JmxError::AlreadyRegistered(name))
    }

    pub(crate) fn unregister(&self, name: &ObjectName) -> Result<(), JmxError> {
        self.change(UNREGISTERED, name, |mbeans| mbeans.remove(name).is_some())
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

    /// Has each registration and removal offered to `listener`, until it is dropped.
    #[cfg(feature = "rmi")]
    pub(crate) fn listen(&self, listener: &Arc<Listener>) {
        let listeners = &mut lock(&self.audience).listeners;
        listeners.retain(|listener| listener.strong_count() > 0);
        listeners.push(Arc::downgrade(listener));
    }

    /// Keeps what `edit` makes of a copy of the MBeans, if it says that it succeeded.
    fn change(
        &self,
        kind: &str,
        name: &ObjectName,
        edit: impl FnOnce(&mut MBeans) -> bool,
    ) -> Option<()> {
        let mut audience = lock(&self.audience);
        let mut mbeans = MBeans::clone(&self.mbeans.load());
        edit(&mut mbeans).then_some(())?;
        self.mbeans.store(Arc::new(mbeans));
        audience.sent += 1;
        let notification = Arc::new(delegate::notification(kind, name, audience.sent));
        audience.listeners.iter().filter_map(Weak::upgrade).for_each(|it| it.offer(&notification));
        Some(())
    }
}
