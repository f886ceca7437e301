//! Rules, guards and analysis, through the public API.

#![allow(clippy::unwrap_used, reason = "tests fail by panicking")]

mod analysis;
mod guards;
mod lint;
mod names;
mod properties;
mod regex_key_analysis;
mod regex_keys;
mod regexes;

use std::path::PathBuf;

use tantalus_policy::{Dialect, Line, Location, Policy, PolicyBuilder, Subject};

/// Each file is its PID, where `cmd.` and `svc.` stand for Karaf's prefixes, and lines of
/// `key = value`. The PID `system` holds system properties.
fn builder(dialect: Dialect, files: &[(impl AsRef<str>, impl AsRef<str>)]) -> PolicyBuilder {
    let mut builder = Policy::builder(dialect);
    for (name, text) in files.iter().map(|(name, text)| (name.as_ref(), text.as_ref())) {
        let file = Location::new(PathBuf::from(name));
        let places: Vec<_> = (1..).zip(text.lines()).map(|(line, _)| file.at(line)).collect();
        let lines = text.lines().zip(&places).map(|(line, place)| {
            let (key, value) = line.split_once(" =").unwrap();
            Line::new(key, value.trim_start(), place)
        });
        if name == "system" {
            lines.for_each(|line| _ = builder.system_property(line));
        } else {
            let pid = name.replace("cmd.", "org.apache.karaf.command.acl.");
            let pid = pid.replace("svc.", "org.apache.karaf.service.acl.");
            builder.file(&pid.parse().unwrap(), &file, lines);
        }
    }
    builder
}

fn policy(files: &[(&str, &str)]) -> Policy {
    builder(Dialect::Tantalus, files).build().unwrap()
}

fn user(roles: &str) -> Subject {
    Subject::new("ada").with_roles(roles.split_whitespace())
}
