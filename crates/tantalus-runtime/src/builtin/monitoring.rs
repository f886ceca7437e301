//! Health and metrics.

mod disk;

use std::{collections::BTreeMap, fmt::Display, sync::Arc, time::SystemTime};

use futures_util::future::BoxFuture;
use tantalus_policy::Verdict;

use crate::{Call, Command, Failure, Permit, Runtime, Snapshot};

/// Whether a runtime can do its job. Anyone may know this much.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Health {
    /// It can.
    Ok,
    /// It serves, but the files have a fault, their store cannot be reached, or a disk is nearly
    /// full. The last good configuration is in force, and changes may be refused.
    Degraded,
    /// It lets nobody in: it is stopping, cannot write its audit log, or its files are too old.
    Failing,
}

impl Health {
    /// The health of `runtime` now.
    pub fn of(runtime: &Runtime) -> Self {
        let snapshot = runtime.snapshot();
        let has_lapsed = snapshot.configuration().lapse().is_some();
        if has_lapsed || runtime.is_stopping() || !can_audit(runtime, &snapshot) {
            Self::Failing
        } else if runtime.fault_count() > 0 || !can_reach_store(&snapshot) || lacks_room(&snapshot)
        {
            Self::Degraded
        } else {
            Self::Ok
        }
    }

    /// `ok`, `degraded` or `failing`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Degraded => "degraded",
            Self::Failing => "failing",
        }
    }
}

/// A metric that another crate adds, with a value for each value of its one label.
#[doc(hidden)]
pub struct Gauge {
    name: &'static str,
    help: &'static str,
    label: &'static str,
    read: Box<dyn Fn(&Permit) -> GaugeValues<'_> + Send + Sync>,
}

type GaugeValues<'a> = BoxFuture<'a, Result<Vec<(String, u64)>, Failure>>;

#[derive(Clone, Default)]
pub(crate) struct Gauges(pub(crate) Vec<Arc<Gauge>>);

impl Gauge {
    /// `read` gives the values that the holder of a permit may know.
    pub fn new(
        name: &'static str,
        help: &'static str,
        label: &'static str,
        read: impl Fn(&Permit) -> GaugeValues<'_> + Send + Sync + 'static,
    ) -> Self {
        Self { name, help, label, read: Box::new(read) }
    }

    async fn text(&self, permit: &Permit) -> Result<String, Failure> {
        let values = (self.read)(permit).await?;
        let samples = values.iter().map(|(label, value)| (labels(&[(self.label, label)]), value));
        Ok(family(self.name, self.help, samples))
    }
}

/// The runtime's figures, in Prometheus's text format. No label is text that a client chose.
pub fn metrics(permit: &Permit) -> String {
    let runtime = permit.runtime();
    let snapshot = permit.snapshot();
    let audit = runtime.audit().counts();
    let limiter = runtime.doors().limiter();
    let mut sessions = BTreeMap::<_, usize>::new();
    for session in runtime.sessions() {
        *sessions.entry(session.origin().door.clone()).or_default() += 1;
    }
    let sessions = sessions.iter().map(|(door, count)| (labels(&[("door", door.as_str())]), count));
    let events = audit.records.iter().map(|((event, door, verdict), count)| {
        let decision = verdict.map_or("", Verdict::as_str);
        (labels(&[("event", event.as_str()), ("door", door), ("decision", decision)]), count)
    });
    let now = SystemTime::now();
    let held = runtime.ledger().tallies().iter().filter(|(_, tally)| tally.until > now).count();
    let version = labels(&[("version", env!("CARGO_PKG_VERSION"))]);
    let health = Health::of(runtime);
    let statuses = [Health::Ok, Health::Degraded, Health::Failing]
        .map(|status| (labels(&[("status", status.as_str())]), u8::from(status == health)));
    [
        family("build_info", "The release.", [(version, 1)]),
        family("health", "1 for the status that /health gives, and 0 for the others.", statuses),
        single(
            "store_reachable",
            "0 while a cluster's database is away.",
            u8::from(can_reach_store(snapshot)),
        ),
        single(
            "audit_writable",
            "0 while the audit log cannot be written.",
            u8::from(can_audit(runtime, snapshot)),
        ),
        single(
            "disk_full",
            "1 while a disk that the server writes to is nearly full.",
            u8::from(lacks_room(snapshot)),
        ),
        family("events_total", "Logins, decisions and the other audit events.", events),
        family("sessions", "Open logins.", sessions),
        single("connections", "Open connections.", limiter.open()),
        single(
            "connections_refused_total",
            "Connections refused for want of room.",
            limiter.refused(),
        ),
        single("backoff_held", "Names and addresses that are refused for failing too often.", held),
        single("audit_unwritten_total", "Records that the audit file missed.", audit.unwritten),
        single("audit_unsent_total", "Records that syslog missed.", audit.unsent),
        single(
            "config_reloads_total",
            "Times that the configuration was read again.",
            snapshot.generation(),
        ),
        single("config_problems", "Faults in the configuration's files.", runtime.fault_count()),
    ]
    .concat()
}

pub(super) fn commands() -> [Command; 2] {
    let health = |mut call: Call, ()| async move {
        let health = Health::of(call.permit().runtime());
        call.println(health.as_str()).await?;
        if health == Health::Ok { Ok(()) } else { Err(Failure::Status(1)) }
    };
    let metrics = |mut call: Call, ()| async move {
        let permit = call.permit();
        let mut text = metrics(permit);
        if let Some(Gauges(gauges)) = permit.snapshot().constant() {
            for gauge in gauges {
                text += &gauge.text(permit).await?;
            }
        }
        call.print(text).await
    };
    [
        Command::new(
            "system:health",
            "Say whether the server is well.",
            super::viewer(),
            (),
            health,
        ),
        Command::new(
            "system:metrics",
            "Print the server's figures, for Prometheus.",
            super::viewer(),
            (),
            metrics,
        ),
    ]
    .map(Command::read_only)
}

fn can_audit(runtime: &Runtime, snapshot: &Snapshot) -> bool {
    !runtime.audit().counts().is_failing && !snapshot.audit_file().is_some_and(disk::cannot_grow)
}

fn can_reach_store(snapshot: &Snapshot) -> bool {
    snapshot.configuration().etc().store().is_reachable()
}

fn lacks_room(snapshot: &Snapshot) -> bool {
    let configuration = snapshot.configuration();
    let data = configuration.data_dir();
    let folders = [configuration.etc().dir(), &data];
    folders.into_iter().chain(snapshot.audit_file()).any(disk::is_nearly_full)
}

fn single(name: &str, help: &str, value: impl Display) -> String {
    family(name, help, [(String::new(), value)])
}

fn family(
    name: &str,
    help: &str,
    samples: impl IntoIterator<Item = (String, impl Display)>,
) -> String {
    let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
    let samples =
        samples.into_iter().map(|(labels, value)| format!("tantalus_{name}{labels} {value}\n"));
    format!("# HELP tantalus_{name} {help}\n# TYPE tantalus_{name} {kind}\n")
        + &samples.collect::<String>()
}

fn labels(pairs: &[(&str, &str)]) -> String {
    let escaped = |text: &str| text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n");
    let pairs = pairs.iter().filter(|(_, value)| !value.is_empty());
    let pairs: Vec<_> =
        pairs.map(|(name, value)| format!("{name}=\"{}\"", escaped(value))).collect();
    format!("{{{}}}", pairs.join(","))
}
