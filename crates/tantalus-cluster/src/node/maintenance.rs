//! What a node does on its own disk: keeping the snapshot, and noticing edits that have no effect.

use std::{
    collections::HashMap,
    sync::Arc,
    time::{Duration, SystemTime},
};

use tantalus_config::{Stamp, lock};
use tokio::{task::spawn_blocking, time::timeout};

use super::Member;
use crate::{
    cache::{self, Cache},
    layout::Name,
    replica::Revision,
};

/// What the snapshot on disk holds.
#[derive(Clone, Copy)]
pub(super) struct Saved {
    revision: Revision,
    confirmed: SystemTime,
}

const INTERVAL: Duration = Duration::from_secs(1);
const MAX_LAG: Duration = Duration::from_secs(60);

impl Member {
    pub(super) async fn maintain(self: Arc<Self>) {
        let lag = (self.cluster.settings.max_age / 10).clamp(INTERVAL / 2, MAX_LAG);
        let mut stamps = HashMap::new();
        loop {
            let this = self.clone();
            let maintenance = move || {
                this.save(lag);
                this.warn_of_ignored_files(&stamps)
            };
            stamps = spawn_blocking(maintenance).await.unwrap_or_default();
            let _ = timeout(INTERVAL, self.maintenance_due.notified()).await;
        }
    }

    /// Saves the snapshot if it has another revision, or its time is more than `lag` behind.
    pub(super) fn save(&self, lag: Duration) {
        let mut saved = lock(&self.saved);
        // The time is read first, so that it is never paired with a revision that was outdated by then.
        let confirmed = self.status().confirmed;
        let replica = self.cluster.replica();
        if saved.is_none_or(|saved| {
            saved.revision != replica.revision || cache::age(saved.confirmed, confirmed) > lag
        }) {
            *saved = Some(Saved { revision: replica.revision, confirmed });
            if let Err(problem) = Cache(&self.cluster.settings).save(&replica, confirmed) {
                tracing::error!("{problem}");
            }
        }
    }

    /// Warns of each ignored file that is not as `known`, and gives the stamps as they are now.
    fn warn_of_ignored_files(&self, known: &HashMap<Name, Stamp>) -> HashMap<Name, Stamp> {
        let view = self.cluster.view();
        let mut files = view.layout.files_on_disk().unwrap_or_default();
        let now: HashMap<_, _> =
            files.iter().map(|(name, file)| (name.clone(), view.disk.stamp(file))).collect();
        files.retain(|(name, _)| known.get(name) != now.get(name));
        view.ignored(&files).iter().for_each(|warning| tracing::warn!("{warning}"));
        now
    }
}
