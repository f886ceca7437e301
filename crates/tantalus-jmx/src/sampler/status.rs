//! What one user is shown of the JVMs.

use std::{collections::HashMap, time::Duration};

use futures_util::future::{join, join_all};
use tantalus_runtime::Permit;
use tokio::time::{Instant, timeout_at};

use super::{Figure, History, Monitor, Monitors, Sample, reads::SOURCES};
use crate::{Jmx, JmxError, MBeanServer};

/// One JVM, as one user may see it.
pub struct JvmStatus {
    /// The name in its file's name.
    pub name: String,
    /// Whether it answers.
    pub state: JvmState,
    /// Whether its console does, if it is a Karaf with one.
    pub console: Option<JvmState>,
    /// The figures that the user may read.
    pub readable: Vec<Figure>,
    /// The last hour, oldest first, with no other figures than those.
    pub samples: Vec<Sample>,
}

/// Whether a JVM answers.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum JvmState {
    /// It answered the latest sample.
    Up,
    /// It did not, for this cause.
    Down(String),
    /// Its first sample has not ended yet.
    Checking,
    /// Its file says not to sample it, and it has no console.
    NotSampled,
}

/// How long users wait for a JVM's first sample, counted from when the first of them asked.
const FIRST_SAMPLE_WAIT: Duration = Duration::from_secs(2);

#[doc(hidden)]
impl Jmx {
    /// Each JVM that the holder of `permit` may see, by name. Nothing is recorded.
    pub async fn statuses(&self, permit: &Permit) -> Result<Vec<JvmStatus>, JmxError> {
        let mut statuses = Vec::new();
        let (visible, mut consoles) = join(visible(permit), consoles(permit)).await;
        for (name, monitor) in visible? {
            let readable = match self.jvm(permit.session(), &name) {
                Ok(server) => readable(&server).await?,
                Err(_) => Vec::new(),
            };
            let history = monitor.history.borrow();
            let console = consoles.remove(&name);
            let state = monitor.state(&history).or(console.clone());
            let samples = history.samples.iter().map(|sample| sample.only(&readable)).collect();
            statuses.push(JvmStatus { name, state, console, readable, samples });
        }
        Ok(statuses)
    }

    /// The same JVMs, with nothing but their states.
    pub async fn states(&self, permit: &Permit) -> Result<Vec<(String, JvmState)>, JmxError> {
        let (visible, mut consoles) = join(visible(permit), consoles(permit)).await;
        let state = |(name, monitor): (_, &Monitor)| {
            let state = monitor.state(&monitor.history.borrow()).or(consoles.remove(&name));
            (name, state)
        };
        Ok(visible?.into_iter().map(state).collect())
    }
}

impl JvmStatus {
    /// The latest sample, while the JVM is up.
    pub fn current(&self) -> Option<&Sample> {
        self.samples.last().filter(|_| self.state == JvmState::Up)
    }
}

impl JvmState {
    /// A JVM that is not sampled is as its console is.
    fn or(self, console: Option<Self>) -> Self {
        console.filter(|_| self == Self::NotSampled).unwrap_or(self)
    }

    /// The state in a word or two.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Up => "Up",
            Self::Down(_) => "Down",
            Self::Checking => "Checking",
            Self::NotSampled => "Not sampled",
        }
    }
}

impl Monitor {
    fn state(&self, history: &History) -> JvmState {
        match (&history.state, self.interval) {
            (Some(state), _) => state.clone(),
            (None, Some(_)) => JvmState::Checking,
            (None, None) => JvmState::NotSampled,
        }
    }

    async fn first_sample(&self) {
        let mut history = self.history.subscribe();
        if self.state(&history.borrow()) == JvmState::Checking {
            self.wanted.notify_one();
            let deadline = *self.wanted_since.get_or_init(Instant::now) + FIRST_SAMPLE_WAIT;
            let _ = timeout_at(deadline, history.wait_for(|history| history.state.is_some())).await;
        }
    }
}

/// The JVMs that exist for the holder of `permit`, once each has a sample or has had its time.
async fn visible(permit: &Permit) -> Result<Vec<(String, &Monitor)>, JmxError> {
    let Some(Monitors { by_name, .. }) = permit.snapshot().get() else { return Ok(Vec::new()) };
    let names = permit.session().targets().await?;
    let with_monitor = |name: String| by_name.get(&name).map(|monitor| (name, &**monitor));
    let visible: Vec<_> = names.into_iter().filter_map(with_monitor).collect();
    join_all(visible.iter().map(|(_, monitor)| monitor.first_sample())).await;
    Ok(visible)
}

/// The state of each Karaf's console that exists for the holder of `permit`.
async fn consoles(permit: &Permit) -> HashMap<String, JvmState> {
    let names = permit.snapshot().targets_of(permit.subject());
    let states = join_all(names.iter().map(|name| async move {
        let state = permit.snapshot().console_state(name)?.await;
        let state = state.map(|login| login.map_or_else(JvmState::Down, |()| JvmState::Up));
        Some((name.clone(), state.unwrap_or(JvmState::Checking)))
    }));
    states.await.into_iter().flatten().collect()
}

/// The figures for which the judge would let the session read every attribute behind them.
async fn readable(server: &MBeanServer) -> Result<Vec<Figure>, JmxError> {
    let mut figures = Figure::ALL.to_vec();
    for source in SOURCES.iter() {
        for attribute in source.mbean.attributes() {
            if !server.may_read(&source.mbean, attribute).await? {
                figures.retain(|figure| *figure != source.figure);
            }
        }
    }
    Ok(figures)
}
