//! Variables and system properties that were meant to override a setting, and are misspelt.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::PathBuf,
};

use tantalus_config::{
    Configuration, DeclaredKeys,
    karaf_settings::{SYSTEM, Section, TABLE, Treatment},
};
use tantalus_policy::{Location, analysis::Finding};

use super::codes::LOAD_WARNING;
use crate::people::near_miss;

pub(super) fn check(configuration: &Configuration) -> Vec<Finding> {
    let mut pids: BTreeSet<_> = DeclaredKeys::pids().collect();
    pids.extend(configuration.pids().map(|(pid, _)| pid.as_str()));
    let (mut starts, mut names) = (Vec::new(), Vec::new());
    for pid in pids {
        let mut keys: Vec<String> = Vec::new();
        if let Some(declared) = DeclaredKeys::of(pid) {
            keys.extend(declared.names().map(Into::into));
            // One that takes any key cannot be given a wrong one.
            starts.extend((!declared.contains("")).then(|| format!("{pid}.")));
        }
        keys.extend(Section::of(pid).iter().flat_map(|it| it.settings()).map(|(key, _)| key));
        keys.extend(
            configuration.get(pid).iter().flat_map(|it| it.iter()).map(|it| it.key().into()),
        );
        names.extend(keys.iter().map(|key| format!("{pid}.{key}")));
    }
    // These are read as system properties under their own names.
    for section in TABLE {
        let is_read = |(key, treatment): &(String, Treatment)| match section.pid {
            SYSTEM | "org.jolokia.osgi" => true,
            "org.ops4j.pax.web" => {
                key.contains(".ssl.") || !matches!(treatment, Treatment::Honoured)
            }
            _ => false,
        };
        names.extend(section.settings().filter(is_read).map(|(key, _)| key));
    }

    let files = configuration.pids().map(|(_, file)| file).chain([configuration.system()]);
    let templates = files.flat_map(|file| file.iter()).map(|it| it.template());
    let templates: Vec<_> = templates.filter(|it| it.contains("${")).collect();
    let is_used = |name: &str| templates.iter().any(|it| it.contains(name));

    let as_variable = |name: &str| name.to_uppercase().replace(['.', '-', '~'], "_");
    let variables = Known::new(&starts, &names, as_variable);
    let properties = Known::new(&starts, &names, str::to_owned);
    let mut findings = Vec::new();
    for name in configuration.variable_names().iter().filter(|name| !is_used(name)) {
        findings.extend(variables.check(name, &Location::new(PathBuf::from(format!("${name}")))));
    }
    for property in configuration.system().iter().filter(|it| !is_used(it.key())) {
        findings.extend(properties.check(property.key(), property.location()));
    }
    findings
}

/// What can be overridden, spelt as variables or as system properties.
struct Known {
    /// How the overrides of each PID that we read begin.
    starts: Vec<String>,
    /// Each name, and whether it stands for all that start so.
    names: BTreeMap<String, bool>,
}

impl Known {
    fn new(starts: &[String], names: &[String], spell: impl Fn(&str) -> String) -> Self {
        let name = |name: &String| (spell(name.trim_end_matches('*')), name.ends_with('*'));
        Self {
            starts: starts.iter().map(|start| spell(start)).collect(),
            names: names.iter().map(name).collect(),
        }
    }

    fn check(&self, name: &str, location: &Location) -> Option<Finding> {
        let mut families = self.names.iter().filter(|(_, is_family)| **is_family);
        if self.names.contains_key(name) || families.any(|(start, _)| name.starts_with(start)) {
            return None;
        }
        let fix = match near_miss(name, self.names.keys().map(String::as_str)) {
            Some(meant) => format!("write {meant}"),
            None if self.starts.iter().any(|start| name.starts_with(start)) => {
                "name the PID and then one of its keys, or take it out".into()
            }
            None => return None,
        };
        Some(LOAD_WARNING.at(location, format!("nothing reads {name}"), fix))
    }
}
