//! What only a file's text or its mode can show.

use std::{
    collections::{BTreeSet, HashMap},
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
};

use tantalus_config::{Configuration, Document, Property, Syntax, secrecy};
use tantalus_policy::{
    Location, PolicyBuilder,
    analysis::{
        Code, Finding,
        codes::{DUPLICATE_RULE, UNUSED_FILE},
    },
};
use tantalus_realm::Realms;

use super::{
    codes::{DUPLICATE_USER, LOST_BACKSLASH, READABLE_SECRET, WRITABLE_FILE},
    source::Sources,
};
use crate::people::{holds_keys, users_file};

tantalus_config::declare_settings!("org.apache.karaf.shell", ["hostKey"]);

pub(super) fn check_acls(configuration: &Configuration, sources: &Sources<'_>) -> Vec<Finding> {
    let mut findings = Vec::new();
    for (pid, rules) in configuration.pids().filter(|(pid, _)| PolicyBuilder::reads(pid)) {
        let (file, syntax) = configuration.file_of(pid);
        findings.extend(repeats(configuration, &file, syntax, &DUPLICATE_RULE));
        let lines = sources.lines(&file);
        findings.extend(rules.iter().filter_map(|rule| lost_backslash(rule, &lines)));
    }
    findings
}

pub(super) fn check(
    configuration: &Configuration,
    realms: &Realms,
    sources: &Sources<'_>,
) -> Vec<Finding> {
    let mut findings = check_acls(configuration, sources);
    let (mut secret, mut deciding) = (BTreeSet::new(), BTreeSet::new());
    for (pid, properties) in configuration.pids() {
        let (file, _) = configuration.file_of(pid);
        deciding.insert(file.clone());
        if PolicyBuilder::reads(pid) {
            continue;
        }
        if let Some(scope) =
            pid.as_str().strip_prefix("org.apache.karaf.command.acl.").filter(|it| it.contains('.'))
        {
            let message = format!(
                "a scope has no dot in it, so {scope} is none, and this file guards nothing"
            );
            findings.push(UNUSED_FILE.at(
                properties.location(),
                message,
                "name it after the part of the command before the colon",
            ));
        } else if properties.iter().any(holds_secret) {
            secret.insert(file);
        }
    }
    let mut listed = BTreeSet::new();
    for module in realms.in_force().flat_map(|realm| realm.modules()) {
        if let Some(file) =
            users_file(module, configuration).filter(|file| listed.insert(file.clone()))
        {
            findings.extend(repeats(configuration, &file, Syntax::Properties, &DUPLICATE_USER));
            let has_users = sources
                .users(&file)
                .is_some_and(|all| all.iter().any(|it| !it.key().starts_with("_g_")));
            secret.extend((has_users && !holds_keys(module)).then_some(file));
        }
        let options = module.options();
        for key in options.keys() {
            let value = options.text(key).filter(|value| secrecy::is_written_out(key, value));
            let location = value.map(|_| options.location(key));
            let written = |at: &&Location| {
                sources
                    .lines(at.file())
                    .iter()
                    .any(|line| line.contains(key) && !secrecy::is_filled_in(line))
            };
            secret.extend(location.filter(written).map(|at| at.file().to_owned()));
        }
    }
    let system = configuration.system().iter().filter(|property| holds_secret(property));
    secret.extend(system.map(|property| property.location().file().to_owned()));
    let etc = configuration.etc().dir();
    let host_key = configuration.settings("org.apache.karaf.shell").text("hostKey");
    secret.insert(host_key.map_or_else(|| etc.join("host.key"), |file| configuration.path(&file)));
    deciding.extend(listed.into_iter().chain([
        etc.into(),
        etc.join("system.properties"),
        etc.join("config.properties"),
    ]));

    findings.extend(open_to_others(&secret, 0o004).map(|at| {
        READABLE_SECRET.at(
            &at,
            "this file holds secrets, and every user of the machine can read it",
            "chmod o-rwx on it",
        )
    }));
    findings.extend(open_to_others(&deciding, 0o002).map(|at| {
        WRITABLE_FILE.at(
            &at,
            "every user of the machine can change this, and so give themselves any role",
            "chmod o-w on it",
        )
    }));
    findings
}

/// A key that is written again further down.
fn repeats(
    configuration: &Configuration,
    file: &Path,
    syntax: Syntax,
    code: &'static Code,
) -> Vec<Finding> {
    let bytes = configuration.read_bytes(file).ok().flatten().unwrap_or_default();
    let Ok(document) = Document::parse(file, &bytes, syntax) else { return Vec::new() };
    let mut last = HashMap::new();
    let entries = document.entries().rev().filter(|(key, ..)| *key != "_g_");
    let repeated = entries.filter_map(|(key, value, line)| {
        let (winner, winning_line) = *last.entry(key).or_insert((value, line));
        let message =
            format!("{key} is set again on line {winning_line}, and only that line counts");
        let finding = (line != winning_line)
            .then(|| code.at(&document.location().at(line), message, "keep one of the two"))?;
        Some(if winner.trim() == value.trim() { finding.into_note() } else { finding })
    });
    repeated.collect()
}

/// In a properties file `\d` is `d`, and `\.` is any character.
fn lost_backslash(rule: &Property, lines: &[String]) -> Option<Finding> {
    let line = lines.get((rule.location().line()? as usize).checked_sub(1)?)?;
    let regexes = if rule.key().starts_with('/') {
        // Up to the key's last slash, which leaves out any slash in the value.
        let slashes = rule.key().matches('/').count();
        &line[..line.match_indices('/').take(slashes).last()?.0]
    } else {
        line.get(line.find("[/")?..line.rfind("/]")?)?
    };
    let mut chars = regexes.chars();
    let lost =
        std::iter::from_fn(|| chars.by_ref().find(|&c| c == '\\').and_then(|_| chars.next()))
            .find(|c| {
                c.is_ascii_alphanumeric() && !"ufnrt".contains(*c) || ".[](){}*+?^$|".contains(*c)
            })?;
    let message =
        format!("the file's syntax drops the backslash of \\{lost}, so the rule is {}", rule.key());
    Some(LOST_BACKSLASH.at(rule.location(), message, format!("write \\\\{lost}")))
}

fn holds_secret(property: &Property) -> bool {
    !property.is_overridden() && secrecy::is_written_out(property.key(), property.template())
}

fn open_to_others(files: &BTreeSet<PathBuf>, bit: u32) -> impl Iterator<Item = Location> {
    let is_open =
        move |file: &&PathBuf| file.metadata().is_ok_and(|it| it.permissions().mode() & bit != 0);
    files.iter().filter(is_open).map(|file| Location::new(file.as_path()))
}
