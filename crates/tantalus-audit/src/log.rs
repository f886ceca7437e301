//! A record's way to the file, syslog and the sinks: mask it, check its budget, shorten it, write it.

use std::{
    borrow::Cow,
    io,
    path::Path,
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use tantalus_config::lock;
use tantalus_policy::{Problem, Verdict};

use crate::{
    BudgetAccount, Category, Event, Record, Settings,
    budget::{Admission, Budgets},
    chain::Line,
    file::AuditFile,
    shorten,
    syslog::Syslog,
};

/// Somewhere for audit records to go.
pub trait AuditSink: Send + Sync + 'static {
    /// Keeps `record`. It is called on the request's own thread, so it must be quick. An error
    /// refuses the login or change that the record is about.
    fn record(&self, record: &Record) -> io::Result<()>;
}

/// Everywhere that one server's records go.
pub struct AuditLog {
    state: Mutex<State>,
    sinks: Vec<Arc<dyn AuditSink>>,
    mask_secrets: fn(&str) -> Cow<'_, str>,
    untried_logins: Mutex<PerSecond>,
}

/// What has happened since the start.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Counts {
    /// How often each event happened, by door and answer. Those that were summarised count too.
    pub records: Vec<(EventKind, u64)>,
    /// The records that the file missed.
    pub unwritten: u64,
    /// The records that syslog missed.
    pub unsent: u64,
    /// Whether the last write to the file failed.
    pub is_failing: bool,
}

/// What happened, at which door, and with what answer.
type EventKind = (Event, String, Option<Verdict>);

#[derive(Default)]
struct State {
    /// Nothing can be recorded before the first [`AuditLog::apply`] has succeeded.
    is_open: bool,
    file: Option<AuditFile>,
    syslog: Option<Syslog>,
    budgets: Budgets,
    counts: Counts,
}

struct PerSecond {
    since: Instant,
    count: u32,
}

const UNTRIED_LOGINS_PER_SECOND: u32 = 20;
const OVER_BUDGET: &str = "this account has used up its share of the log for changes. \
                           Try again in a few minutes, or raise dailyBytes in tantalus.audit.cfg";

impl AuditLog {
    /// A log that takes no record until [`apply`](Self::apply) has opened it. Every text of every
    /// record passes through `mask_secrets`.
    pub fn new(sinks: Vec<Arc<dyn AuditSink>>, mask_secrets: fn(&str) -> Cow<'_, str>) -> Self {
        let untried_logins = Mutex::new(PerSecond { since: Instant::now(), count: 0 });
        Self { state: Mutex::default(), sinks, mask_secrets, untried_logins }
    }

    /// Opens what `settings` name. A file that cannot be opened leaves the old one in use.
    pub fn apply(&self, settings: &Settings) -> Result<(), Problem> {
        let mut state = lock(&self.state);
        if state.syslog.as_ref().map(Syslog::target) != settings.syslog.as_ref() {
            state.syslog = settings.syslog.clone().map(Syslog::start);
        }
        match (&mut state.file, &settings.file) {
            (Some(open), Some(path)) if open.is_at(path) => open.rotation = settings.rotation,
            (file, Some(path)) => *file = Some(AuditFile::open(path, settings.rotation)?),
            (file, None) => *file = None,
        }
        let goes_anywhere =
            state.file.is_some() || state.syslog.is_some() || !self.sinks.is_empty();
        state.budgets.daily_bytes = settings.daily_bytes.filter(|_| goes_anywhere);
        state.is_open = true;
        Ok(())
    }

    /// Sees whether the file that `settings` name could be opened, without making it.
    pub fn check(&self, settings: &Settings) -> Result<(), Problem> {
        let is_open = |path: &&Path| lock(&self.state).file.iter().any(|file| file.is_at(path));
        settings.file().filter(|path| !is_open(path)).map_or(Ok(()), AuditFile::check_writable)
    }

    /// Writes `record`, or counts it in a summary if its account is over budget. An error means
    /// that the login or change which it is about must not go ahead.
    pub fn record(&self, mut record: Record) -> io::Result<()> {
        record.texts_mut().for_each(|text| self.mask(text));
        let admission = lock(&self.state).admit(&record);
        match admission {
            Admission::Write => self.write(record),
            Admission::Summarised => Ok(()),
            Admission::Refused => {
                let _ = self.record(record.refused(OVER_BUDGET));
                Err(io::Error::new(io::ErrorKind::QuotaExceeded, OVER_BUDGET))
            }
        }
    }

    /// Writes as many copies of `record` as it takes to hold all of `changes` whole in their `args`.
    pub fn record_changes(&self, record: &Record, mut changes: Vec<String>) -> io::Result<()> {
        changes.iter_mut().for_each(|change| self.mask(change));
        shorten::in_batches(changes).into_iter().try_for_each(|args| {
            let mut record = record.clone();
            record.args = args;
            self.record(record)
        })
    }

    /// Records a login that was refused without being tried. That costs its client nothing, so
    /// beyond a few a second they are only counted in the metrics.
    pub fn record_untried_login(&self, record: Record) {
        if lock(&self.untried_logins).add_one() <= UNTRIED_LOGINS_PER_SECOND {
            let _ = self.record(record);
        } else {
            lock(&self.state).counts.add(&record);
        }
    }

    /// Whether `account` has used up its budget for `category`.
    pub fn is_over_budget(&self, account: &BudgetAccount, category: Category) -> bool {
        lock(&self.state).budgets.is_used_up(account, category, Instant::now())
    }

    /// The figures for health and metrics.
    pub fn counts(&self) -> Counts {
        let state = lock(&self.state);
        Counts { is_failing: state.is_failing(), ..state.counts.clone() }
    }

    /// Writes the summaries that are due, puts the file on the disk, and sees that it is still in
    /// its place. This blocks.
    pub fn maintain(&self) {
        let summaries = lock(&self.state).budgets.take_due_summaries(Instant::now());
        self.write_and_sync(summaries);
    }

    /// Writes every summary that waits, and lets another server have the file. This blocks.
    pub fn release(&self) {
        let summaries = lock(&self.state).budgets.take_all_summaries();
        self.write_and_sync(summaries);
        lock(&self.state).file.iter().for_each(AuditFile::release);
    }

    fn mask(&self, text: &mut String) {
        if let Cow::Owned(masked) = (self.mask_secrets)(text) {
            *text = masked;
        }
    }

    /// Offers `record` to every sink, and fails if any did.
    fn write(&self, mut record: Record) -> io::Result<()> {
        shorten::fit_on_a_line(&mut record);
        let line = Line::of(&record)?;
        let written = lock(&self.state).write(&record, line);
        self.sinks.iter().fold(written, |so_far, sink| {
            let kept = sink.record(&record);
            so_far.and(kept.inspect_err(|error| tracing::error!("an audit sink failed: {error}")))
        })
    }

    fn write_and_sync(&self, summaries: Vec<Record>) {
        for summary in summaries {
            lock(&self.state).counts.add(&summary);
            let _ = self.write(summary);
        }
        let unsynced = lock(&self.state).file.as_mut().and_then(AuditFile::recover);
        if let Some(Err(error)) = unsynced.map(|file| file.sync_data()) {
            tracing::error!("the audit log may not be on the disk: {error}");
        }
    }
}

impl State {
    fn is_failing(&self) -> bool {
        self.file.as_ref().is_some_and(AuditFile::is_failing)
    }

    fn admit(&mut self, record: &Record) -> Admission {
        // While the file fails, a summary would let in a login that cannot be recorded.
        let admission = match self.is_failing() {
            true => Admission::Write,
            false => self.budgets.admit(record, Instant::now()),
        };
        if admission != Admission::Refused {
            self.counts.add(record);
        }
        admission
    }

    fn write(&mut self, record: &Record, mut line: Line) -> io::Result<()> {
        let written = match &mut self.file {
            Some(file) => file.append(&mut line),
            None if self.is_open => Ok(()),
            None => Err(io::Error::other("the audit log is not open")),
        };
        match written {
            Ok(()) => self.budgets.charge(record, line.bytes.len(), Instant::now()),
            Err(_) => self.counts.unwritten += 1,
        }
        if let Some(syslog) = &self.syslog {
            self.counts.unsent += syslog.send(record, &line.bytes);
        }
        written
    }
}

impl Counts {
    fn add(&mut self, Record { event, door, decision, .. }: &Record) {
        match self.records.iter_mut().find(|((e, d, v), _)| (e, d, v) == (event, door, decision)) {
            Some((_, count)) => *count += 1,
            None => self.records.push(((*event, door.clone(), *decision), 1)),
        }
    }
}

impl PerSecond {
    /// How many there have been in this second, with this one.
    fn add_one(&mut self) -> u32 {
        if self.since.elapsed() >= Duration::from_secs(1) {
            *self = Self { since: Instant::now(), count: 0 };
        }
        self.count = self.count.saturating_add(1);
        self.count
    }
}
