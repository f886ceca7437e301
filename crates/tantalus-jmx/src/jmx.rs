//! What a host program holds.

use std::sync::Arc;

use tantalus_policy::{ObjectName, Subject};
use tantalus_runtime::{Session, Snapshot};

use crate::{JmxError, MBean, MBeanServer, gateway::Jvms, registry::Registry};

/// Karaf's MBeans and the host's own. Clones share them.
#[derive(Clone, Default)]
pub struct Jmx(pub(crate) Arc<Registry>);

impl Jmx {
    /// Karaf's MBeans, and none of the host's yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds an MBean, before or after the start. A name that is taken is an error.
    pub fn register(&self, mbean: MBean) -> Result<(), JmxError> {
        self.0.register(mbean)
    }

    /// Removes an MBean that the host added.
    pub fn unregister(&self, name: &ObjectName) -> Result<(), JmxError> {
        self.0.unregister(name)
    }

    /// This process's MBeans, as `session` may use them.
    pub fn server(&self, session: &Session) -> MBeanServer {
        MBeanServer::new(self.0.clone(), session.clone(), None)
    }

    /// The MBeans of the JVM that `tantalus.jvm-<name>.cfg` names, as `session` may use them. One on
    /// which the user has no role fails as an unknown name does, now or at any later request.
    pub fn jvm(&self, session: &Session, name: &str) -> Result<MBeanServer, JmxError> {
        let snapshot = session.runtime().snapshot();
        if cfg!(feature = "gateway") && !snapshot.shows_target(&session.last_known_subject(), name)
        {
            return Err(JmxError::NoSuchJvm(name.into()));
        }
        let jvm = Jvms::open(&snapshot, name)?;
        Ok(MBeanServer::new(self.0.clone(), session.clone(), Some(jvm)))
    }

    /// [`jvm`](Self::jvm), with the user's roles looked up again first. Doors use this.
    #[doc(hidden)]
    pub async fn open_jvm(&self, session: &Session, name: &str) -> Result<MBeanServer, JmxError> {
        session.subject().await?;
        self.jvm(session, name)
    }

    /// The names of the JVMs that exist for `subject`. `Session::targets` has those with only a console too.
    #[doc(hidden)]
    pub fn jvms_of(snapshot: &Snapshot, subject: &Subject) -> Vec<String> {
        let mut names = Self::jvms(snapshot);
        names.retain(|name| snapshot.shows_target(subject, name));
        names
    }

    /// The names of the JVMs behind the gateway, whoever may see them.
    pub fn jvms(snapshot: &Snapshot) -> Vec<String> {
        snapshot.get::<Jvms>().map(Jvms::names).unwrap_or_default()
    }

    /// The declarations of this process's MBeans, by name.
    pub fn mbeans(&self, snapshot: &Snapshot) -> Vec<Arc<MBean>> {
        self.0.all(snapshot)
    }
}
