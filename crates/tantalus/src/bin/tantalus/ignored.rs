//! Which of Karaf's settings mean nothing here.

use tantalus_config::{Configuration, DeclaredKeys, PidOwner};
use tantalus_policy::PolicyBuilder;

/// Each of Karaf's PIDs that is ignored, and each that is read with its ignored keys in brackets.
pub(crate) fn settings(configuration: &Configuration) -> Vec<String> {
    let karafs = configuration.pids().filter(|(pid, _)| {
        PidOwner::of(pid.as_str()) == PidOwner::Karaf && !PolicyBuilder::reads(pid)
    });
    let ignored = karafs.filter_map(|(pid, properties)| {
        let Some(read) = DeclaredKeys::of(pid.as_str()) else { return Some(pid.to_string()) };
        let keys = properties.iter().map(|property| property.key());
        let keys: Vec<_> = keys.filter(|key| !read.contains(key)).collect();
        (!keys.is_empty()).then(|| format!("{pid} ({})", keys.join(", ")))
    });
    ignored.collect()
}
