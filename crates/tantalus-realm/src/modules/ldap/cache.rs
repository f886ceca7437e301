//! What the directory said a moment ago.

use std::{
    collections::HashMap,
    sync::{Mutex, MutexGuard},
    time::{Duration, Instant},
};

use tantalus_policy::{Problem, UserName};

use super::Found;
use crate::Options;

pub(super) struct Cache {
    lifetime: Duration,
    entries: Mutex<HashMap<UserName, (Instant, Found)>>,
}

/// A directory ignores case and spaces, so one user has endless names.
const MAX_ENTRIES: usize = 10_000;

impl Cache {
    pub(super) fn lifetime(options: &Options) -> Result<Duration, Problem> {
        let seconds = options.parse::<u32>("cache.seconds", "a number of seconds")?.unwrap_or(10);
        let is_disabled = options.switch("disableCache")?.unwrap_or(false);
        Ok(Duration::from_secs(if is_disabled { 0 } else { seconds.into() }))
    }

    pub(super) fn new(lifetime: Duration) -> Self {
        Self { lifetime, entries: Mutex::default() }
    }

    pub(super) fn get(&self, user: &UserName, now: Instant) -> Option<Found> {
        let entries = self.entries();
        let (_, found) =
            entries.get(user).filter(|(since, _)| now.duration_since(*since) < self.lifetime)?;
        Some(found.clone())
    }

    pub(super) fn put(&self, user: &UserName, found: Found, now: Instant) {
        let mut entries = self.entries();
        if entries.len() >= MAX_ENTRIES {
            entries.clear();
        }
        entries.insert(user.clone(), (now, found));
    }

    pub(super) fn forget(&self, user: &UserName) {
        self.entries().remove(user);
    }

    fn entries(&self) -> MutexGuard<'_, HashMap<UserName, (Instant, Found)>> {
        tantalus_config::lock(&self.entries)
    }
}

#[cfg(test)]
mod tests {
    use super::{super::Person, *};

    #[test]
    fn an_entry_lasts_only_for_its_lifetime() {
        let cache = Cache::new(Duration::from_secs(10));
        let user = "ada".into();
        let now = Instant::now();
        let person = Person { dn: "uid=ada".into(), keys: Vec::new(), barred: None };
        cache.put(&user, Found { person, roles: Vec::new() }, now);
        assert!(cache.get(&user, now + Duration::from_secs(9)).is_some());
        assert!(cache.get(&user, now + Duration::from_secs(10)).is_none());
    }
}
