//! Which configurations are an admin's alone to change.

use tantalus_policy::Pid;

use crate::Snapshot;

/// PIDs that decide who logs in, what is allowed or what runs: here, or in a Karaf that reads
/// the same folder.
const PROTECTED_PREFIXES: [&str; 16] = [
    "hawtio",
    "jmx.acl",
    "org.apache.felix.",
    "org.apache.karaf.command.acl",
    "org.apache.karaf.features",
    "org.apache.karaf.jaas",
    "org.apache.karaf.kar",
    "org.apache.karaf.management",
    "org.apache.karaf.scheduler",
    "org.apache.karaf.service.acl",
    "org.apache.karaf.shell",
    "org.apache.karaf.webconsole",
    "org.eclipse.jetty",
    "org.jolokia",
    "org.ops4j.",
    "tantalus",
];

pub(super) fn is_protected(snapshot: &Snapshot, pid: &Pid) -> bool {
    // Some file systems ignore case.
    let name = pid.as_str().to_lowercase();
    PROTECTED_PREFIXES.iter().any(|prefix| name.starts_with(prefix))
        || holds_accounts(snapshot, pid)
}

/// Whether a realm or the system properties are read from `pid`, so that any value may be a password.
pub(super) fn holds_accounts(snapshot: &Snapshot, pid: &Pid) -> bool {
    let is_encryption_settings = pid.as_str() == "org.apache.karaf.jaas";
    (snapshot.realm_pids.contains(pid) && !is_encryption_settings)
        || snapshot.configuration().has_second_use(pid)
}
