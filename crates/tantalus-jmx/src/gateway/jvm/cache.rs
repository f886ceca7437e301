//! Which descriptions of a JVM's MBeans may still be used, and for what.
//!
//! An MBean can be replaced by another of the same name. The guard goes by three things that could then
//! change, and none is taken from a word of the JVM's that is older than [`RECENT`]:
//!
//! - The order of the name's keys chooses the ACL. A search confirms it, cheaply and for many at once.
//! - An operation or a write is judged by its types, and by the MBean's other operations.
//! - An attribute that is named like a secret is open to viewers only while it is not text.
//!
//! Other reads use an older description, and it is renewed in the background.

use std::{
    collections::HashMap,
    sync::Arc,
    time::{Duration, Instant},
};

use tantalus_config::secrecy::{is_secret_name, returns_a_secret};
use tantalus_policy::ObjectName;

use super::shapes::Shapes;
use crate::{Attribute, MBean};

pub(super) struct Cache {
    entries: HashMap<ObjectName, Entry>,
    shapes: Shapes,
    /// When those that nobody uses were last dropped.
    swept: Instant,
}

/// What is known of the names that a search gave.
#[derive(Default)]
pub(super) struct Found {
    pub(super) known: Vec<Arc<MBean>>,
    pub(super) unknown: Vec<ObjectName>,
    /// Those of the known that should be described again.
    pub(super) due: Vec<ObjectName>,
}

struct Entry {
    mbean: Arc<MBean>,
    /// When a search last gave its name, in this order.
    seen: Instant,
    described: Instant,
    /// When it was first described like this.
    unchanged_since: Instant,
    /// For how long a description of it may be used for reads.
    lifetime: Duration,
}

pub(super) const RECENT: Duration = Duration::from_secs(10);
/// A description is renewed once it is as old as it had been unchanged, but within these bounds.
const SOONEST_RENEWAL: Duration = Duration::from_secs(60);
const LATEST_RENEWAL: Duration = Duration::from_secs(10 * 60);
const LIFETIME: Duration = Duration::from_secs(20 * 60);
const MAX_ENTRIES: usize = 100_000;

impl Cache {
    pub(super) fn new(now: Instant) -> Self {
        let (entries, shapes) = Default::default();
        Self { entries, shapes, swept: now }
    }

    pub(super) fn recent(&self, name: &ObjectName, now: Instant) -> Option<Arc<MBean>> {
        let entry = self.entries.get(name)?;
        (now - entry.described < RECENT && now - entry.seen < RECENT).then(|| entry.mbean.clone())
    }

    /// A description that may be older, of an MBean whose name is recent.
    pub(super) fn for_reads(&self, name: &ObjectName, now: Instant) -> Option<Arc<MBean>> {
        let entry = self.entries.get(name)?;
        (now - entry.seen < RECENT && entry.is_usable(now)).then(|| entry.mbean.clone())
    }

    /// Notes that a search has just given `names`.
    pub(super) fn confirm(&mut self, names: Vec<ObjectName>, now: Instant) -> Found {
        self.sweep(now);
        let mut found = Found::default();
        for name in names {
            match self.entries.get_mut(&name) {
                Some(entry) if entry.is_named(&name) && entry.is_usable(now) => {
                    entry.seen = now;
                    found.known.push(entry.mbean.clone());
                    found.due.extend(entry.is_due(now).then_some(name));
                }
                // Nothing may go on using the old order, even if describing it fails.
                Some(entry) if !entry.is_named(&name) => {
                    self.entries.remove(&name);
                    found.unknown.push(name);
                }
                _ => found.unknown.push(name),
            }
        }
        found
    }

    /// Remembers an MBean that a search has just found, if there is room. Gives it with a shared shape.
    pub(super) fn insert(&mut self, mbean: &MBean, now: Instant) -> Arc<MBean> {
        self.sweep(now);
        self.store(mbean, now, now)
    }

    /// Replaces the description of `name`, or drops it. Describing says nothing of the order of its keys.
    pub(super) fn renew(&mut self, name: &ObjectName, mbean: Option<&MBean>, now: Instant) {
        let Some(entry) = self.entries.get(name).filter(|it| it.is_named(name)) else { return };
        match mbean {
            Some(mbean) => drop(self.store(mbean, entry.seen, now)),
            None => self.remove(name),
        }
    }

    pub(super) fn remove(&mut self, name: &ObjectName) {
        self.entries.remove(name);
    }

    fn store(&mut self, mbean: &MBean, seen: Instant, now: Instant) -> Arc<MBean> {
        let old = self.entries.remove(mbean.name());
        let has_room = self.entries.len() < MAX_ENTRIES;
        let Some(shape) = self.shapes.share(mbean.shape()) else { return Arc::new(mbean.clone()) };
        let same = old.filter(|old| Arc::ptr_eq(old.mbean.shape(), &shape));
        let mbean = Arc::new(MBean::of(mbean.name().clone(), shape));
        if has_room {
            let is_open_by_type = mbean.attributes().iter().any(is_open_by_its_type);
            let entry = Entry {
                mbean: mbean.clone(),
                seen,
                described: now,
                unchanged_since: same.map_or(now, |same| same.unchanged_since),
                lifetime: if is_open_by_type { RECENT } else { LIFETIME },
            };
            self.entries.insert(mbean.name().clone(), entry);
        }
        mbean
    }

    fn sweep(&mut self, now: Instant) {
        if now - self.swept >= SOONEST_RENEWAL {
            self.swept = now;
            self.entries.retain(|_, entry| now - entry.seen < LIFETIME);
            self.entries.shrink_to(2 * self.entries.len());
            self.shapes.drop_unused();
        }
    }
}

impl Entry {
    fn is_named(&self, name: &ObjectName) -> bool {
        self.mbean.name().as_str() == name.as_str()
    }

    fn is_usable(&self, now: Instant) -> bool {
        now - self.described < self.lifetime
    }

    fn is_due(&self, now: Instant) -> bool {
        let unchanged = self.described - self.unchanged_since;
        now - self.described >= unchanged.clamp(SOONEST_RENEWAL, LATEST_RENEWAL)
    }
}

/// Such as an `int` called `TokenCount`.
fn is_open_by_its_type(attribute: &Attribute) -> bool {
    let getter = attribute.getter();
    is_secret_name(getter.name()) && !returns_a_secret(getter.name(), getter.returns().as_str())
}

#[cfg(test)]
mod tests;
