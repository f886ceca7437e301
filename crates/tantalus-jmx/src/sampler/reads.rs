//! All that the sampler ever asks of a JVM.

use std::{
    sync::LazyLock,
    time::{Duration, Instant},
};

use super::{Figure, Sample};
use crate::{
    JmxError, MBean, Type, Value,
    mbean::foreign::{self, Getter},
    target::{Approved, Form, Proof, Target},
};

/// Proof that a call is one of the sampler's reads. Only this module can make one.
pub(crate) struct FixedRead(());

/// An attribute of a platform MXBean, and the figure that is made from it.
pub(super) struct Source {
    pub(super) figure: Figure,
    /// It has that attribute and no other.
    pub(super) mbean: MBean,
}

/// What one sample leaves for the next, which takes the CPU's share from the difference.
#[derive(Clone, Copy)]
pub(super) struct Clocks {
    cpu_nanos: f64,
    uptime_millis: f64,
}

/// The JDK's API fixes these names and types, so no JVM is asked to describe them.
const ATTRIBUTES: [(Figure, &str, &str, &str); 6] = [
    (Figure::Heap, "java.lang:type=Memory", "HeapMemoryUsage", Type::COMPOSITE),
    (Figure::Threads, "java.lang:type=Threading", "ThreadCount", "int"),
    (Figure::Uptime, "java.lang:type=Runtime", "Uptime", "long"),
    (Figure::Cpu, "java.lang:type=OperatingSystem", "ProcessCpuTime", "long"),
    (Figure::Cpu, "java.lang:type=OperatingSystem", "AvailableProcessors", "int"),
    // This tells what the figure tells, so a user must be allowed it too. It is not read: it
    // measures from one read to the next, and ours would spoil every other client's.
    (Figure::Cpu, "java.lang:type=OperatingSystem", "ProcessCpuLoad", "double"),
];

/// How many of them, from the first, are read.
const READ: usize = 5;

pub(super) static SOURCES: LazyLock<Vec<Source>> = LazyLock::new(|| {
    let source = |(figure, name, attribute, class): (Figure, &str, &str, &'static str)| {
        let attribute = foreign::attribute(attribute, "", Type::named(class), Getter::Get);
        Some(Source { figure, mbean: MBean::new(name.parse().ok()?, "").attribute(attribute) })
    };
    ATTRIBUTES.into_iter().filter_map(source).collect()
});

/// With no earlier sample, the CPU is measured over this long.
const FIRST_CPU_WINDOW: Duration = Duration::from_millis(250);

/// The JVM's figures now, or why it is down.
pub(super) async fn sample(
    target: &dyn Target,
    previous: &mut Option<Clocks>,
) -> Result<Sample, JmxError> {
    let is_first = previous.is_none();
    let sample = read(target, previous).await?;
    if is_first && previous.is_some() {
        tokio::time::sleep(FIRST_CPU_WINDOW).await;
        return read(target, previous).await;
    }
    Ok(sample)
}

async fn read(target: &dyn Target, previous: &mut Option<Clocks>) -> Result<Sample, JmxError> {
    let before = previous.take();
    let getters = SOURCES.iter().take(READ).flat_map(|Source { mbean, .. }| {
        mbean.methods().map(|operation| Approved {
            allowed: Proof::Sampler(FixedRead(())),
            mbean: mbean.name(),
            operation,
            arguments: Vec::new(),
            form: Form::Plain,
        })
    });
    let calls: Vec<_> = getters.collect();
    let answers = target.send(&calls.iter().collect::<Vec<_>>()).await;
    if answers.iter().all(Result::is_err) {
        if let Some(Err(error @ JmxError::Unreachable(_))) = answers.first() {
            return Err(error.clone());
        }
        // A JVM that keeps these from us is up all the same, if it answers anything at all.
        target.search(&"JMImplementation:type=MBeanServerDelegate".parse()?).await?;
    }
    let mut values = answers.into_iter().map(|answer| answer.unwrap_or(Value::Null));
    let [heap, threads, uptime, cpu_time, processors]: [Value; READ] =
        std::array::from_fn(|_| values.next().unwrap_or(Value::Null));
    *previous = amount(&cpu_time)
        .zip(amount(&uptime))
        .map(|(cpu_nanos, uptime_millis)| Clocks { cpu_nanos, uptime_millis });
    let cpu = || cpu_share(before?, (*previous)?, amount(&processors)?);
    // An agent gives a composite as a map.
    let heap = heap.plain();
    Ok(Sample {
        at: Instant::now(),
        is_up: true,
        figures: [amount(heap.field("used")), cpu(), amount(&threads), amount(&uptime)],
        heap_limit: amount(heap.field("max")),
    })
}

/// A JVM gives -1 for what it does not know.
fn amount(value: &Value) -> Option<f64> {
    match *value {
        Value::Int(amount @ 0..) => Some(amount.into()),
        Value::Long(amount @ 0..) => Some(amount as f64),
        _ => None,
    }
}

/// In per cent. There is none across a restart, which turns the clocks back.
fn cpu_share(before: Clocks, now: Clocks, processors: f64) -> Option<f64> {
    let used = now.cpu_nanos - before.cpu_nanos;
    let available = (now.uptime_millis - before.uptime_millis) * 1e6 * processors;
    (used >= 0.0 && available > 0.0).then(|| (100.0 * used / available).min(100.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cpu_is_a_share_of_all_processors_and_unknown_across_a_restart() {
        let before = Clocks { cpu_nanos: 7e9, uptime_millis: 60e3 };
        let now = Clocks { cpu_nanos: 22e9, uptime_millis: 75e3 };
        assert_eq!(cpu_share(before, now, 4.0), Some(25.0));
        assert_eq!(cpu_share(now, before, 4.0), None);
        assert_eq!(cpu_share(before, now, 0.0), None);
    }
}
