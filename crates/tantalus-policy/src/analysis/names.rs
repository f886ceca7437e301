//! Examples of the operation names that wildcards and regex keys match.

use super::{Analysis, Probe, Resource, Target, distinct, nobody};
use crate::{
    Dialect, Location,
    acl::{Acl, Affix, Key, Rule, name_regex},
    pattern::{Examples, literal},
};

/// Every name that an operation can have.
pub(super) const ANY_NAME: &str = "(?s).+";

/// What the keys of some files say about operation names.
#[derive(Default)]
pub(super) struct Names {
    /// The names that are written out in full.
    pub(super) exact: Vec<String>,
    /// A regex for each wildcard and each regex key.
    patterns: Vec<String>,
}

impl Names {
    pub(super) fn in_files(files: &[&Acl]) -> Self {
        let mut names = Self::default();
        for acl in files {
            for rule in &acl.rules {
                match rule.parsed() {
                    Key::Wildcard(affix, text) => names.patterns.push(wildcard_regex(affix, text)),
                    Key::Operation { name, .. } => match name_regex(name) {
                        None => names.exact.push(name.into()),
                        Some(regex) if acl.has_regex_keys() => names.patterns.push(regex),
                        Some(_) => {}
                    },
                    Key::Dead => {}
                }
            }
        }
        names
    }
}

impl<'p> Analysis<'p> {
    /// The place and key of each rule with a `/regex/` key that decides `probe`. If the arguments
    /// are unknown, these are the rules that could decide it.
    pub fn regex_keys_deciding(&self, probe: &Probe) -> Vec<(&'p Location, &'p str)> {
        let rules = match probe.args {
            Some(_) => self.decide(&nobody(), probe).rules.to_vec(),
            None => self.in_order_tried(&probe.target),
        };
        let by_regex = rules.into_iter().filter(|rule| self.is_regex_key(rule));
        by_regex.map(|rule| (&rule.location, &*rule.key)).collect()
    }

    /// The `/regex/` keys for which [`targets`](Self::targets) made up the name of `target` as an
    /// example. There are none if a rule names the operation, or if it is a declared command.
    pub fn regex_keys_behind(&self, target: &Target) -> Vec<&'p str> {
        let files = self.files(&target.resource);
        if self.declared(target).is_some()
            || files.iter().any(|acl| acl.has_exact_name(&target.operation))
        {
            return Vec::new();
        }
        let keys = self.regex_keys_deciding(&target.clone().with_args(None));
        distinct(keys.into_iter().map(|(_, key)| Key::split_at_name(key).0)).collect()
    }

    /// The rules that could decide `target`, in the order tried. The files of a service are tried
    /// side by side, so the exact names in all of them come before any regex key.
    pub(super) fn in_order_tried(&self, target: &Target) -> Vec<&'p Rule> {
        let mut rules = self.candidate_rules(target);
        if matches!(target.resource, Resource::Service(_)) {
            let files = self.files(&target.resource);
            if files.iter().any(|acl| acl.always_decides_by_name(&target.call())) {
                rules.retain(|rule| !self.is_regex_key(rule));
            }
            rules.sort_by_key(|rule| self.is_regex_key(rule));
        }
        rules
    }

    /// Whether this policy matches the name in the key of `rule` as a regex.
    pub(super) fn is_regex_key(&self, rule: &Rule) -> bool {
        self.policy.dialect == Dialect::Tantalus && rule.has_regex_key()
    }

    /// One name for each set of `names`' patterns that a name can match. Where a set is matched
    /// by any name that is not among the exact ones, such a name is among the examples.
    pub(super) fn example_names(&self, names: &Names) -> Examples {
        let mut finder = self.finder.borrow_mut();
        let mut avoided = Vec::<String>::new();
        loop {
            let literals = avoided.iter().map(|name| literal(name));
            let found = finder.examples(ANY_NAME, names.patterns.iter().cloned().chain(literals));
            let is_taken = |name: &&String| names.exact.contains(name) && !avoided.contains(name);
            match found.texts.iter().find(is_taken) {
                Some(taken) => avoided.push(taken.clone()),
                None => return found,
            }
        }
    }

    /// Gives a function from a key's name part to the operation name that shows what the key
    /// decides, if there is one. `listed` are further names that are shown anyway.
    ///
    /// An exact name shows itself, and so does a wildcard such as `get*` unless a regex key matches
    /// that very text. Otherwise it is the example that the fewest other keys match.
    pub(super) fn names_to_show(
        &self,
        files: &[&Acl],
        listed: &[&str],
    ) -> impl Fn(&str) -> Option<String> {
        let mut names = Names::default();
        let mut examples = Vec::new();
        if files.iter().any(|acl| acl.has_regex_keys()) {
            names = Names::in_files(files);
            names.exact.extend(listed.iter().map(|&name| name.into()));
            examples = self.example_names(&names).texts;
            examples.retain(|name| !names.exact.contains(name));
        }
        let matches =
            |regex: &str, name: &str| self.finder.borrow_mut().patterns.may_match(regex, name);
        let by_regex = |name: &str| files.iter().any(|acl| acl.has_regex_matching(name));
        move |written| {
            let candidates: Vec<_> = match (name_regex(written), Key::parse(written).0) {
                (Some(regex), _) => examples.iter().filter(|name| matches(&regex, name)).collect(),
                (None, Key::Wildcard(affix, text)) if by_regex(written) => {
                    let reaches_it = |name: &&String| affix.fits(text, name) && !by_regex(name);
                    examples.iter().filter(reaches_it).collect()
                }
                _ => return Some(written.into()),
            };
            let keys_matching =
                |name: &&String| names.patterns.iter().filter(|it| matches(it, name)).count();
            candidates.into_iter().min_by_key(keys_matching).cloned()
        }
    }
}

fn wildcard_regex(affix: Affix, text: &str) -> String {
    let text = literal(text);
    match affix {
        Affix::Prefix => format!("(?s){text}.*"),
        Affix::Suffix => format!("(?s).*{text}"),
        Affix::Infix => format!("(?s).*{text}.*"),
    }
}
