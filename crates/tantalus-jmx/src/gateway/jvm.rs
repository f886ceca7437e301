//! One JVM: what it has, and the calls that were allowed.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use tantalus_config::lock;
use tantalus_policy::ObjectName;
use tantalus_runtime::{Effect, Snapshot};

use super::{agent::Agent, description, request::Asked, target::Target};
use crate::{JmxError, MBean, Value, server::Approved};

pub(crate) struct Jvm {
    agent: Agent,
    described: Mutex<HashMap<ObjectName, (Arc<MBean>, Instant)>>,
}

/// How long a description is used for. One that is out of date cannot mislead the guard about a
/// call, since the call names the signature that was judged.
const FRESH: Duration = Duration::from_secs(10);

impl Jvm {
    pub(crate) fn name(&self) -> &str {
        &self.agent.target.name
    }

    /// The names that match, each in its registered order.
    pub(crate) async fn search(&self, pattern: &ObjectName) -> Result<Vec<ObjectName>, JmxError> {
        let request = Asked::Search { mbean: pattern.as_str() };
        let found = self.agent.ask(&[request], Effect::Reads).await?.pop().transpose()?;
        let found = found.iter().filter_map(Value::items).flatten();
        Ok(found
            .filter_map(|name| name.as_str()?.parse().ok())
            .filter(|name| pattern.matches(name))
            .collect())
    }

    pub(crate) async fn describe(&self, name: &ObjectName) -> Result<Option<Arc<MBean>>, JmxError> {
        match self.remembered(name) {
            None if !name.is_pattern() => Ok(Box::pin(self.describe_all(name)).await?.pop()),
            known => Ok(known),
        }
    }

    pub(crate) async fn describe_all(
        &self,
        pattern: &ObjectName,
    ) -> Result<Vec<Arc<MBean>>, JmxError> {
        let (mut mbeans, mut unknown) = (Vec::new(), Vec::new());
        for name in self.search(pattern).await? {
            match self.remembered(&name).filter(|known| known.name().as_str() == name.as_str()) {
                Some(known) => mbeans.push(known),
                None => unknown.push(name),
            }
        }
        if unknown.is_empty() {
            return Ok(mbeans);
        }
        let requests: Vec<_> = unknown.iter().map(Asked::list).collect();
        let listed = self.agent.ask(&requests, Effect::Reads).await?;
        let (mut described, now) = (lock(&self.described), Instant::now());
        described.retain(|_, (_, since)| now - *since < FRESH);
        for (name, listed) in unknown.into_iter().zip(listed) {
            match listed {
                Ok(listed) => {
                    let mbean = Arc::new(description::read(name.clone(), &listed));
                    described.insert(name, (mbean.clone(), now));
                    mbeans.push(mbean);
                }
                // One of many may have gone since the search.
                Err(_) if pattern.is_pattern() => {}
                Err(error) => return Err(error),
            }
        }
        Ok(mbeans)
    }

    /// Sends the calls as one request, and gives the outcome of each.
    pub(crate) async fn send(&self, calls: &[&Approved<'_>]) -> Vec<Result<Value, JmxError>> {
        let only_reads = calls.iter().all(|call| call.operation.effect == Effect::Reads);
        let effect = if only_reads { Effect::Reads } else { Effect::Changes };
        let requests: Vec<_> = calls.iter().map(|call| Asked::call(call)).collect();
        let answers = self.agent.ask(&requests, effect).await;
        let answers = answers.unwrap_or_else(|error| vec![Err(error); calls.len()]);
        requests.iter().zip(answers).map(|(asked, answer)| Ok(asked.value(answer?))).collect()
    }

    pub(super) fn new(target: Target) -> Self {
        Self { agent: Agent::new(target), described: Mutex::default() }
    }

    /// Whether its connections and descriptions will do for `target`. Certificates are read anew.
    pub(super) fn can_serve(&self, target: &Target) -> bool {
        let own = &self.agent.target;
        own.tls.is_none()
            && target.tls.is_none()
            && (&own.address, &own.authorization) == (&target.address, &target.authorization)
            && (own.timeout, own.operation_timeout) == (target.timeout, target.operation_timeout)
    }

    pub(super) fn prepare(&self, snapshot: &Snapshot) {
        self.agent.prepare(snapshot);
    }

    pub(super) fn forget(&self) {
        *lock(&self.described) = HashMap::new();
        self.agent.hang_up();
    }

    fn remembered(&self, name: &ObjectName) -> Option<Arc<MBean>> {
        let described = lock(&self.described);
        described
            .get(name)
            .filter(|(_, since)| since.elapsed() < FRESH)
            .map(|(mbean, _)| mbean.clone())
    }
}
