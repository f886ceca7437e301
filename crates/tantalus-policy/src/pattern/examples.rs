//! One example of each kind of text that a set of regexes can tell apart.

use std::{collections::VecDeque, sync::Arc};

use hashbrown::HashSet;

use super::{
    Automaton, Pattern, Patterns,
    automaton::State,
    classes,
    node::{Anchor, Group, Node},
};

/// Texts that stand for all others. Two texts are of one kind if the same regexes match them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Examples {
    /// One of each kind, with the most readable first.
    pub(crate) texts: Vec<String>,
    /// Whether every text matches exactly the regexes that one of the examples does.
    pub(crate) complete: bool,
}

const MAX_STATES: usize = 20_000;

/// The characters that make the most readable examples, best first.
const READABLE: &str = "xabcdefghijklmnopqrstuvwyz1234567890XABCDEFGHIJKLMNOPQRSTUVWYZ-._";

/// The regex that matches exactly `text`.
pub(crate) fn literal(text: &str) -> String {
    text.chars().map(|c| format!(r"\x{{{:X}}}", u32::from(c))).collect()
}

impl Patterns {
    /// An example of each kind of text that `sources` tell apart, among the texts that the regex
    /// `shape` matches. A regex that does not compile matches no text.
    pub(crate) fn examples(&mut self, shape: &str, sources: &[String]) -> Examples {
        let Some(shape) = self.parse(shape).ok().and_then(|shape| self.automaton(&[&shape])) else {
            return Examples::default();
        };
        let mut complete = true;
        let mut parts = Vec::new();
        for pattern in sources.iter().filter_map(|source| self.parse(source).ok()) {
            complete &= add_regular_parts(pattern, &mut parts);
        }
        let mut automata = vec![shape];
        complete &=
            self.add_automata(&parts.iter().map(|part| &**part).collect::<Vec<_>>(), &mut automata);

        let all = distinct_characters(&automata);
        let printable: Vec<_> = all.iter().copied().filter(|c| matches!(c, ' '..='~')).collect();
        let (mut seen, mut examples) = (HashSet::new(), Vec::new());
        for characters in [printable, all] {
            complete &= visit_states(&automata, &characters, |text, states| {
                let kind: Vec<_> =
                    automata.iter().zip(states).map(|(it, &at)| it.accepted(at)).collect();
                if !kind[0].is_empty() && seen.insert(kind) {
                    examples.push(text.to_owned());
                }
            });
        }
        Examples { texts: examples, complete }
    }

    /// Adds automata for all of `patterns`, and says whether each one fitted in some.
    fn add_automata(&mut self, patterns: &[&Pattern], automata: &mut Vec<Arc<Automaton>>) -> bool {
        if patterns.is_empty() || self.automaton(patterns).map(|all| automata.push(all)).is_some() {
            return true;
        }
        let (first, second) = patterns.split_at(patterns.len() / 2);
        patterns.len() > 1
            && self.add_automata(first, automata) & self.add_automata(second, automata)
    }
}

/// One character for each way in which the automata can treat one.
fn distinct_characters(automata: &[Arc<Automaton>]) -> Vec<char> {
    let starts = automata.iter().flat_map(|automaton| automaton.alphabet.starts());
    let symbols = |c| automata.iter().map(|it| it.alphabet.symbol(c)).collect::<Vec<_>>();
    let mut seen = HashSet::new();
    let candidates = READABLE.chars().chain('!'..='~').chain([' ', 'é', '\n']).chain(starts);
    candidates.filter(|&c| seen.insert(symbols(c))).collect()
}

/// Visits each state of the automata run together, with the shortest text that leads there.
/// The empty text goes last, since it is the least helpful example. Returns whether every state
/// was reached.
fn visit_states(
    automata: &[Arc<Automaton>],
    characters: &[char],
    mut visit: impl FnMut(&str, &[State]),
) -> bool {
    let start = vec![Automaton::START; automata.len()];
    let mut queue = VecDeque::from([(String::new(), start.clone())]);
    let mut seen = HashSet::new();
    let mut next = Vec::new();
    while let Some((text, states)) = queue.pop_front().filter(|_| seen.len() < MAX_STATES) {
        for &c in characters {
            next.clear();
            let step = |(automaton, &state): (&Arc<Automaton>, _)| {
                automaton.run(state, c.encode_utf8(&mut [0; 4]))
            };
            next.extend(automata.iter().zip(&states).map(step));
            if !next[0].is_dead() && !seen.contains(&next) {
                let longer = format!("{text}{c}");
                visit(&longer, &next);
                seen.insert(next.clone());
                queue.push_back((longer, next.clone()));
            }
        }
    }
    visit("", &start);
    seen.len() < MAX_STATES
}

/// Adds to `parts` regexes that an automaton can match, to stand in for `pattern`. Returns whether
/// knowing which of them match a text is enough to know whether `pattern` does. That holds if it
/// is regular but for look-aheads at its start. Otherwise the parts only suggest likely examples.
fn add_regular_parts(pattern: Arc<Pattern>, parts: &mut Vec<Arc<Pattern>>) -> bool {
    if pattern.is_regular() {
        parts.push(pattern);
        return true;
    }
    let mut add = |nodes| {
        let root = Node::Sequence(nodes);
        parts.push(Arc::new(Pattern { source: format!("\0{root}").into(), root }));
    };
    if let Node::Sequence(nodes) = &pattern.root {
        let is_leading_test = |node: &&Node| match node {
            Node::Group(Group::Ahead | Group::NotAhead, inner) => inner.is_regular(false),
            other => matches!(other, Node::Anchor(Anchor::Start)),
        };
        let (leading, rest) = nodes.split_at(nodes.iter().take_while(is_leading_test).count());
        if Node::Sequence(rest.to_vec()).is_regular(true) {
            add(rest.to_vec());
            for node in leading {
                if let Node::Group(_, inner) = node {
                    add(vec![(**inner).clone(), anything()]);
                }
            }
            return true;
        }
    }
    add(vec![regular_superset(&pattern.root)]);
    pattern.root.visit(&mut |node| match node {
        Node::Group(Group::Capture | Group::Atomic, _) => {}
        Node::Group(_, inner) => add(vec![anything(), regular_superset(inner), anything()]),
        _ => {}
    });
    false
}

/// A regular pattern that matches all that `node` does, and perhaps more.
fn regular_superset(node: &Node) -> Node {
    match node {
        Node::Sequence(nodes) => Node::Sequence(nodes.iter().map(regular_superset).collect()),
        Node::Choice(nodes) => Node::Choice(nodes.iter().map(regular_superset).collect()),
        &Node::Repeat { ref node, min, max, lazy } => {
            Node::Repeat { node: Box::new(regular_superset(node)), min, max, lazy }
        }
        Node::Group(Group::Capture | Group::Atomic, node) => regular_superset(node),
        Node::Group(..) | Node::Anchor(Anchor::LastLineEnd) => Node::Sequence(Vec::new()),
        Node::General(_) => anything(),
        Node::Class(_) | Node::Anchor(_) => node.clone(),
    }
}

fn anything() -> Node {
    Node::Repeat {
        node: Box::new(Node::Class(classes::all_but(""))),
        min: 0,
        max: None,
        lazy: false,
    }
}
