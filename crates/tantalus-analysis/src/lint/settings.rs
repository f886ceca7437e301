//! Misspelt settings. Nothing reads them, so what they were meant to close stays open.

use tantalus_config::{Configuration, Properties};
use tantalus_policy::{Location, analysis::Finding};
use tantalus_realm::Realms;

use super::codes::LOAD_WARNING;
use crate::people::near_miss;

/// Every PID of ours, with all its keys. `tantalus.cluster` refuses unknown keys itself.
const OURS: [(&str, &str); 10] = [
    ("tantalus.audit", "dailyBytes file keep maxBytes minDays services syslog"),
    ("tantalus.cluster", ""),
    ("tantalus.http", "trustedProxies"),
    ("tantalus.jasypt", "algorithm iterations password"),
    (JVM, "operationTimeout password timeout truststore truststorePassword url user username"),
    ("tantalus.limits", "connections connectionsPerAddress sshLoginSeconds"),
    ("tantalus.lint", "waive"),
    (
        "tantalus.login",
        "backoff.addressFailures backoff.codeFailures backoff.failures backoff.maxSeconds \
         backoff.seconds ssh.revokedKeys ssh.trustedUserCAKeys token.maxDays totp.exemptKeys \
         totp.issuer totp.requiredRoles",
    ),
    ("tantalus.rmi", "enabled idleTimeout"),
    ("tantalus.web", "idleSeconds lifetimeSeconds"),
];

const JVM: &str = "tantalus.jvm-NAME";

/// Karaf's PIDs have many more keys than these, so only a near miss is reported.
const KARAFS: [(&str, &str); 4] = [
    ("org.apache.karaf.jaas", "encryption.algorithm encryption.enabled encryption.name"),
    (
        "org.apache.karaf.management",
        "authenticatorType jmxRealm rmiRegistryHost rmiRegistryPort rmiServerHost rmiServerPort secured",
    ),
    ("org.apache.karaf.shell", "hostKey sshHost sshIdleTimeout sshPort sshRealm sshRole"),
    ("org.apache.karaf.webconsole", "realm role"),
];

/// Likewise for login modules.
const OPTIONS: &str = "connection.password connection.protocol connection.username \
    encryption.algorithm encryption.enabled encryption.name query.password query.role query.user \
    role.base.dn role.filter role.mapping role.name.attribute role.search.subtree \
    ssl.truststore user.base.dn user.filter user.search.subtree";

pub(super) fn check(configuration: &Configuration, realms: &Realms) -> Vec<Finding> {
    let mut findings = Vec::new();
    for (pid, properties) in configuration.pids() {
        let pid = if pid.as_str().starts_with("tantalus.jvm-") { JVM } else { pid.as_str() };
        let keys_in =
            |table: &[(&str, &'static str)]| table.iter().find(|it| it.0 == pid).map(|it| it.1);
        if let Some(known) = keys_in(&OURS) {
            findings.extend(unread(properties, known));
        } else if let Some(known) = keys_in(&KARAFS) {
            findings
                .extend(properties.iter().filter_map(|it| slip(it.key(), it.location(), known)));
        } else if let Some(meant) = near_miss(pid, OURS.map(|(pid, _)| pid)) {
            let fix = format!("rename it to {meant}.cfg");
            findings.push(LOAD_WARNING.at(properties.location(), "nothing reads this file", fix));
        }
    }
    for options in realms.in_force().flat_map(|realm| realm.modules()).map(|it| it.options()) {
        findings.extend(options.keys().filter_map(|key| slip(key, options.location(key), OPTIONS)));
    }
    findings
}

fn unread<'a>(properties: &'a Properties, known: &'a str) -> impl Iterator<Item = Finding> + 'a {
    properties.iter().filter(|_| !known.is_empty()).filter_map(move |property| {
        let (key, location) = (property.key(), property.location());
        if known.split(' ').any(|it| it == key) {
            let message =
                format!("a placeholder in {key} is not defined, and stands as empty text");
            let is_unresolved = !property.unresolved().is_empty();
            return is_unresolved.then(|| LOAD_WARNING.at(location, message, "define it"));
        }
        let is_used = |other: &str| other.contains(&format!("${{{key}"));
        // Karaf adds keys of its own to a file that it saves.
        if key.starts_with("felix.")
            || key.starts_with("service.")
            || properties.iter().any(|it| is_used(it.template()))
        {
            return None;
        }
        // The key is not quoted: a line that was broken in two may begin with a password.
        let fix = format!("use one of: {known}");
        slip(key, location, known)
            .or_else(|| Some(LOAD_WARNING.at(location, "there is no such setting", fix)))
    })
}

fn slip(key: &str, location: &Location, known: &str) -> Option<Finding> {
    let meant = near_miss(key, known.split(' ')).filter(|&meant| meant != key)?;
    Some(LOAD_WARNING.at(location, format!("nothing reads {key}"), format!("write {meant}")))
}
