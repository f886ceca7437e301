//! The record of who did what.

mod chain;
mod file;
mod read;
mod record;
mod settings;
mod syslog;
mod verify;

use std::{
    io,
    path::Path,
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use chain::Line;
use file::AuditFile;
pub(crate) use read::read_back;
pub use record::{Event, Record};
pub(crate) use settings::Destinations;
use syslog::Syslog;
use tantalus_policy::{Problem, Verdict};
pub use verify::{AuditReport, verify_audit_log};

use crate::{Runtime, Snapshot, blocking, lock};

/// Somewhere for audit records to go.
pub trait AuditSink: Send + Sync + 'static {
    /// Keeps `record`. It is called on the request's own thread, so it must be quick. An error
    /// refuses the login or change that the record is about.
    fn record(&self, record: &Record) -> io::Result<()>;
}

/// Every sink of one runtime.
pub(crate) struct Audit {
    own: Mutex<Own>,
    sinks: Vec<Arc<dyn AuditSink>>,
    sparing: Mutex<Sparing>,
}

/// What has been recorded since the start.
#[derive(Clone, Default)]
pub(crate) struct Counts {
    pub(crate) records: Vec<(Kind, u64)>,
    pub(crate) unwritten: u64,
    pub(crate) unsent: u64,
    pub(crate) is_failing: bool,
}

/// What happened, at which door, and with what answer.
type Kind = (Event, String, Option<Verdict>);

#[derive(Default)]
struct Own {
    /// Nothing can be recorded before the first [`Audit::adjust`] has succeeded.
    is_open: bool,
    file: Option<AuditFile>,
    syslog: Option<Syslog>,
    counts: Counts,
}

/// The second that is being counted, and how many refusals it has had.
struct Sparing(Instant, u32);

const SPARINGLY: u32 = 20;
const SECOND: Duration = Duration::from_secs(1);

impl Audit {
    pub(crate) fn new(sinks: Vec<Arc<dyn AuditSink>>) -> Self {
        Self { own: Mutex::default(), sinks, sparing: Mutex::new(Sparing(Instant::now(), 0)) }
    }

    /// Opens what the settings name. A file that cannot be opened leaves the old one in use.
    pub(crate) fn adjust(&self, snapshot: &Snapshot) -> Result<(), Problem> {
        let Some(wanted) = snapshot.get::<Destinations>() else { return Ok(()) };
        let mut own = lock(&self.own);
        if own.syslog.as_ref().map(Syslog::target) != wanted.syslog.as_ref() {
            own.syslog = wanted.syslog.clone().map(Syslog::start);
        }
        match (&mut own.file, &wanted.file) {
            (Some(open), Some(path)) if open.is_at(path) => open.rotation = wanted.rotation,
            (file, Some(path)) => *file = Some(AuditFile::open(path, wanted.rotation)?),
            (file, None) => *file = None,
        }
        own.is_open = true;
        Ok(())
    }

    /// Sees whether the file that `snapshot` names could be opened, without making it.
    pub(crate) fn check(&self, snapshot: &Snapshot) -> Result<(), Problem> {
        let is_open = |path: &&Path| lock(&self.own).file.as_ref().is_some_and(|it| it.is_at(path));
        snapshot.audit_file().filter(|path| !is_open(path)).map_or(Ok(()), AuditFile::try_out)
    }

    /// Offers `record` to every sink, and fails if any did.
    pub(crate) fn record(&self, record: Record) -> io::Result<()> {
        let line = Line::of(&record)?;
        let written = lock(&self.own).write(&record, line);
        self.sinks.iter().fold(written, |so_far, sink| {
            let kept = sink.record(&record);
            so_far.and(kept.inspect_err(|error| tracing::error!("an audit sink failed: {error}")))
        })
    }

    /// For a refusal that costs its client nothing. Recording them all would let a stranger push
    /// everything else out of the log.
    pub(crate) fn record_sparingly(&self, record: Record) {
        let mut sparing = lock(&self.sparing);
        if sparing.0.elapsed() >= SECOND {
            *sparing = Sparing(Instant::now(), 0);
        }
        sparing.1 = sparing.1.saturating_add(1);
        let is_wanted = sparing.1 <= SPARINGLY;
        drop(sparing);
        if is_wanted {
            let _ = self.record(record);
        } else {
            lock(&self.own).counts.add(&record);
        }
    }

    pub(crate) fn counts(&self) -> Counts {
        let own = lock(&self.own);
        Counts {
            is_failing: own.file.as_ref().is_some_and(AuditFile::is_failing),
            ..own.counts.clone()
        }
    }

    /// Each second, puts the file on the disk and sees that it is still in its place.
    pub(crate) fn tend(runtime: &Runtime) {
        let weak = runtime.downgrade();
        runtime.0.tokio.spawn(runtime.0.stopping.clone().run_until_cancelled_owned(async move {
            loop {
                tokio::time::sleep(SECOND).await;
                let Some(runtime) = weak.upgrade() else { return };
                blocking(move || runtime.audit.sync()).await;
            }
        }));
    }

    /// Lets another runtime have the file.
    pub(crate) fn release(&self) {
        self.sync();
        lock(&self.own).file.iter().for_each(AuditFile::release);
    }

    fn sync(&self) {
        let unsynced = lock(&self.own).file.as_mut().and_then(AuditFile::tend);
        if let Some(Err(error)) = unsynced.map(|file| file.sync_data()) {
            tracing::error!("the audit log may not be on the disk: {error}");
        }
    }
}

impl Own {
    fn write(&mut self, record: &Record, mut line: Line) -> io::Result<()> {
        self.counts.add(record);
        let written = match &mut self.file {
            Some(file) => file.append(&mut line),
            None if self.is_open => Ok(()),
            None => Err(io::Error::other("the audit log is not open")),
        };
        self.counts.unwritten += u64::from(written.is_err());
        if let Some(syslog) = &self.syslog {
            self.counts.unsent += syslog.send(record, &line.bytes);
        }
        written
    }
}

impl Counts {
    fn add(&mut self, Record { event, door, decision, .. }: &Record) {
        let is_its = |(e, d, v): &Kind| (e, d, v) == (event, door, decision);
        match self.records.iter_mut().find(|(kind, _)| is_its(kind)) {
            Some((_, count)) => *count += 1,
            None => self.records.push(((*event, door.clone(), *decision), 1)),
        }
    }
}
