//! Watches every JVM behind the gateway, and keeps the last hour of its figures.
//!
//! Each JVM has a task of its own, so a silent one holds up no other. The sampler acts for no user:
//! it makes only the reads in [`reads`], and records nothing. What a user is shown of the result is
//! decided in [`status`].

mod reads;
mod report;
mod sample;
mod status;

use std::{
    collections::{BTreeMap, VecDeque},
    hash::{DefaultHasher, Hash, Hasher},
    sync::{Arc, OnceLock},
    time::Duration,
};

pub(crate) use reads::FixedRead;
pub(crate) use report::{jvm_list, up_gauge};
pub use sample::{Figure, Sample};
pub use status::{JvmState, JvmStatus};
use tantalus_config::Configuration;
use tantalus_policy::Problems;
use tantalus_runtime::{Compiled, Snapshot};
use tokio::{
    sync::{Notify, watch},
    task::{AbortHandle, JoinSet},
    time::{Instant, MissedTickBehavior, interval_at},
};

use crate::{
    JmxError,
    gateway::{Jvms, PREFIX},
};

/// What is known of each JVM. It passes from one snapshot to the next.
pub(crate) struct Monitors {
    by_name: BTreeMap<String, Arc<Monitor>>,
    faults: Problems,
}

/// What is known of one JVM, under one version of its file.
struct Monitor {
    /// A hash of the file.
    settings: u64,
    /// A hash of its address. Another address is another JVM, with no past.
    address: u64,
    /// `None` where the JVM is not to be sampled.
    interval: Option<Duration>,
    history: watch::Sender<History>,
    /// Asks for the first sample before it is due.
    wanted: Notify,
    /// When a user first asked for it.
    wanted_since: OnceLock<Instant>,
}

#[derive(Default)]
struct History {
    /// What the latest sample found, once there has been one under these settings.
    state: Option<JvmState>,
    /// Oldest first.
    samples: VecDeque<Sample>,
}

const DEFAULT_INTERVAL_SECONDS: u16 = 15;

/// At how many moments in an interval samples are taken.
const GROUPS: u32 = 4;

/// However often a JVM is sampled, the samples that are kept are at least this far apart.
const MIN_SPACING: Duration = Duration::from_secs(10);

/// A JVM chooses the length of its own errors.
const MAX_CAUSE_CHARS: usize = 500;

tantalus_config::declare_settings!("tantalus.jvm-*", ["sampleInterval"]);

impl Compiled for Monitors {
    fn compile(configuration: &Configuration, previous: Option<&Self>) -> Result<Self, Problems> {
        let (mut by_name, mut faults) = (BTreeMap::new(), Problems::default());
        for (pid, file) in configuration.pids() {
            let Some(name) = pid.as_str().strip_prefix(PREFIX) else { continue };
            let old = previous.and_then(|previous| previous.by_name.get(name));
            let settings = configuration.settings(pid.as_str());
            let seconds = settings.parse("sampleInterval", "a number of seconds, or 0 for never");
            let seconds = match seconds {
                Ok(seconds) => seconds.unwrap_or(DEFAULT_INTERVAL_SECONDS),
                Err(fault) => {
                    faults.push(fault);
                    DEFAULT_INTERVAL_SECONDS
                }
            };
            let url = settings.text("url");
            let new = Monitor {
                settings: hash(file.iter().map(|it| (it.key(), it.value())).collect::<Vec<_>>()),
                address: hash(&url),
                interval: (seconds > 0 && url.is_some())
                    .then(|| Duration::from_secs(seconds.into())),
                history: watch::Sender::default(),
                wanted: Notify::new(),
                wanted_since: OnceLock::new(),
            };
            by_name.insert(name.into(), new.succeeding(old));
        }
        Ok(Self { by_name, faults })
    }

    fn faults(&self) -> Problems {
        self.faults.clone()
    }
}

/// Keeps one task for each JVM of the snapshot in force.
pub(crate) async fn run(mut snapshots: watch::Receiver<Arc<Snapshot>>) {
    let mut tasks = JoinSet::new();
    let mut running = BTreeMap::<String, (Arc<Monitor>, AbortHandle)>::new();
    loop {
        let snapshot = snapshots.borrow_and_update().clone();
        let Some(Monitors { by_name, .. }) = snapshot.get() else { return };
        running.retain(|name, (monitor, task)| {
            let is_current = by_name.get(name).is_some_and(|new| Arc::ptr_eq(new, monitor));
            if !is_current {
                task.abort();
            }
            is_current
        });
        while tasks.try_join_next().is_some() {}
        for (name, monitor) in by_name {
            running.entry(name.clone()).or_insert_with(|| {
                let sampling = monitor.clone().keep_sampling(name.clone(), snapshots.clone());
                (monitor.clone(), tasks.spawn(sampling))
            });
        }
        if snapshots.changed().await.is_err() {
            return;
        }
    }
}

impl Monitor {
    /// `old` itself if the file is unchanged, and otherwise this one with what still holds of it.
    fn succeeding(self, old: Option<&Arc<Self>>) -> Arc<Self> {
        match old {
            Some(old) if old.settings == self.settings => return old.clone(),
            Some(old) if old.address == self.address && self.interval.is_some() => {
                let samples = old.history.borrow().samples.clone();
                self.history.send_replace(History { state: None, samples });
            }
            _ => {}
        }
        Arc::new(self)
    }

    async fn keep_sampling(
        self: Arc<Self>,
        name: String,
        snapshots: watch::Receiver<Arc<Snapshot>>,
    ) {
        let Some(interval) = self.interval else { return };
        // The names spread the JVMs over the interval in a few groups. One at a time, waking up would
        // cost more than the sample.
        let offset = interval / GROUPS * (hash(&name) as u32 % GROUPS);
        let mut due = interval_at(Instant::now() + interval + offset, interval);
        due.set_missed_tick_behavior(MissedTickBehavior::Skip);
        tokio::select! {
            _ = due.tick() => {}
            () = self.wanted.notified() => {}
        }
        let mut previous = None;
        loop {
            let snapshot = snapshots.borrow().clone();
            let jvm = Jvms::open(&snapshot, &name);
            drop(snapshot);
            let sampled = match jvm {
                Ok(jvm) => reads::sample(jvm.target(), &mut previous).await,
                Err(JmxError::NoSuchJvm(_)) => Err(JmxError::Unreachable(format!(
                    "The JVM {name} cannot be reached: {PREFIX}{name}.cfg has a fault, which the \
                     server's log names"
                ))),
                Err(error) => Err(error),
            };
            self.history.send_modify(|history| history.add(sampled));
            due.tick().await;
        }
    }
}

impl History {
    fn add(&mut self, sampled: Result<Sample, JmxError>) {
        let (sample, state) = match sampled {
            Ok(sample) => (sample, JvmState::Up),
            Err(error) => {
                let cause = error.to_string().chars().take(MAX_CAUSE_CHARS).collect();
                (Sample::down(), JvmState::Down(cause))
            }
        };
        self.state = Some(state);
        let mut newest = self.samples.iter().rev();
        if let (Some(last), Some(before)) = (newest.next(), newest.next())
            && last.at - before.at < MIN_SPACING
        {
            self.samples.pop_back();
        }
        while self.samples.front().is_some_and(|old| sample.at - old.at > Sample::KEPT_FOR) {
            self.samples.pop_front();
        }
        self.samples.push_back(sample);
    }
}

fn hash(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_day_of_samples_leaves_only_the_last_hour() {
        let (mut history, start) = (History::default(), Sample::down());
        for tick in 0..24 * 240 {
            history.add(Ok(Sample { at: start.at + Duration::from_secs(15 * tick), ..start }));
        }
        assert_eq!(history.samples.len(), 241);
        assert_eq!(history.samples[240].at - history.samples[0].at, Sample::KEPT_FOR);
    }

    #[test]
    fn a_sample_each_second_keeps_no_more_than_one_in_ten_and_always_the_latest() {
        let (mut history, start) = (History::default(), Sample::down());
        for second in 0..=7205 {
            let at = start.at + Duration::from_secs(second);
            history.add(Ok(Sample { at, ..start }));
            assert_eq!(history.samples.back().map(|it| it.at), Some(at));
        }
        assert_eq!(history.samples.len(), 361);
    }
}
