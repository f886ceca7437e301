//! `jmx:jvm-list`, and the metric that says which JVMs are up.

use tantalus_policy::Access;
use tantalus_runtime::{Call, Command, Table, TableStyle, builtin::monitoring::Gauge};

use super::{Figure, JvmState, JvmStatus};
use crate::Jmx;

/// It is open to anyone, since the judge decides on each figure.
pub(crate) fn jvm_list(jmx: &Jmx) -> Command {
    let jmx = jmx.clone();
    let run = move |mut call: Call, style| {
        let jmx = jmx.clone();
        async move {
            let statuses = jmx.statuses(call.permit()).await?;
            call.print(jvm_table(&statuses).render(style)).await
        }
    };
    let summary = "List the JVMs behind the gateway, with their state and figures.";
    Command::new("jmx:jvm-list", summary, Access::Anyone, TableStyle::arg(), run).read_only()
}

/// `tantalus_jvm_up`. A JVM whose state is not known has no value.
pub(crate) fn up_gauge(jmx: &Jmx) -> Gauge {
    let jmx = jmx.clone();
    let help = "1 while a JVM behind the gateway answers, and 0 while it does not.";
    Gauge::new("jvm_up", help, "jvm", move |permit| {
        let jmx = jmx.clone();
        Box::pin(async move {
            let value = |(name, state)| match state {
                JvmState::Up => Some((name, 1)),
                JvmState::Down(_) => Some((name, 0)),
                JvmState::Checking | JvmState::NotSampled => None,
            };
            Ok(jmx.states(permit).await?.into_iter().filter_map(value).collect())
        })
    })
}

fn jvm_table(statuses: &[JvmStatus]) -> Table<9> {
    let mut table = Table::new([
        "Name", "State", "Heap", "Max heap", "CPU", "Threads", "Uptime", "Console", "Cause",
    ]);
    for jvm in statuses {
        let [heap, cpu, threads, uptime] = Figure::ALL.map(|figure| {
            let value = jvm.current().and_then(|sample| sample.get(figure));
            value.map(|value| figure.text(value)).unwrap_or_default()
        });
        let limit = jvm.current().and_then(|sample| sample.heap_limit());
        let limit = limit.map(|bytes| Figure::Heap.text(bytes)).unwrap_or_default();
        let cause = match (&jvm.state, &jvm.console) {
            (JvmState::Down(cause), _) | (_, Some(JvmState::Down(cause))) => cause,
            _ => "",
        };
        let state = jvm.state.name().to_lowercase();
        let console = jvm.console.as_ref().map(|it| it.name().to_lowercase()).unwrap_or_default();
        table.row([&jvm.name, &state, &heap, &limit, &cpu, &threads, &uptime, &console, cause]);
    }
    table
}
