//! `java.lang:type=Memory`, with this process's figures from the kernel.

use std::{
    fs,
    future::ready,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

use tantalus_policy::ObjectName;
use tantalus_runtime::{Failure, Permit, blocking};

use super::constant;
use crate::{Attribute, Composite, CompositeType, MBean, OpenType, Operation, gateway::Jvms};

/// The lines of `/proc/self/status` that add up to what is used, and to what is committed.
type Lines = [&'static [&'static str]; 2];

const HEAP: Lines = [&["RssAnon"], &["VmData"]];
const NON_HEAP: Lines = [&["RssFile", "RssShmem"], &["VmExe", "VmLib"]];
const UNDEFINED: i64 = -1;

pub(super) fn mbean(name: ObjectName) -> MBean {
    let class = "java.lang.management.MemoryUsage";
    let kind = ["init", "used", "committed", "max"]
        .into_iter()
        .fold(CompositeType::new(class, class), |kind, item| {
            kind.with(item, item, OpenType::of::<i64>())
        });
    let usage = |name, description, lines| {
        let kind = kind.clone();
        Attribute::karaf(name, description, move |_| {
            ready(measure(lines).map(|[used, committed]| {
                Composite::new(
                    &kind,
                    [UNDEFINED, used, committed.max(used), UNDEFINED].map(Into::into),
                )
            }))
        })
    };
    let verbose = Arc::new(AtomicBool::new(false));
    let (read, write) = (verbose.clone(), verbose.clone());
    MBean::new(name.clone(), "This process's memory.")
        .class("java.lang.management.MemoryMXBean")
        .attribute(usage("HeapMemoryUsage", "Private memory, in bytes", HEAP))
        .attribute(usage("NonHeapMemoryUsage", "Code and mapped files, in bytes", NON_HEAP))
        .attribute(constant("ObjectPendingFinalizationCount", "Always 0: nothing waits", 0))
        .attribute(constant("ObjectName", "This MBean's name", name))
        .attribute(
            Attribute::karaf("Verbose", "Whether gc logs what it freed", move |_| {
                ready(Ok(read.load(Ordering::Relaxed)))
            })
            .karaf_writable(move |_, on| {
                write.store(on, Ordering::Relaxed);
                ready(Ok(()))
            }),
        )
        .operation(Operation::karaf(
            "gc",
            "Drop caches, and return free memory to the system.",
            (),
            move |permit, ()| collect(permit, verbose.clone()),
        ))
}

async fn collect(permit: Permit, verbose: Arc<AtomicBool>) -> Result<(), Failure> {
    let before = measure(HEAP);
    permit.snapshot().get().into_iter().for_each(Jvms::forget);
    return_free_memory().await;
    if verbose.load(Ordering::Relaxed) {
        tracing::info!("gc: {} bytes were in use, and now {} are", before?[0], measure(HEAP)?[0]);
    }
    Ok(())
}

/// Gives the system back what the allocator holds unused.
pub(crate) async fn return_free_memory() {
    blocking(allocator::trim).await;
}

fn measure(lines: Lines) -> Result<[i64; 2], Failure> {
    let status = fs::read_to_string("/proc/self/status")
        .map_err(|error| Failure::new(format!("Memory is measured only on Linux: {error}")))?;
    let bytes = |key: &&str| {
        let line = status.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix(':'))?;
        Some(line.trim().strip_suffix(" kB")?.parse::<i64>().ok()? * 1024)
    };
    // Some kernels and sandboxes give only the whole resident size.
    let sum =
        |keys: &[&str]| keys.iter().map(bytes).sum::<Option<i64>>().or_else(|| bytes(&"VmRSS"));
    Ok(lines.map(|keys| sum(keys).unwrap_or(0)))
}

#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[allow(unsafe_code, reason = "only the C library can return its free memory")]
mod allocator {
    unsafe extern "C" {
        /// It takes no pointer, and may be called from any thread.
        safe fn malloc_trim(pad: usize) -> std::ffi::c_int;
    }

    pub(super) fn trim() {
        malloc_trim(0);
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
mod allocator {
    /// Other allocators return free memory unasked.
    pub(super) fn trim() {}
}
