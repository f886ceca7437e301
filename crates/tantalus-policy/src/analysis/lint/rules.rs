//! What is wrong with a rule taken alone.

use hashbrown::HashMap;

use super::regex_keys::regex_without_slashes;
use crate::analysis::codes::{
    BAD_REGEX, DUPLICATE_RULE, LITERAL_STAR, MALFORMED_RULE, NEVER_MATCHES, OPEN_TO_ALL, SPLIT_KEY,
};
use crate::{
    acl::{Acl, Arguments, Flaw, Key, Rule},
    analysis::{Analysis, Finding, cases::PRIMITIVES},
    guard::Kind,
};

impl Analysis<'_> {
    /// Adds a finding for each faulty rule of `acl`, and returns the rules that can match.
    pub(super) fn lint_rules<'p>(
        &self,
        acl: &'p Acl,
        kind: Kind<'_>,
        findings: &mut Vec<Finding>,
    ) -> Vec<&'p Rule> {
        let is_command = matches!(kind, Kind::Commands { .. });
        let mut first = HashMap::new();
        let mut live_rules = Vec::new();
        for rule in &acl.rules {
            let first_line = *first.entry(&rule.key).or_insert(&rule.location);
            let repeated = (first_line != &rule.location).then(|| {
                let message = format!(
                    "but for spaces, this key repeats that of {first_line}, and Karaf may follow either"
                );
                DUPLICATE_RULE.at(&rule.location, message, "keep one of the two")
            });
            let fault = split_key(rule)
                .or_else(|| self.why_dead(rule, is_command))
                .or_else(|| regex_without_slashes(rule, kind));
            match fault.or(repeated) {
                Some(finding) => findings.push(finding),
                None => live_rules.push(rule),
            }
            findings.extend(self.star_role(rule, is_command));
        }
        live_rules
    }

    /// A finding if `rule` is malformed, or if no call can match it.
    fn why_dead(&self, rule: &Rule, is_command: bool) -> Option<Finding> {
        let never =
            |message: String, fix: &str| Some(NEVER_MATCHES.at(&rule.location, message, fix));
        let (name, signature, arguments) = match Key::parse(&rule.key) {
            (_, Some(Flaw { reason, fix })) => {
                let message =
                    format!("the rule {} is malformed: {reason}. Karaf passes over it", rule.key);
                return Some(MALFORMED_RULE.at(&rule.location, message, fix));
            }
            (Key::Operation { name, signature, arguments }, None) => (name, signature, arguments),
            _ => return None,
        };
        if let Some(finding) = self.dead_regex_key(rule, name) {
            return Some(finding);
        }
        let mut finder = self.finder.borrow_mut();
        if let Some(Arguments::Patterns(sources)) = &arguments
            && let Some(invalid) =
                sources.iter().find_map(|source| finder.patterns.parse(source).err())
        {
            return Some(BAD_REGEX.at(
                &rule.location,
                invalid.to_string(),
                crate::pattern::REGEX_FIX,
            ));
        }
        let arity = arguments.as_ref().and_then(Arguments::arity);
        match (&signature, arity) {
            (Some(_), _) if is_command => {
                return never(
                    "a command has no signature, so this rule never matches".into(),
                    "take out the parentheses and the types",
                );
            }
            (None, Some(arity)) if is_command && arity != 1 => {
                let message = format!(
                    "a command's arguments are one text, [a, b], and this rule expects {arity}"
                );
                return never(
                    message,
                    r"write one regex for them all, such as name[/\\[a,\ b\\]/]",
                );
            }
            (Some(types), Some(arity)) if types.len() != arity => {
                let message =
                    format!("the signature has {} parameters, and the list {arity}", types.len());
                return never(
                    message,
                    "give each parameter a pattern: /.*/ for one that does not matter",
                );
            }
            _ => {}
        }
        if let Some((written, meant)) =
            signature.iter().flatten().find_map(|name| Some((name, java_name(name)?)))
        {
            return never(
                format!("no type goes by the name {written} in a signature"),
                &format!("write {meant}"),
            );
        }
        let position = finder.first_unmatchable(&arguments?, is_command)?;
        match is_command {
            true => never(
                "a command's arguments are matched as one text with brackets, [a, b], which this rule never matches".into(),
                r"allow for the brackets: name[/\\[a\\]/] for exactly a, name[/.*a.*/] for a anywhere",
            ),
            false => never(
                format!("no argument can match pattern {}", position + 1),
                "it must match the whole argument, which is trimmed first",
            ),
        }
    }

    /// A finding if the role `*` means less, or opens more, than it seems to.
    fn star_role(&self, rule: &Rule, is_command: bool) -> Option<Finding> {
        rule.roles.names().find(|&name| name == "*")?;
        if is_command {
            let message = "in a command ACL, * is an ordinary role's name and does not mean anyone";
            return Some(LITERAL_STAR.at(&rule.location, message, "list the roles"));
        }
        let matches_every_call = match rule.parsed() {
            Key::Wildcard(_, text) => text.is_empty(),
            Key::Operation { name, signature: None, arguments: None } => {
                self.matches_every_name(name)
            }
            _ => false,
        };
        matches_every_call.then(|| {
            let message = "this opens every operation that no other rule here names to every user, setters included";
            OPEN_TO_ALL.at(&rule.location, message, "list roles, or open only what reads: get* = *, is* = *, list* = *")
        })
    }
}

/// `a:b = role` is the key `a`, and `op (int) = role` the key `op`.
fn split_key(rule: &Rule) -> Option<Finding> {
    let first = rule.roles.names().next()?;
    let is_rest_of_key = |name: &str| {
        name.contains(" =") || name.contains("= ") || name.contains(")=") || name.contains("]=")
    };
    (first.starts_with(['(', '[']) || rule.roles.names().any(is_rest_of_key)).then(|| {
        let message = format!("this line is read as the rule {} with the role {first:?}", rule.key);
        let fix = "a space or colon ends the key: name a command without its scope, and put no space before ( or [";
        SPLIT_KEY.at(&rule.location, message, fix)
    })
}

/// What `Class.getName` calls a type that is written as in source code, if that differs.
fn java_name(written: &str) -> Option<String> {
    const COMMON: [(&str, &[&str]); 2] = [
        (
            "java.lang",
            &[
                "Boolean",
                "Byte",
                "Character",
                "Double",
                "Float",
                "Integer",
                "Long",
                "Object",
                "Short",
                "String",
            ],
        ),
        ("java.util", &["Collection", "Date", "List", "Map", "Properties", "Set"]),
    ];
    if let Some(element) = written.strip_suffix("[]") {
        let element = java_name(element).unwrap_or_else(|| element.into());
        return Some(match PRIMITIVES.iter().position(|name| *name == element) {
            Some(index) => format!("[{}", &"ZBCDFIJS"[index..=index]),
            None if element.starts_with('[') => format!("[{element}"),
            None => format!("[L{element};"),
        });
    }
    if let Some((raw, _)) = written.split_once('<') {
        return Some(java_name(raw).unwrap_or_else(|| raw.into()));
    }
    let (package, _) = COMMON.iter().find(|(_, names)| names.contains(&written))?;
    Some(format!("{package}.{written}"))
}
