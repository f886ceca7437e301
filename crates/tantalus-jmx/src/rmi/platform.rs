//! The interfaces and open types of the JDK's own MXBeans, which its API fixes. Jolokia's agents before
//! 2.5 give neither, and JConsole draws nothing without them.

use tantalus_policy::ObjectName;

use crate::{CompositeType, OpenType, TabularType};

/// The MXBean interfaces of the MBean called `name`, its most specific first.
pub(super) fn interfaces(name: &ObjectName) -> Vec<String> {
    const STANDARD: &str = "java.lang.management";
    const SUN: &str = "com.sun.management";
    let own: &[(&str, &str)] = match (name.domain(), name.get("type").unwrap_or_default()) {
        ("java.lang", "ClassLoading") => &[(STANDARD, "ClassLoading")],
        ("java.lang", "Compilation") => &[(STANDARD, "Compilation")],
        ("java.lang", "GarbageCollector") => &[
            (SUN, "GarbageCollector"),
            (STANDARD, "GarbageCollector"),
            (STANDARD, "MemoryManager"),
        ],
        ("java.lang", "Memory") => &[(STANDARD, "Memory")],
        ("java.lang", "MemoryManager") => &[(STANDARD, "MemoryManager")],
        ("java.lang", "MemoryPool") => &[(STANDARD, "MemoryPool")],
        ("java.lang", "OperatingSystem") => {
            &[(SUN, "UnixOperatingSystem"), (SUN, "OperatingSystem"), (STANDARD, "OperatingSystem")]
        }
        ("java.lang", "Runtime") => &[(STANDARD, "Runtime")],
        ("java.lang", "Threading") => &[(SUN, "Thread"), (STANDARD, "Thread")],
        ("java.nio", "BufferPool") => &[(STANDARD, "BufferPool")],
        ("java.util.logging", "Logging") => {
            &[(STANDARD, "PlatformLogging"), ("java.util.logging", "Logging")]
        }
        (SUN, "HotSpotDiagnostic") => &[(SUN, "HotSpotDiagnostic")],
        _ => &[],
    };
    own.iter().map(|(package, name)| format!("{package}.{name}MXBean")).collect()
}

/// The open types that the result of `method` has had, that of Java 8 first.
pub(super) fn open_types(name: &ObjectName, method: &str) -> Vec<OpenType> {
    if !matches!(name.domain(), "java.lang" | "com.sun.management") {
        return Vec::new();
    }
    match method {
        "getHeapMemoryUsage"
        | "getNonHeapMemoryUsage"
        | "getUsage"
        | "getPeakUsage"
        | "getCollectionUsage" => vec![memory_usage()],
        "getSystemProperties" => vec![map_of(OpenType::of::<String>())],
        "getLastGcInfo" => vec![collection()],
        "getThreadInfo" | "dumpAllThreads" => {
            let one = [thread(Release::Java8), thread(Release::Later)];
            one.clone().into_iter().chain(one.map(OpenType::array)).collect()
        }
        "getVMOption" => vec![option()],
        "getDiagnosticOptions" => vec![option().array()],
        _ => Vec::new(),
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Release {
    Java8,
    Later,
}

/// A record, from the names of its items of each type.
fn record<const N: usize>(name: &str, items: [(&str, OpenType); N]) -> CompositeType {
    let each =
        items.iter().flat_map(|(names, kind)| names.split_whitespace().map(move |it| (it, kind)));
    each.fold(CompositeType::new(name, ""), |record, (name, kind)| {
        record.with(name, "", kind.clone())
    })
}

fn composite<const N: usize>(name: &str, items: [(&str, OpenType); N]) -> OpenType {
    OpenType::Composite(record(name, items))
}

fn map_of(value: OpenType) -> OpenType {
    let of = if let OpenType::Composite(kind) = &value { &kind.name } else { "java.lang.String" };
    let name = format!("java.util.Map<java.lang.String, {of}>");
    let row = record(&name, [("key", OpenType::of::<String>()), ("value", value.clone())]);
    OpenType::Tabular(TabularType::new(&name, "", row, &["key"]))
}

fn memory_usage() -> OpenType {
    composite(
        "java.lang.management.MemoryUsage",
        [("committed init max used", OpenType::of::<i64>())],
    )
}

fn collection() -> OpenType {
    composite(
        "com.sun.management.GcInfo",
        [
            ("duration endTime id startTime", OpenType::of::<i64>()),
            ("GcThreadCount", OpenType::of::<i32>()),
            ("memoryUsageAfterGc memoryUsageBeforeGc", map_of(memory_usage())),
        ],
    )
}

fn option() -> OpenType {
    composite(
        "com.sun.management.VMOption",
        [("name origin value", OpenType::of::<String>()), ("writeable", OpenType::of::<bool>())],
    )
}

fn thread(release: Release) -> OpenType {
    let later = |names| if release == Release::Later { names } else { "" };
    let (text, int, flag) = (OpenType::of::<String>, OpenType::of::<i32>, OpenType::of::<bool>);
    let frame = composite(
        "java.lang.StackTraceElement",
        [
            ("className fileName methodName", text()),
            (later("classLoaderName moduleName moduleVersion"), text()),
            ("lineNumber", int()),
            ("nativeMethod", flag()),
        ],
    );
    let lock = composite(
        "java.lang.management.LockInfo",
        [("className", text()), ("identityHashCode", int())],
    );
    let monitor = composite(
        "java.lang.management.MonitorInfo",
        [
            ("className", text()),
            ("identityHashCode lockedStackDepth", int()),
            ("lockedStackFrame", frame.clone()),
        ],
    );
    composite(
        "java.lang.management.ThreadInfo",
        [
            ("blockedCount blockedTime waitedCount waitedTime", OpenType::of::<i64>()),
            ("lockOwnerId threadId", OpenType::of::<i64>()),
            ("lockName lockOwnerName threadName threadState", text()),
            ("inNative suspended", flag()),
            (later("daemon"), flag()),
            (later("priority"), int()),
            ("lockInfo", lock.clone()),
            ("lockedMonitors", monitor.array()),
            ("lockedSynchronizers", lock.array()),
            ("stackTrace", frame.array()),
        ],
    )
}
