//! The few lists of arguments that stand for all the others.

use hashbrown::HashMap;

use super::{Analysis, Target, distinct, nobody};
use crate::{
    acl::{Acl, Arguments, Rule, Rules, Step},
    pattern::{Kinds, Patterns, literal},
    request::{Args, Call, Text},
};

/// Files repeat their regexes, so what was found for a set of them is kept.
#[derive(Default)]
pub(super) struct Explorer {
    pub(super) patterns: Patterns,
    known: HashMap<(&'static str, Vec<String>), Kinds>,
}

/// Lists of arguments, the plainest first.
pub(super) struct Cases {
    pub(super) lists: Vec<Vec<Option<String>>>,
    /// Whether any other list matches exactly the rules that one of these does.
    pub(super) complete: bool,
}

const MAX_CASES: usize = 4096;

/// What a command's words look like once they are joined.
const JOINED: &str = r"(?s)\[.*\]";
const TRIMMED: &str = r"(?s)([^\x00- ](.*[^\x00- ])?)?";

pub(super) const PRIMITIVES: [&str; 8] =
    ["boolean", "byte", "char", "double", "float", "int", "long", "short"];

impl Explorer {
    pub(super) fn kinds(
        &mut self,
        shape: &'static str,
        sources: impl Iterator<Item = String>,
    ) -> Kinds {
        let key = (shape, distinct(sources).collect::<Vec<_>>());
        let search = |(shape, sources): &(&str, Vec<String>)| self.patterns.kinds(shape, sources);
        self.known.entry(key).or_insert_with_key(search).clone()
    }

    /// The first position at which no argument can meet `arguments`, if one is sure.
    pub(super) fn unmeetable(
        &mut self,
        arguments: &Arguments<'_>,
        is_command: bool,
    ) -> Option<usize> {
        row(arguments)?.into_iter().position(|source| {
            let kinds =
                self.kinds(if is_command { JOINED } else { TRIMMED }, [source.clone()].into_iter());
            kinds.complete
                && !kinds.examples.iter().any(|text| self.patterns.may_match(&source, text))
        })
    }

    /// The cases that `rules` tell apart for `target`.
    pub(super) fn cases(&mut self, target: &Target, rules: &[&Rule]) -> Cases {
        let rows: Vec<_> = rules.iter().filter_map(|rule| row(&rule.arguments()?)).collect();
        let at = |arity, position: usize| {
            rows.iter().filter(move |row| row.len() == arity).map(move |row| row[position].clone())
        };
        if target.is_command() {
            let Kinds { examples, complete } = self.kinds(JOINED, at(1, 0));
            return Cases {
                lists: examples.iter().map(|joined| words(joined)).collect(),
                complete,
            };
        }
        let mut arities: Vec<_> = distinct(rows.iter().map(Vec::len)).collect();
        match &target.signature {
            Some(types) => arities = vec![types.len()],
            None => arities.extend((0..).find(|arity| !arities.contains(arity))),
        }
        let mut cases = Cases { lists: Vec::new(), complete: true };
        for arity in arities {
            let mut lists = vec![Vec::new()];
            for position in 0..arity {
                let kinds = self.kinds(TRIMMED, at(arity, position));
                let primitive = target
                    .signature
                    .as_ref()
                    .is_some_and(|types| PRIMITIVES.contains(&&*types[position]));
                let null = (!primitive && at(arity, position).next().is_some()).then_some(None);
                let values: Vec<_> = kinds.examples.into_iter().map(Some).chain(null).collect();
                cases.complete &= kinds.complete && lists.len() * values.len() <= MAX_CASES;
                let longer = lists.iter().flat_map(|list: &Vec<_>| {
                    values.iter().map(move |value| list.iter().chain([value]).cloned().collect())
                });
                lists = longer.take(MAX_CASES).collect();
            }
            cases.lists.extend(lists);
        }
        cases.lists.sort_by_key(|list| list.iter().filter(|arg| is_odd(arg)).count());
        cases
    }
}

impl<'p> Analysis<'p> {
    /// Every argument rule that decides `target` with `args`: none, if a plainer rule does.
    pub(super) fn matching(&self, target: &Target, args: &[Option<String>]) -> Vec<&'p Rule> {
        let decision = self.policy.decide(&nobody(), &self.request(target, Some(args)));
        let holds_it = |acl: &&Acl| {
            decision.rules.first().is_some_and(|&rule| acl.rules.element_offset(rule).is_some())
        };
        let acl = self.files(&target.resource).into_iter().find(holds_it);
        acl.map(|acl| target.matching_in(acl, args)).unwrap_or_default()
    }
}

impl Target {
    /// Every argument rule that would decide this with `args`, if `acl` were the only file.
    pub(super) fn matching_in<'p>(&self, acl: &'p Acl, args: &[Option<String>]) -> Vec<&'p Rule> {
        match self.find_in(acl, args) {
            Some((Step::Arguments | Step::RegexArguments, rules)) => rules,
            _ => Vec::new(),
        }
    }

    /// Every rule that would decide this with `args` if `acl` were the only file, and their step.
    pub(super) fn find_in<'p>(
        &self,
        acl: &'p Acl,
        args: &[Option<String>],
    ) -> Option<(Step, Vec<&'p Rule>)> {
        let wrap = if self.is_command() { Args::Joined } else { Args::Separate };
        let call = Call { args: Some(wrap(Text::erase(args))), ..self.call() };
        // With room to spare, the search also keeps the rules that repeat another's roles.
        let mut rules = Rules::with_capacity(acl.rules.len().min(MAX_CASES) + 2);
        let step = acl.find(&call, &mut rules).ok()??;
        Some((step, rules.to_vec()))
    }
}

/// Whether an argument is null or holds a character that nobody types.
pub(super) fn is_odd(arg: &Option<String>) -> bool {
    arg.as_ref().is_none_or(|text| {
        text.contains(|c: char| c.is_control() || matches!(c, '\u{2028}' | '\u{2029}'))
    })
}

/// A regex for each argument.
fn row(arguments: &Arguments<'_>) -> Option<Vec<String>> {
    match arguments {
        Arguments::Exact(list) => {
            Some(Arguments::exact_texts(list).into_iter().map(literal).collect())
        }
        Arguments::Patterns(sources) => Some(sources.iter().map(|&source| source.into()).collect()),
        Arguments::Unreadable => None,
    }
}

fn words(joined: &str) -> Vec<Option<String>> {
    let inner = &joined[1..joined.len() - 1];
    inner.split(", ").filter(|_| !inner.is_empty()).map(|word| Some(word.into())).collect()
}
