//! The few lists of arguments that stand for all the others.

use hashbrown::HashMap;

use super::{Analysis, Target, distinct, nobody};
use crate::{
    acl::{Acl, Arguments, Rule, Rules, Step},
    pattern::{Examples, Patterns, literal},
    request::{Args, Call, Text},
};

/// Finds example texts for sets of regexes. Files repeat their regexes, so it keeps each result.
#[derive(Default)]
pub(super) struct ExampleFinder {
    pub(super) patterns: Patterns,
    known: HashMap<(&'static str, Vec<String>), Examples>,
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
/// What any other argument looks like: it has no blank at either end.
const TRIMMED: &str = r"(?s)([^\x00- ](.*[^\x00- ])?)?";

pub(super) const PRIMITIVES: [&str; 8] =
    ["boolean", "byte", "char", "double", "float", "int", "long", "short"];

impl ExampleFinder {
    pub(super) fn examples(
        &mut self,
        shape: &'static str,
        sources: impl Iterator<Item = String>,
    ) -> Examples {
        let key = (shape, distinct(sources).collect::<Vec<_>>());
        let search =
            |(shape, sources): &(&str, Vec<String>)| self.patterns.examples(shape, sources);
        self.known.entry(key).or_insert_with_key(search).clone()
    }

    /// The position of the first pattern in `arguments` that is sure to match no argument.
    pub(super) fn first_unmatchable(
        &mut self,
        arguments: &Arguments<'_>,
        is_command: bool,
    ) -> Option<usize> {
        argument_regexes(arguments)?.into_iter().position(|source| {
            let examples = self
                .examples(if is_command { JOINED } else { TRIMMED }, [source.clone()].into_iter());
            examples.complete
                && !examples.texts.iter().any(|text| self.patterns.may_match(&source, text))
        })
    }

    /// One list of arguments to `target` for each set of `rules` that a list can match.
    pub(super) fn cases(&mut self, target: &Target, rules: &[&Rule]) -> Cases {
        let rows: Vec<_> =
            rules.iter().filter_map(|rule| argument_regexes(&rule.arguments()?)).collect();
        let regexes_at = |arity, position: usize| {
            rows.iter().filter(move |row| row.len() == arity).map(move |row| row[position].clone())
        };
        if target.is_command() {
            let Examples { texts: examples, complete } = self.examples(JOINED, regexes_at(1, 0));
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
                let examples = self.examples(TRIMMED, regexes_at(arity, position));
                let primitive = target
                    .signature
                    .as_ref()
                    .is_some_and(|types| PRIMITIVES.contains(&&*types[position]));
                let null =
                    (!primitive && regexes_at(arity, position).next().is_some()).then_some(None);
                let values: Vec<_> = examples.texts.into_iter().map(Some).chain(null).collect();
                cases.complete &= examples.complete && lists.len() * values.len() <= MAX_CASES;
                let longer = lists.iter().flat_map(|list: &Vec<_>| {
                    values.iter().map(move |value| list.iter().chain([value]).cloned().collect())
                });
                lists = longer.take(MAX_CASES).collect();
            }
            cases.lists.extend(lists);
        }
        cases.lists.sort_by_key(|list| list.iter().filter(|arg| is_unusual(arg)).count());
        cases
    }
}

impl<'p> Analysis<'p> {
    /// Every argument rule that decides `target` with `args`: none, if a plainer rule does.
    pub(super) fn deciding_argument_rules(
        &self,
        target: &Target,
        args: &[Option<String>],
    ) -> Vec<&'p Rule> {
        let decision = self.policy.decide(&nobody(), &self.request(target, Some(args)));
        let holds_it = |acl: &&Acl| {
            decision.rules.first().is_some_and(|&rule| acl.rules.element_offset(rule).is_some())
        };
        let acl = self.files(&target.resource).into_iter().find(holds_it);
        acl.map(|acl| target.argument_rules_in(acl, args)).unwrap_or_default()
    }
}

impl Target {
    /// Every argument rule that would decide this with `args`, if `acl` were the only file.
    pub(super) fn argument_rules_in<'p>(
        &self,
        acl: &'p Acl,
        args: &[Option<String>],
    ) -> Vec<&'p Rule> {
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
pub(super) fn is_unusual(arg: &Option<String>) -> bool {
    arg.as_ref().is_none_or(|text| {
        text.contains(|c: char| c.is_control() || matches!(c, '\u{2028}' | '\u{2029}'))
    })
}

/// A regex for each argument.
fn argument_regexes(arguments: &Arguments<'_>) -> Option<Vec<String>> {
    match arguments {
        Arguments::Exact(list) => {
            Some(Arguments::exact_texts(list).into_iter().map(literal).collect())
        }
        Arguments::Patterns(sources) => Some(sources.iter().map(|&source| source.into()).collect()),
        Arguments::Unreadable => None,
    }
}

/// The words of a command, from their joined form `[a, b]`.
fn words(joined: &str) -> Vec<Option<String>> {
    let inner = &joined[1..joined.len() - 1];
    inner.split(", ").filter(|_| !inner.is_empty()).map(|word| Some(word.into())).collect()
}
