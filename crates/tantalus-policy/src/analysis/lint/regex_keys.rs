//! What is wrong with a key that is a regex for a name, or that only looks like one.

use super::overlaps::{arguments_leave_nothing, covered_by_another};
use crate::{
    acl::{Acl, Affix, Key, Rule, name_regex, written_regex},
    analysis::{
        Analysis, Finding, Resource, Target,
        cases::is_unusual,
        codes::{BAD_REGEX, KARAF_IGNORES, NEVER_MATCHES, SHADOWED_RULE},
        distinct,
        names::{ANY_NAME, Names},
    },
    guard::Kind,
    pattern::REGEX_FIX,
};

/// The commands of the scope `shell` whose names hold a dot.
const PSEUDO_COMMANDS: [&str; 2] = [".redirect", ".invoke"];

/// The rules that decide one call.
struct Deciders<'p> {
    rules: Vec<&'p Rule>,
    /// Whether an argument of the call is null, or holds a character that nobody types.
    has_unusual_argument: bool,
}

impl Analysis<'_> {
    /// A finding if the regex in `name` does not compile, or matches no name.
    pub(super) fn dead_regex_key(&self, rule: &Rule, name: &str) -> Option<Finding> {
        let parsed = self.finder.borrow_mut().patterns.parse(written_regex(name)?);
        if let Err(invalid) = parsed {
            return Some(BAD_REGEX.at(&rule.location, invalid.to_string(), REGEX_FIX));
        }
        self.treats_all_names(name, false).then(|| {
            let message = format!("no name can match {name}");
            NEVER_MATCHES.at(&rule.location, message, "it must match the operation's whole name")
        })
    }

    /// Whether `name` is a `/regex/` that is sure to match every name.
    pub(super) fn matches_every_name(&self, name: &str) -> bool {
        self.treats_all_names(name, true)
    }

    /// Whether `name` is a `/regex/` whose answer is sure to be `answer` for every name.
    fn treats_all_names(&self, name: &str, answer: bool) -> bool {
        let Some(regex) = name_regex(name) else { return false };
        let mut finder = self.finder.borrow_mut();
        let names = finder.examples(ANY_NAME, [regex.clone()].into_iter());
        names.complete
            && names.texts.iter().all(|name| finder.patterns.may_match(&regex, name) == answer)
    }

    /// The regex keys that other rules leave with no effect, and the wildcards that regex keys do.
    /// `rules` are those of `acl` that can match.
    pub(super) fn shadowed_with_regex_keys(
        &self,
        acl: &Acl,
        rules: &[&Rule],
        resource: &Resource,
    ) -> Vec<Finding> {
        let names = Names::in_files(&[acl]);
        let examples = self.example_names(&names);
        let all_names: Vec<_> = distinct(names.exact.iter().chain(&examples.texts)).collect();
        let Some(calls) = self.deciders(acl, resource, &all_names).filter(|_| examples.complete)
        else {
            return Vec::new();
        };
        let ordinary = calls.iter().filter(|call| !call.has_unusual_argument);
        let ordinary: Vec<_> = ordinary.map(|call| call.rules.clone()).collect();
        let finding = |&rule: &&Rule| {
            let is_it = |other: &&Rule| std::ptr::eq(*other, rule);
            let decides = calls.iter().any(|call| call.rules.iter().any(is_it));
            if !rule.has_regex_key() {
                // A wildcard that always loses to another wildcard is reported as a tie.
                let is_best = |name: &String| acl.wildcard_for(name).iter().any(is_it);
                let lost_to_regexes = !decides && examples.texts.iter().any(is_best);
                return lost_to_regexes
                    .then(|| never_reached(rule, "a regex key or an exact name"));
            }
            if !decides {
                return Some(never_reached(rule, "an exact name or a closer regex key"));
            }
            if rule.arguments().is_none() && !ordinary.iter().flatten().any(is_it) {
                return Some(arguments_leave_nothing(rule));
            }
            covered_by_another(rule, &ordinary)
        };
        rules.iter().filter_map(finding).collect()
    }

    /// What decides each kind of call to `names`, unless the kinds cannot all be found.
    fn deciders<'p>(
        &self,
        acl: &'p Acl,
        resource: &Resource,
        names: &[&String],
    ) -> Option<Vec<Deciders<'p>>> {
        let mut calls = Vec::new();
        for name in names {
            let typed = distinct(acl.signatures(name))
                .map(|types| Some(types.iter().map(ToString::to_string).collect()));
            for signature in typed.chain([None]) {
                let target = Target::new(resource.clone(), *name).with_signature(signature);
                let mut candidates = Vec::new();
                acl.add_candidate_rules(&target.call(), &mut candidates);
                let cases = self.finder.borrow_mut().cases(&target, &candidates);
                if !cases.complete {
                    return None;
                }
                calls.extend(cases.lists.iter().map(|args| Deciders {
                    rules: target.find_in(acl, args).map(|(_, rules)| rules).unwrap_or_default(),
                    has_unusual_argument: args.iter().any(is_unusual),
                }));
            }
        }
        Some(calls)
    }
}

pub(super) fn ignored_by_karaf(rule: &Rule) -> Finding {
    let name = Key::split_at_name(&rule.key).0;
    KARAF_IGNORES.at(
        &rule.location,
        format!("Karaf does not match a name by a regex, so it ignores this rule for {name}"),
        "if a Karaf reads this file, write a rule for each name, or a wildcard. If none does, waive karaf-ignores",
    )
}

/// A finding for a key such as `hea.*` or `start|stop`, which lacks the slashes of a regex.
pub(super) fn regex_without_slashes(rule: &Rule, kind: Kind<'_>) -> Option<Finding> {
    let (name, rest) = Key::split_at_name(&rule.key);
    let as_regex = format!("/{name}/{rest}");
    let (message, fix) = match rule.parsed() {
        Key::Wildcard(affix, text) => {
            let fits_a_command = matches!(kind, Kind::Commands { scope: "shell" })
                && PSEUDO_COMMANDS.iter().any(|command| affix.fits(text, command));
            let dot_before_star = affix != Affix::Suffix && text.ends_with('.');
            if fits_a_command || !(dot_before_star || text.contains(['|', '\\', '^'])) {
                return None;
            }
            let message = format!(
                "{name} is a wildcard and not a regex: it matches only a name that holds the very text \"{text}\""
            );
            let fix = match (affix, text.strip_suffix('.')) {
                (Affix::Prefix, Some(start)) if !start.contains(['|', '\\', '^', '.']) => {
                    format!("write {start}* as a wildcard, or {as_regex} as a regex")
                }
                (Affix::Prefix, _) => format!("put a regex between slashes: {as_regex}"),
                _ => "write prefix*, *suffix or *infix*, or put a regex between slashes".into(),
            };
            (message, fix)
        }
        Key::Operation { .. }
            if !rule.has_regex_key() && (name.contains('|') || name.contains(".+")) =>
        {
            let message = format!("{name} is read as one operation's name, and not as a regex");
            (message, format!("put a regex between slashes: {as_regex}"))
        }
        _ => return None,
    };
    Some(NEVER_MATCHES.at(&rule.location, message, fix))
}

fn never_reached(rule: &Rule, earlier: &str) -> Finding {
    let message = format!("every call that this rule matches is decided first by {earlier}");
    SHADOWED_RULE.at(&rule.location, message, "narrow the other rules, or remove this one")
}
