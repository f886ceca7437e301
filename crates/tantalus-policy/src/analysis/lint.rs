//! Rules that do not do what they seem to.

mod overlaps;
mod regex_keys;
mod rules;

use hashbrown::HashMap;

use super::{Analysis, Finding, codes::KARAF_MISREADS, survey};
use crate::{
    Policy,
    acl::{Acl, Key, Rule},
    guard::Kind,
};

impl Analysis<'_> {
    /// What is wrong with the rules. `karaf` is the same files as Karaf reads them.
    pub fn lint(&self, karaf: &Policy) -> Vec<Finding> {
        let mut findings = Vec::new();
        let karafs: HashMap<_, _> =
            survey::all_files(karaf).into_iter().map(|acl| (&acl.pid, acl)).collect();
        for acl in survey::all_files(self.policy) {
            let Some(kind) = Kind::of(&acl.pid) else { continue };
            let live_rules = self.lint_rules(acl, kind, &mut findings);
            let by_regex = live_rules.iter().filter(|rule| rule.has_regex_key());
            findings.extend(by_regex.map(|rule| regex_keys::ignored_by_karaf(rule)));
            self.lint_overlaps(acl, &live_rules, kind, &mut findings);
            findings.extend(
                karafs.get(&acl.pid).into_iter().flat_map(|karafs| misread_by_karaf(acl, karafs)),
            );
        }
        self.lint_whitelist(&mut findings);
        self.lint_services(&mut findings);
        findings
    }
}

/// A finding for each rule of `ours` whose line Karaf reads as something else.
fn misread_by_karaf(ours: &Acl, karafs: &Acl) -> Vec<Finding> {
    let by_line: HashMap<_, _> = karafs.rules.iter().map(|rule| (&rule.location, rule)).collect();
    let finding = |rule: &Rule| {
        let theirs = by_line.get(&rule.location);
        if Key::parse(&rule.key).1.is_some()
            || rule.has_regex_key()
            || theirs
                .is_some_and(|it| it.key == rule.key && it.roles.names().eq(rule.roles.names()))
        {
            return None;
        }
        let (message, fix) = match theirs.map(|theirs| &*theirs.key) {
            Some(cut) if rule.key.starts_with(cut) && cut != &*rule.key => (
                format!("Karaf reads this rule's key as {cut:?}, so there the rule is dead"),
                format!("a space, : or = ends a key unless it is escaped. Write: {rule}"),
            ),
            _ => (
                "Karaf reads this file as ISO-8859-1 and ends a key at a space, so there this is another rule".into(),
                format!("save the file as ASCII, without a byte-order mark, and write: {rule}"),
            ),
        };
        Some(KARAF_MISREADS.at(&rule.location, message, fix))
    };
    ours.rules.iter().filter_map(finding).collect()
}
