//! A JVM's Jolokia agent, as a target.

mod agent;
mod description;
mod request;
mod settings;

use std::any::Any;

pub(super) use agent::Agent;
use request::Asked;
pub(super) use settings::AgentSettings;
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
        let found = self.ask(&[request], Effect::Reads).await?.pop().transpose()?;
        let found = found.iter().filter_map(Value::items).flatten();
        Ok(found.filter_map(|name| name.as_str()?.parse().ok()).collect())
    }

    async fn describe(
        &self,
        names: &[ObjectName],
    ) -> Result<Vec<Result<MBean, JmxError>>, JmxError> {
        let requests: Vec<_> = names.iter().map(Asked::list).collect();
        let listed = names.iter().zip(self.ask(&requests, Effect::Reads).await?);
        Ok(listed.map(|(name, listed)| Ok(description::read(name.clone(), &listed?))).collect())
    }

    async fn send(&self, calls: &[&Approved<'_>]) -> Vec<Result<Value, JmxError>> {
        let only_reads = calls.iter().all(|call| call.operation.effect == Effect::Reads);
        let effect = if only_reads { Effect::Reads } else { Effect::Changes };
        let requests: Vec<_> = calls.iter().map(|call| Asked::call(call)).collect();
        let answers = self.ask(&requests, effect).await;
        let answers = answers.unwrap_or_else(|error| vec![Err(error); calls.len()]);
        requests.iter().zip(answers).map(|(asked, answer)| Ok(asked.value(answer?))).collect()
    }

    fn cannot_carry(&self, _: &Parameter, argument: &Value) -> Option<&'static str> {
        const MARKER: &str = "an agent would take the text [null] for a null, and \"\" for an empty \
                              string. Send that value itself";
        holds_a_marker(argument).then_some(MARKER)
    }

    fn prepare(&self, snapshot: &Snapshot) {
        self.load_certificates(snapshot);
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
            && (&own.address, &own.authorization) == (&other.address, &other.authorization)
            && (own.timeout, own.operation_timeout) == (other.timeout, other.operation_timeout)
    }
}

fn holds_a_marker(value: &Value) -> bool {
    let is_marker = |text: &str| Value::marked_by(text).is_some();
    value.as_str().is_some_and(is_marker)
        || value.items().is_some_and(|items| items.iter().any(holds_a_marker))
        || value.entries().any(|(key, value)| is_marker(key) || holds_a_marker(value))
}
