//! A JVM's Jolokia agent, as a target.

mod agent;
mod answers;
mod calls;
mod description;
mod request;
mod settings;

use std::{any::Any, collections::HashMap, sync::Arc};

pub(super) use agent::Agent;
use request::Asked;
pub(super) use settings::AgentSettings;
use tantalus_http_client::Bytes;
use tantalus_policy::ObjectName;
use tantalus_realm::async_trait;
use tantalus_runtime::{Effect, Snapshot};

use crate::{
    JmxError, MBean, Parameter, Value,
    target::{Approved, Target},
};

#[async_trait]
impl Target for Agent {
    async fn search(&self, pattern: &ObjectName) -> Result<Vec<ObjectName>, JmxError> {
        let request = Asked::Search { mbean: pattern.as_str() };
        let Some(found) = self.ask(&[request], Effect::Reads).await?.pop() else {
            return Ok(Vec::new());
        };
        let found = answers::value(&self.settings.target.name, &found?)?;
        let found = found.items().into_iter().flatten();
        Ok(found.filter_map(|name| name.as_str()?.parse().ok()).collect())
    }

    async fn describe(
        &self,
        names: &[ObjectName],
    ) -> Result<Vec<Result<MBean, JmxError>>, JmxError> {
        let requests: Vec<_> = names.iter().map(Asked::list).collect();
        let listed = self.ask(&requests, Effect::Reads).await?;
        // Most of a broker's MBeans are described in the same words, which are read only once.
        let mut shapes = HashMap::new();
        let describe = |(name, json): (&ObjectName, Result<_, JmxError>)| {
            let shape = shapes.entry(json?).or_insert_with_key(|json: &Bytes| {
                answers::value(&self.settings.target.name, json)
                    .map(|it| Arc::new(description::read(&it)))
            });
            Ok(MBean::of(name.clone(), shape.clone()?))
        };
        Ok(names.iter().zip(listed).map(describe).collect())
    }

    async fn send(&self, calls: &[&Approved<'_>]) -> Vec<Result<Value, JmxError>> {
        calls::send(self, calls).await
    }

    fn cannot_carry(&self, _: &Parameter, argument: &Value) -> Option<&'static str> {
        const MARKER: &str = "an agent would take the text [null] for a null, and \"\" for an empty \
                              string. Send that value itself";
        holds_a_marker(argument).then_some(MARKER)
    }

    fn prepare(&self, snapshot: &Snapshot) {
        self.settings.tls.iter().for_each(|tls| tls.load(snapshot));
    }

    fn hang_up(&self) {
        self.close_idle_connections();
    }

    /// With TLS it never can, since certificates are read anew.
    fn can_serve_for(&self, other: &dyn Target) -> bool {
        let Some(other) = (other as &dyn Any).downcast_ref::<Self>() else { return false };
        let (own, other) = (&self.settings, &other.settings);
        own.tls.is_none()
            && other.tls.is_none()
            && (&own.address, &own.target) == (&other.address, &other.target)
    }
}

fn holds_a_marker(value: &Value) -> bool {
    let is_marker = |text: &str| Value::marked_by(text).is_some();
    value.as_str().is_some_and(is_marker)
        || value.items().is_some_and(|items| items.iter().any(holds_a_marker))
        || value.entries().any(|(key, value)| is_marker(key) || holds_a_marker(value))
}
