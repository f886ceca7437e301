//! One JVM, with what is remembered of its MBeans.
//!
//! Describing a broker's MBeans costs many times more than reading them, so descriptions are kept. What
//! the guard takes from one must still be true, which [`cache`] sees to.

mod cache;
mod demand;
mod shapes;

use std::{
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use cache::{Cache, Found};
use demand::{Demand, Way};
use tantalus_config::lock;
use tantalus_policy::ObjectName;

use crate::{JmxError, MBean, target::Target};

pub(crate) struct Jvm {
    name: String,
    target: Box<dyn Target>,
    cache: Mutex<Cache>,
    demand: Mutex<Demand>,
    /// Held while many MBeans are described, so that clients who come together share the work.
    describing: tokio::sync::Mutex<()>,
    /// Held by the one task that renews old descriptions.
    renewing: Arc<tokio::sync::Mutex<()>>,
}

/// How many descriptions one request to a JVM asks for.
const CHUNK: usize = 128;
/// Renewing starts after this long, to keep out of the way of the request that found the need.
const RENEWAL_DELAY: Duration = Duration::from_secs(2);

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

    /// A description that is good for judging reads.
    pub(crate) async fn describe(
        self: &Arc<Self>,
        name: &ObjectName,
    ) -> Result<Option<Arc<MBean>>, JmxError> {
        let now = Instant::now();
        let recent = lock(&self.cache).recent(name, now);
        if recent.is_some() || name.is_pattern() {
            return Ok(recent);
        }
        let is_one_of_many = lock(&self.demand).add(1, now);
        if is_one_of_many && let Some(found) = Box::pin(self.find_among_many(name)).await? {
            return Ok(Some(found));
        }
        self.describe_recently(name).await
    }

    /// A description that is good for judging writes and operations too.
    pub(crate) async fn describe_recently(
        &self,
        name: &ObjectName,
    ) -> Result<Option<Arc<MBean>>, JmxError> {
        let recent = lock(&self.cache).recent(name, Instant::now());
        if recent.is_some() || name.is_pattern() {
            return Ok(recent);
        }
        Box::pin(async {
            let Some(registered) = self.search(name).await?.pop() else {
                lock(&self.cache).remove(name);
                return Ok(None);
            };
            self.fetch(&[registered]).await?.pop().transpose()
        })
        .await
    }

    /// The MBeans that match now, with descriptions that are good for judging reads.
    pub(crate) async fn describe_all(
        self: &Arc<Self>,
        pattern: &ObjectName,
    ) -> Result<Vec<Arc<MBean>>, JmxError> {
        if !pattern.is_pattern() {
            return Ok(self.describe(pattern).await?.into_iter().collect());
        }
        self.describe_matching(pattern).await
    }

    async fn describe_matching(
        self: &Arc<Self>,
        pattern: &ObjectName,
    ) -> Result<Vec<Arc<MBean>>, JmxError> {
        let names = self.search(pattern).await?;
        let Found { mut known, unknown, due } = lock(&self.cache).confirm(names, Instant::now());
        for chunk in unknown.chunks(CHUNK) {
            let _describing = self.describing.lock().await;
            let since = lock(&self.cache).confirm(chunk.to_vec(), Instant::now());
            known.extend(since.known);
            // One of many may have gone since the search.
            known.extend(self.fetch(&since.unknown).await?.into_iter().flatten());
        }
        self.renew_later(due);
        Ok(known)
    }

    /// Says that this many MBeans are about to be asked for by name.
    pub(crate) fn expect(&self, count: usize) {
        lock(&self.demand).add(count, Instant::now());
    }

    pub(super) fn new(name: &str, target: Box<dyn Target>) -> Self {
        Self {
            name: name.into(),
            target,
            cache: Mutex::new(Cache::new(Instant::now())),
            demand: Mutex::new(Demand::new(Instant::now())),
            describing: Default::default(),
            renewing: Arc::default(),
        }
    }

    pub(super) fn forget(&self) {
        *lock(&self.cache) = Cache::new(Instant::now());
        self.target.hang_up();
    }

    /// `None` if the MBean is best asked for alone.
    async fn find_among_many(
        self: &Arc<Self>,
        name: &ObjectName,
    ) -> Result<Option<Arc<MBean>>, JmxError> {
        let remembered = || lock(&self.cache).for_reads(name, Instant::now());
        let way = || lock(&self.demand).way_to(name.domain(), Instant::now());
        let domain = || format!("{}:*", name.domain()).parse::<ObjectName>();
        if let Some(mbean) = remembered() {
            return Ok(Some(mbean));
        }
        let mut next = way();
        if next == Way::SearchDomain {
            let names = self.search(&domain()?).await?;
            let count = names.len();
            let found = lock(&self.cache).confirm(names, Instant::now());
            lock(&self.demand).note_search(name.domain(), count, found.unknown.len());
            self.renew_later(found.due);
            next = if found.unknown.contains(name) { way() } else { Way::Alone };
        }
        if next == Way::DescribeDomain {
            self.describe_matching(&domain()?).await?;
        }
        Ok(remembered())
    }

    /// Has the JVM describe `names`, which a search has just given, and remembers what it says.
    async fn fetch(
        &self,
        names: &[ObjectName],
    ) -> Result<Vec<Result<Arc<MBean>, JmxError>>, JmxError> {
        if names.is_empty() {
            return Ok(Vec::new());
        }
        let described = self.target.describe(names).await?;
        let (mut cache, now) = (lock(&self.cache), Instant::now());
        Ok(described.into_iter().map(|mbean| Ok(cache.insert(&mbean?, now))).collect())
    }

    fn renew_later(self: &Arc<Self>, names: Vec<ObjectName>) {
        if names.is_empty() {
            return;
        }
        let Ok(renewing) = self.renewing.clone().try_lock_owned() else { return };
        let jvm = Arc::downgrade(self);
        tokio::spawn(async move {
            let _renewing = renewing;
            tokio::time::sleep(RENEWAL_DELAY).await;
            for chunk in names.chunks(CHUNK) {
                let Some(jvm) = jvm.upgrade() else { return };
                let Ok(described) = jvm.target.describe(chunk).await else { return };
                let (mut cache, now) = (lock(&jvm.cache), Instant::now());
                for (name, mbean) in chunk.iter().zip(described) {
                    cache.renew(name, mbean.ok().as_ref(), now);
                }
            }
        });
    }
}
