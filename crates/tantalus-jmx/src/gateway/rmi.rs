//! A JVM's RMI connector, as a target: the JDK's own, or Karaf's.

mod answers;
mod connector;
mod description;
mod fault;
mod listeners;
mod login;
mod reads;
mod requests;
mod route;
mod settings;

use std::{any::Any, sync::Arc};

use connector::Connector;
use description::Shapes;
use futures_util::{StreamExt, TryStreamExt, stream};
use listeners::Listeners;
pub(super) use settings::{ConnectorSettings, SCHEME};
use tantalus_policy::ObjectName;
use tantalus_realm::async_trait;
use tantalus_rmi::client::Answer;
use tantalus_runtime::{Effect, Snapshot};

use crate::{
    JmxError, MBean, Parameter, Value,
    java::typed,
    notifications::Listener,
    target::{Approved, Target},
};

pub(super) struct RmiTarget {
    connector: Arc<Connector>,
    shapes: Shapes,
    listeners: Listeners,
}

/// How many calls one request has under way at once. The JVM gives each a thread.
const AT_ONCE: usize = 4;

impl RmiTarget {
    pub(super) fn new(settings: ConnectorSettings) -> Self {
        let connector = Arc::new(Connector::new(settings));
        Self { listeners: Listeners::new(connector.clone()), connector, shapes: Shapes::default() }
    }

    /// The outer error is the JVM's, and the inner one this MBean's alone.
    async fn describe_one(&self, name: ObjectName) -> Result<Result<MBean, JmxError>, JmxError> {
        Ok(match self.connector.ask(&requests::mbean_info(&name), Effect::Reads).await {
            Ok(Answer::Value(info)) => Ok(MBean::of(name, self.shapes.of(&info))),
            Ok(other) => Err(self.connector.not_a_value(&name, other)),
            Err(fault) if fault.is_of_one_answer() => Err(self.connector.error(fault)),
            Err(fault) => return Err(self.connector.error(fault)),
        })
    }
}

#[async_trait]
impl Target for RmiTarget {
    async fn search(&self, pattern: &ObjectName) -> Result<Vec<ObjectName>, JmxError> {
        match self.connector.read(&requests::query_names(pattern)).await? {
            Answer::Value(names) => Ok(names.item().values().filter_map(answers::name).collect()),
            other => Err(self.connector.not_a_value(pattern, other)),
        }
    }

    async fn describe(
        &self,
        names: &[ObjectName],
    ) -> Result<Vec<Result<MBean, JmxError>>, JmxError> {
        let described = stream::iter(names.to_vec()).map(|name| self.describe_one(name));
        described.buffered(AT_ONCE).try_collect().await
    }

    async fn is_instance_of(&self, mbean: &MBean, class: &str) -> Result<bool, JmxError> {
        match self.connector.read(&requests::is_instance_of(mbean.name(), class)).await? {
            Answer::Boolean(is_instance) => Ok(is_instance),
            other => Err(self.connector.not_a_value(mbean.name(), other)),
        }
    }

    async fn send(&self, calls: &[&Approved<'_>]) -> Vec<Result<Value, JmxError>> {
        reads::send(&self.connector, calls).await
    }

    async fn listen(&self, listener: &Arc<Listener>) -> Result<(), JmxError> {
        self.listeners.add(listener).await
    }

    fn cannot_carry(&self, parameter: &Parameter, argument: &Value) -> Option<&'static str> {
        const NOT_LISTED: &str = "over RMI the gateway sends only primitives, strings, big numbers, \
                                  dates, names, open data, and arrays and collections of those";
        let open = parameter.open_type.as_ref();
        typed::as_declared(argument, parameter.java_type(), open).is_none().then_some(NOT_LISTED)
    }

    fn prepare(&self, snapshot: &Snapshot) {
        self.connector.settings.tls.load(snapshot);
    }

    fn hang_up(&self) {
        self.connector.close_idle_connections();
    }

    /// With a keystore it never can, since that is read anew.
    fn can_serve_for(&self, other: &dyn Target) -> bool {
        let other = (other as &dyn Any).downcast_ref::<Self>();
        other.is_some_and(|other| self.connector.settings.is_same_as(&other.connector.settings))
    }
}
