//! Several regexes that are all tried on one text.

use std::sync::Arc;

use super::{Automaton, Pattern, Patterns, Searcher};

/// Says which of a list of regexes match a text. Each regex is known by its index in that list.
pub(crate) struct PatternSet {
    /// Each matcher, with the index of the first regex that it holds, in order.
    matchers: Vec<(usize, Matcher)>,
}

enum Matcher {
    /// It holds one regex, or several that follow each other in the list.
    Automaton(Arc<Automaton>),
    Searcher(Arc<Searcher>),
}

impl PatternSet {
    /// `too_large` is given the index of each regex that no engine can hold.
    pub(crate) fn new(
        regexes: &[&Pattern],
        patterns: &mut Patterns,
        mut too_large: impl FnMut(usize),
    ) -> Self {
        let mut matchers = Vec::new();
        // A run of regexes that does not fit in one automaton is halved.
        let mut runs = vec![(0, regexes)];
        while let Some((first, run)) = runs.pop() {
            match (patterns.automaton(run), run) {
                (Some(automaton), _) => matchers.push((first, Matcher::Automaton(automaton))),
                (None, []) => {}
                (None, [regex]) => match patterns.searcher(regex) {
                    Some(searcher) => matchers.push((first, Matcher::Searcher(searcher))),
                    None => too_large(first),
                },
                (None, _) => {
                    let (left, right) = run.split_at(run.len() / 2);
                    runs.extend([(first + left.len(), right), (first, left)]);
                }
            }
        }
        Self { matchers }
    }

    /// Gives `found` the index of each regex that matches `text`, in order. The error is the
    /// index of a regex that ran out of steps.
    pub(crate) fn find(&self, text: &str, mut found: impl FnMut(usize)) -> Result<(), usize> {
        for (first, matcher) in &self.matchers {
            match matcher {
                Matcher::Automaton(automaton) => {
                    let end = automaton.run(Automaton::START, text);
                    for &offset in automaton.accepted(end) {
                        found(first + offset as usize);
                    }
                }
                Matcher::Searcher(searcher) => {
                    if searcher.is_match(text).ok_or(*first)? {
                        found(*first);
                    }
                }
            }
        }
        Ok(())
    }
}
