//! Java's regexes, each matched against the whole of a text.
//!
//! Most become a table with one step for each character. Those that look around, refer back or
//! would need too large a table go to a general engine, which backtracks, under a limit on its
//! steps.

mod alphabet;
mod automaton;
mod classes;
mod examples;
mod node;
mod parser;
mod set;

use std::sync::Arc;

use hashbrown::HashMap;

use self::node::Node;
pub(crate) use self::{
    automaton::Automaton,
    examples::{Examples, literal},
    set::PatternSet,
};

/// A parsed regex.
pub(crate) struct Pattern {
    source: Arc<str>,
    root: Node,
}

/// One regex, compiled for the backtracking engine.
pub(crate) struct Searcher(fancy_regex::Regex);

#[derive(Debug, thiserror::Error)]
#[error("the regex /{pattern}/ does not compile: {reason}")]
pub(crate) struct InvalidPattern {
    pattern: String,
    reason: &'static str,
}

/// Compiles each regex, and each set of them, once.
#[derive(Default)]
pub(crate) struct Patterns {
    parsed: HashMap<Arc<str>, Arc<Pattern>>,
    automata: HashMap<Vec<Arc<str>>, Option<Arc<Automaton>>>,
    searchers: HashMap<Arc<str>, Option<Arc<Searcher>>>,
}

pub(crate) const REGEX_FIX: &str =
    "write it as a Java regex, with each backslash doubled as this file needs";

const STEP_LIMIT: usize = 100_000;

/// Those of `texts` that the Java regex `source` matches whole. None, if it is not a regex.
pub(crate) fn matching<'a>(source: &str, texts: impl IntoIterator<Item = &'a str>) -> Vec<&'a str> {
    let mut patterns = Patterns::default();
    let searcher = patterns.parse(source).ok().and_then(|pattern| patterns.searcher(&pattern));
    let is_match = |text: &&str| searcher.as_ref().and_then(|it| it.is_match(text)) == Some(true);
    texts.into_iter().filter(is_match).collect()
}

impl Pattern {
    /// Whether an automaton can match it. That automaton may still be too large to build.
    pub(crate) fn is_regular(&self) -> bool {
        self.root.is_regular(true)
    }
}

impl Searcher {
    /// `None` if it ran out of steps.
    pub(crate) fn is_match(&self, text: &str) -> Option<bool> {
        self.0.is_match(text).ok()
    }
}

impl Patterns {
    pub(crate) fn parse(&mut self, source: &str) -> Result<Arc<Pattern>, InvalidPattern> {
        if let Some(known) = self.parsed.get(source) {
            return Ok(known.clone());
        }
        let invalid = |reason| InvalidPattern { pattern: source.into(), reason };
        let pattern = Arc::new(Pattern {
            root: parser::parse(source).map_err(invalid)?,
            source: source.into(),
        });
        if !pattern.is_regular() && self.searcher(&pattern).is_none() {
            return Err(invalid(
                "it is too large, or a look-behind or back-reference in it is not supported",
            ));
        }
        self.parsed.insert(pattern.source.clone(), pattern.clone());
        Ok(pattern)
    }

    /// One automaton that says which of `patterns` match, if there is a small one.
    pub(crate) fn automaton(&mut self, patterns: &[&Pattern]) -> Option<Arc<Automaton>> {
        if !patterns.iter().all(|pattern| pattern.is_regular()) {
            return None;
        }
        let sources = patterns.iter().map(|pattern| pattern.source.clone()).collect();
        self.automata
            .entry(sources)
            .or_insert_with(|| Automaton::new(patterns).map(Arc::new))
            .clone()
    }

    /// Whether `source` matches `text`. A search that runs out of steps counts as a match.
    pub(crate) fn may_match(&mut self, source: &str, text: &str) -> bool {
        let Ok(pattern) = self.parse(source) else { return false };
        match self.automaton(&[&pattern]) {
            Some(table) => !table.accepted(table.run(Automaton::START, text)).is_empty(),
            None => self.searcher(&pattern).and_then(|it| it.is_match(text)).unwrap_or(true),
        }
    }

    pub(crate) fn searcher(&mut self, pattern: &Pattern) -> Option<Arc<Searcher>> {
        let compile = || {
            let mut builder = fancy_regex::RegexBuilder::new(&format!(r"\A(?:{})\z", pattern.root));
            builder.backtrack_limit(STEP_LIMIT).build().ok().map(Searcher).map(Arc::new)
        };
        self.searchers.entry(pattern.source.clone()).or_insert_with(compile).clone()
    }
}
