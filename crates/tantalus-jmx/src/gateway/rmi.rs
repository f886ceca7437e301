//! A JVM's RMI connector, as a target: the JDK's own, or Karaf's.

mod answers;
mod batch;
mod connector;
mod description;
mod fault;
mod listeners;
mod login;
mod requests;
mod route;
mod settings;

use std::{any::Any, sync::Arc};

use batch::Batch;
use connector::Connector;
use description::Shapes;
use futures_util::{StreamExt, stream};
use listeners::Listeners;
pub(super) use settings::{ConnectorSettings, SCHEME};
use tantalus_policy::ObjectName;
use tantalus_realm::async_trait;
use tantalus_rmi::{client::Answer, serial::graph::Budget};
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

    async fn describe_one(&self, batch: &Batch<'_>, name: ObjectName) -> Result<MBean, JmxError> {
        let answer = batch.ask(&requests::mbean_info(&name), Effect::Reads).await;
        match answer.map_err(|fault| self.connector.error(fault))? {
            Answer::Value(info) => match self.shapes.of(&info) {
                Ok(shape) => Ok(MBean::of(name, shape)),
                Err(error) => Err(self.connector.error(error.into())),
            },
            other => Err(self.connector.not_a_value(&name, other)),
        }
    }
}

#[async_trait]
impl Target for RmiTarget {
    async fn search(&self, pattern: &ObjectName) -> Result<Vec<ObjectName>, JmxError> {
        match self.connector.read(&requests::query_names(pattern)).await? {
            Answer::Value(set) => {
                let budget = Budget::default();
                let names =
                    budget.values(set.item(), 256).filter_map(|it| answers::name(it, &budget));
                let names = names.collect();
                budget.check().map(|()| names).map_err(|error| self.connector.error(error.into()))
            }
            other => Err(self.connector.not_a_value(pattern, other)),
        }
    }

    async fn describe(
        &self,
        names: &[ObjectName],
    ) -> Result<Vec<Result<MBean, JmxError>>, JmxError> {
        let batch = Batch::new(&self.connector);
        let described = stream::iter(names.to_vec()).map(|name| self.describe_one(&batch, name));
        let described = described.buffered(AT_ONCE).collect().await;
        batch.reason_to_give_up().map_or(Ok(described), Err)
    }

    async fn is_instance_of(&self, mbean: &MBean, class: &str) -> Result<bool, JmxError> {
        match self.connector.read(&requests::is_instance_of(mbean.name(), class)).await? {
            Answer::Boolean(is_instance) => Ok(is_instance),
            other => Err(self.connector.not_a_value(mbean.name(), other)),
        }
    }

    async fn send(&self, calls: &[&Approved<'_>]) -> Vec<Result<Value, JmxError>> {
        Batch::new(&self.connector).send(calls).await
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
