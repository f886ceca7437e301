//! From the lines of one file to its index.

use hashbrown::{HashMap, HashSet};
use smol_str::SmolStr;

use super::{
    Acl, Arguments, Flaw, Key, Operation, Roles, Rule, RuleId,
    arguments::{ArgumentRules, Condition},
    name_regex,
    regex_keys::RegexKeys,
    wildcards::{Wildcard, Wildcards},
    written_regex,
};
use crate::{
    Dialect, Line, Location, Pid, Problem, Problems,
    guard::JMX_ROOT,
    pattern::{PatternSet, Patterns, REGEX_FIX},
};

/// Shares role lists and automata among all the files of a policy.
pub(crate) struct Compiler {
    dialect: Dialect,
    roles: HashMap<Box<str>, Roles>,
    patterns: Patterns,
    pub(crate) problems: Problems,
}

impl Compiler {
    pub(crate) fn new(dialect: Dialect) -> Self {
        Self {
            dialect,
            roles: HashMap::new(),
            patterns: Patterns::default(),
            problems: Problems::default(),
        }
    }

    pub(crate) fn rule(&mut self, key: &str, line: Line<'_>) -> Rule {
        let roles = match self.roles.get(line.value) {
            Some(known) => known.clone(),
            None => self.roles.entry(line.value.into()).or_insert(Roles::parse(line.value)).clone(),
        };
        Rule { roles, key: key.into(), location: line.location.clone(), is_for_every_mbean: false }
    }

    pub(crate) fn acl<'a>(
        &mut self,
        pid: &Pid,
        file: &Location,
        lines: impl IntoIterator<Item = Line<'a>>,
    ) -> Acl {
        let rules: Box<[Rule]> = lines
            .into_iter()
            .map(|line| self.rule(&Key::without_blanks(line.key, self.dialect), line))
            .map(|rule| Rule { is_for_every_mbean: pid.as_str() == JMX_ROOT, ..rule })
            .collect();
        let mut operations = HashMap::<SmolStr, Operation>::new();
        let mut conditions = HashMap::<_, Vec<_>>::new();
        let mut wildcards = Vec::new();
        let mut seen = HashSet::with_capacity(rules.len());
        // Of keys that differ only in blanks, the first counts.
        for (rule, id) in rules.iter().zip(0..).filter(|(rule, _)| seen.insert(&rule.key)) {
            match self.key(rule) {
                Key::Wildcard(affix, text) => {
                    wildcards.push(Wildcard { affix, text: text.into(), rule: id });
                }
                Key::Operation { name, signature, arguments: None } => {
                    let operation = operations.entry(name.into()).or_default();
                    operation.overload_mut(signature.as_deref()).any_arguments = Some(id);
                }
                Key::Operation { name, signature, arguments: Some(arguments) } => {
                    let condition = self.condition(arguments, rule);
                    conditions.entry((name, signature)).or_default().push((id, condition));
                }
                Key::Dead => {}
            }
        }
        for ((name, signature), conditions) in conditions {
            let by_arguments = self.argument_rules(&conditions, &rules);
            let operation = operations.entry(name.into()).or_default();
            operation.overload_mut(signature.as_deref()).by_arguments = Some(by_arguments.into());
        }
        drop(seen);
        let regex_keys = self.regex_keys(&rules, &mut operations);
        let wildcards = Wildcards::new(wildcards);
        Acl { pid: pid.clone(), file: file.clone(), rules, operations, regex_keys, wildcards }
    }

    /// Moves the entries whose names are regexes out of `operations`. In Karaf's dialect they stay
    /// there, since Karaf compares `/get.*/` with an operation's name letter by letter.
    fn regex_keys(
        &mut self,
        rules: &[Rule],
        operations: &mut HashMap<SmolStr, Operation>,
    ) -> Option<Box<RegexKeys>> {
        if self.dialect == Dialect::Karaf {
            return None;
        }
        let mut regexes = Vec::new();
        let mut by_regex = Vec::new();
        for (rule, id) in rules.iter().zip(0..).filter(|(rule, _)| rule.key.starts_with('/')) {
            let name = Key::split_at_name(&rule.key).0;
            let Some((written, regex)) = written_regex(name).zip(name_regex(name)) else {
                continue;
            };
            let operation = operations.remove(name);
            // It is parsed as written first, so that an error quotes what the file says.
            match (
                self.patterns.parse(written).and_then(|_| self.patterns.parse(&regex)),
                operation,
            ) {
                (Ok(regex), Some(operation)) => {
                    regexes.push(regex);
                    by_regex.push((id, operation));
                }
                // An earlier rule has the same regex.
                (Ok(_), None) => {}
                (Err(invalid), _) => {
                    self.problems.push(rule.location.problem(invalid.to_string(), REGEX_FIX));
                }
            }
        }
        if regexes.is_empty() {
            return None;
        }
        let regexes: Vec<_> = regexes.iter().map(|regex| &**regex).collect();
        let regexes = PatternSet::new(&regexes, &mut self.patterns, |index| {
            self.problems.push(too_large(&rules[by_regex[index].0 as usize]));
        });
        Some(Box::new(RegexKeys { regexes, operations: by_regex }))
    }

    fn key<'a>(&mut self, rule: &'a Rule) -> Key<'a> {
        match Key::parse(&rule.key) {
            (_, Some(Flaw { reason, fix })) if self.dialect == Dialect::Tantalus => {
                let message = format!("the rule {} is malformed: {reason}", rule.key);
                self.problems.push(rule.location.problem(message, fix));
                Key::Dead
            }
            (key, _) => key,
        }
    }

    fn condition(&mut self, arguments: Arguments<'_>, rule: &Rule) -> Condition {
        let sources = match arguments {
            Arguments::Exact(list) => return Condition::Exact(list.into()),
            Arguments::Patterns(sources) => sources,
            Arguments::Unreadable => return Condition::Never,
        };
        let row: Result<_, _> = sources.iter().map(|source| self.patterns.parse(source)).collect();
        row.map(Condition::Patterns).unwrap_or_else(|invalid| {
            self.problems.push(rule.location.problem(invalid.to_string(), REGEX_FIX));
            Condition::Never
        })
    }

    fn argument_rules(
        &mut self,
        conditions: &[(RuleId, Condition)],
        rules: &[Rule],
    ) -> ArgumentRules {
        ArgumentRules::new(conditions, rules, &mut self.patterns, &mut |id| {
            self.problems.push(too_large(&rules[id as usize]));
        })
    }
}

fn too_large(rule: &Rule) -> Problem {
    rule.location.problem(
        "a regex in this rule is too large to compile",
        "lower its repeat counts, or split it among several rules",
    )
}
