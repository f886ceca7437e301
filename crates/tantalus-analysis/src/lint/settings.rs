//! Misspelt settings. Nothing reads them, so what they were meant to close stays open.

use tantalus_config::{Configuration, DeclaredKeys, PidOwner, Properties, karaf_settings::Section};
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
            (_, declared) if let Some(section) = Section::of(pid.as_str()) => {
                findings.extend(unknown_to_karaf(properties, section, declared.as_ref()));
            }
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
    for module in realms.in_force().flat_map(|realm| realm.modules()) {
        let options = module.options();
        for key in options.keys() {
            let location = options.location(key);
            findings.extend(match module.known_options() {
                Some(known) if known.contains(&key) => None,
                Some(known) => unknown(key, options.text(key).unwrap_or_default(), location, known),
                // A host's login module may have any options, so only a near miss is reported.
                None => Options::declared().and_then(|known| slip(key, location, &known)),
            });
        }
    }
    findings
}

fn unknown_to_karaf(
    properties: &Properties,
    section: &Section,
    declared: Option<&DeclaredKeys>,
) -> Vec<Finding> {
    let known: Vec<_> = section.settings().map(|(key, _)| key).collect();
    let is_known = |key: &str| {
        section.knows(key)
            || declared.is_some_and(|it| it.contains(key))
            || is_aside(key, properties)
    };
    let others = properties.iter().filter(|it| !is_known(it.key()));
    others
        .filter_map(|it| {
            unknown(it.key(), it.value(), it.location(), known.iter().map(String::as_str))
        })
        .collect()
}

/// A key with no value asks for nothing, and may be the end of a password that was broken in two.
fn unknown<'a>(
    key: &str,
    value: &str,
    location: &Location,
    known: impl IntoIterator<Item = &'a str>,
) -> Option<Finding> {
    let fix = match near_miss(key, known) {
        Some(meant) => format!("write {meant}"),
        None if value.trim().is_empty() => return None,
        None => "take it out: it restricts nothing. docs/compatibility.md lists what does".into(),
    };
    Some(LOAD_WARNING.at(location, format!("nothing reads {key}"), fix))
}

/// Whether `key` is there for another value's placeholder, or was added by Karaf as it saved the file.
fn is_aside(key: &str, properties: &Properties) -> bool {
    key.starts_with("felix.")
        || key.starts_with("service.")
        || key == "org.apache.karaf.features.configKey"
        || properties.iter().any(|it| it.template().contains(&format!("${{{key}")))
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
        if is_aside(key, properties) {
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
