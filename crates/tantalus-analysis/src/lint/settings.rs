//! Misspelt settings. Nothing reads them, so what they were meant to close stays open.

use tantalus_config::{Configuration, DeclaredKeys, PidOwner, Properties};
use tantalus_policy::{Location, analysis::Finding};
use tantalus_realm::{Options, Realms};

use super::codes::LOAD_WARNING;
use crate::people::near_miss;

pub(super) fn check(configuration: &Configuration, realms: &Realms) -> Vec<Finding> {
    let mut findings = Vec::new();
    let our_pids: Vec<_> =
        DeclaredKeys::pids().filter(|pid| PidOwner::of(pid) == PidOwner::Tantalus).collect();
    for (pid, properties) in configuration.pids() {
        match (PidOwner::of(pid.as_str()), DeclaredKeys::of(pid.as_str())) {
            (PidOwner::Tantalus, Some(known)) => findings.extend(unread(properties, &known)),
            // Karaf reads many more keys than we do, so only a near miss is reported.
            (_, Some(known)) => findings
                .extend(properties.iter().filter_map(|it| slip(it.key(), it.location(), &known))),
            (_, None) => {
                if let Some(meant) = near_miss(pid.as_str(), our_pids.iter().copied()) {
                    let fix = format!("rename it to {meant}.cfg");
                    findings.push(LOAD_WARNING.at(
                        properties.location(),
                        "nothing reads this file",
                        fix,
                    ));
                }
            }
        }
    }
    // A host's login module may have any options, so here too only a near miss is reported.
    if let Some(known) = Options::declared() {
        for options in realms.in_force().flat_map(|realm| realm.modules()).map(|it| it.options()) {
            findings
                .extend(options.keys().filter_map(|key| slip(key, options.location(key), &known)));
        }
    }
    findings
}

fn unread<'a>(
    properties: &'a Properties,
    known: &'a DeclaredKeys,
) -> impl Iterator<Item = Finding> + 'a {
    properties.iter().filter_map(move |property| {
        let key = property.key();
        let location = property.location();
        if known.contains(key) {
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
        let fix = format!("use one of: {}", known.names().collect::<Vec<_>>().join(" "));
        slip(key, location, known)
            .or_else(|| Some(LOAD_WARNING.at(location, "there is no such setting", fix)))
    })
}

fn slip(key: &str, location: &Location, known: &DeclaredKeys) -> Option<Finding> {
    let meant = near_miss(key, known.names()).filter(|_| !known.contains(key))?;
    Some(LOAD_WARNING.at(location, format!("nothing reads {key}"), format!("write {meant}")))
}
