//! One JVM, with what is remembered of its MBeans.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use tantalus_config::lock;
use tantalus_policy::ObjectName;

use crate::{JmxError, MBean, target::Target};

pub(crate) struct Jvm {
    name: String,
    target: Box<dyn Target>,
    described: Mutex<HashMap<ObjectName, (Arc<MBean>, Instant)>>,
}

/// How long a description is used for. One that is out of date cannot mislead the guard about a
/// call, since the call names the signature that was judged.
const FRESH: Duration = Duration::from_secs(10);

impl Jvm {
    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn target(&self) -> &dyn Target {
        &*self.target
    }

    /// The names that match, each in its registered order.
    pub(crate) async fn search(&self, pattern: &ObjectName) -> Result<Vec<ObjectName>, JmxError> {
        let mut found = self.target.search(pattern).await?;
        found.retain(|name| pattern.matches(name));
        Ok(found)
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
        let listed = self.target.describe(&unknown).await?;
        let (mut described, now) = (lock(&self.described), Instant::now());
        described.retain(|_, (_, since)| now - *since < FRESH);
        for (name, listed) in unknown.into_iter().zip(listed) {
            match listed {
                Ok(mbean) => {
                    let mbean = Arc::new(mbean);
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

    pub(super) fn new(name: &str, target: Box<dyn Target>) -> Self {
        Self { name: name.into(), target, described: Mutex::default() }
    }

    pub(super) fn forget(&self) {
        *lock(&self.described) = HashMap::new();
        self.target.hang_up();
    }

    fn remembered(&self, name: &ObjectName) -> Option<Arc<MBean>> {
        let described = lock(&self.described);
        described
            .get(name)
            .filter(|(_, since)| since.elapsed() < FRESH)
            .map(|(mbean, _)| mbean.clone())
    }
}
