//! A finite automaton that matches many regexes in one pass over a text, without allocating.

use hashbrown::HashMap;
use regex_automata::{
    Anchored, MatchKind,
    dfa::{Automaton as _, StartKind, dense},
    nfa::thompson::{self, WhichCaptures},
    util::start,
};
use regex_syntax::{
    hir::{Class, ClassBytes, ClassBytesRange, ClassUnicode, Hir, Look, Repetition},
    is_word_byte,
};

use super::{
    Pattern,
    alphabet::Alphabet,
    classes,
    node::{Anchor, Node},
};

pub(crate) struct Automaton {
    pub(super) alphabet: Alphabet,
    /// A row for each state: the next state for each symbol, then the span of `accepted` that
    /// holds the regexes which match if the text ends there.
    rows: Box<[u32]>,
    accepted: Box<[u32]>,
}

/// The index in `rows` at which a state's row starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct State(u32);

impl State {
    pub(super) fn is_dead(self) -> bool {
        self.0 == Automaton::DEAD
    }
}

/// The memory that building an automaton may use, in bytes, before the regexes' share is added.
const BASE_SIZE_LIMIT: usize = 256 << 10;
/// What each byte of regex adds to that limit.
const SIZE_LIMIT_PER_BYTE: usize = 512;

impl Automaton {
    pub(crate) const START: State = State(1);
    /// The state from which no text can match. It has no row: `rows[0]` only reserves its index.
    const DEAD: u32 = 0;

    /// `None` if it would be too large.
    pub(super) fn new(patterns: &[&Pattern]) -> Option<Self> {
        let mut sets = Vec::new();
        let mut has_word_boundary = false;
        for pattern in patterns {
            pattern.root.visit(&mut |node| match node {
                Node::Class(class) => sets.push(class),
                Node::Anchor(Anchor::WordBoundary | Anchor::NotWordBoundary) => {
                    has_word_boundary = true
                }
                _ => {}
            });
        }
        let word = has_word_boundary.then(classes::word_for_boundary).flatten();
        let alphabet = Alphabet::new(sets.into_iter().chain(&word))?;
        let bytes = bytes_for(&alphabet, word.as_ref())?;
        let whole = |pattern: &&Pattern| {
            Hir::concat(vec![hir(&pattern.root, &alphabet, &bytes), Hir::look(Look::End)])
        };
        let source_len: usize = patterns.iter().map(|pattern| pattern.source.len()).sum();
        let size_limit = BASE_SIZE_LIMIT + SIZE_LIMIT_PER_BYTE * source_len;
        let dfa = determinize(&patterns.iter().map(whole).collect::<Vec<_>>(), size_limit)?;
        Self::from_dfa(&dfa, alphabet, &bytes)
    }

    #[inline]
    pub(crate) fn run(&self, State(mut state): State, text: &str) -> State {
        for c in text.chars() {
            if state == Self::DEAD {
                break;
            }
            state = self.rows[state as usize + usize::from(self.alphabet.symbol(c))];
        }
        State(state)
    }

    /// The positions of the regexes that match a text which ends in `state`, in order.
    #[inline]
    pub(crate) fn accepted(&self, State(state): State) -> &[u32] {
        if state == Self::DEAD {
            return &[];
        }
        let span = state as usize + self.alphabet.len();
        &self.accepted[self.rows[span] as usize..self.rows[span + 1] as usize]
    }

    fn from_dfa(dfa: &dense::DFA<Vec<u32>>, alphabet: Alphabet, bytes: &[u8]) -> Option<Self> {
        let start = dfa.start_state(&start::Config::new().anchored(Anchored::Yes)).ok()?;
        let mut states = vec![start];
        let mut row_starts = HashMap::<_, _>::from([(start, Self::START.0)]);
        let mut rows = vec![Self::DEAD];
        let mut accepted = Vec::new();
        let mut done = 0;
        while let Some(&state) = states.get(done) {
            for next in bytes.iter().map(|&byte| dfa.next_state(state, byte)) {
                let row_start = u32::try_from(1 + states.len() * (bytes.len() + 2)).ok()?;
                rows.push(match dfa.is_dead_state(next) {
                    true => Self::DEAD,
                    false => *row_starts.entry(next).or_insert_with(|| {
                        states.push(next);
                        row_start
                    }),
                });
            }
            let end = dfa.next_eoi_state(state);
            let first = accepted.len();
            if dfa.is_match_state(end) {
                accepted.extend(
                    (0..dfa.match_len(end)).map(|nth| dfa.match_pattern(end, nth).as_u32()),
                );
                accepted[first..].sort_unstable();
            }
            rows.extend([u32::try_from(first).ok()?, u32::try_from(accepted.len()).ok()?]);
            done += 1;
        }
        Some(Self { alphabet, rows: rows.into(), accepted: accepted.into() })
    }
}

/// The byte that stands for each symbol while building. For `\b` to work, it must be a letter
/// or digit exactly when the symbol's characters are in `word`.
fn bytes_for(alphabet: &Alphabet, word: Option<&ClassUnicode>) -> Option<Vec<u8>> {
    let symbols = (0..=u8::MAX).take(alphabet.len());
    let Some(word) = word else { return Some(symbols.collect()) };
    let in_word: Vec<_> = alphabet.symbols(word).collect();
    let (mut inside, mut outside): (Vec<u8>, Vec<u8>) =
        (0..=u8::MAX).partition(|&byte| is_word_byte(byte));
    symbols
        .map(|symbol| if in_word.contains(&symbol) { inside.pop() } else { outside.pop() })
        .collect()
}

fn hir(node: &Node, alphabet: &Alphabet, bytes: &[u8]) -> Hir {
    let all = |nodes: &[Node]| nodes.iter().map(|node| hir(node, alphabet, bytes)).collect();
    match node {
        Node::Class(class) => {
            let bytes = alphabet.symbols(class).map(|symbol| bytes[usize::from(symbol)]);
            Hir::class(Class::Bytes(ClassBytes::new(
                bytes.map(|byte| ClassBytesRange::new(byte, byte)),
            )))
        }
        Node::Sequence(nodes) => Hir::concat(all(nodes)),
        Node::Choice(nodes) => Hir::alternation(all(nodes)),
        Node::Repeat { node, min, max, .. } => {
            let sub = Box::new(hir(node, alphabet, bytes));
            Hir::repetition(Repetition { min: *min, max: *max, greedy: true, sub })
        }
        Node::Group(_, node) => hir(node, alphabet, bytes),
        Node::Anchor(anchor) => Hir::look(match anchor {
            Anchor::Start => Look::Start,
            Anchor::End | Anchor::LastLineEnd => Look::End,
            Anchor::WordBoundary => Look::WordAscii,
            Anchor::NotWordBoundary => Look::WordAsciiNegate,
        }),
        Node::General(_) => Hir::fail(),
    }
}

fn determinize(patterns: &[Hir], size_limit: usize) -> Option<dense::DFA<Vec<u32>>> {
    let nfa = thompson::Config::new()
        .utf8(false)
        .which_captures(WhichCaptures::None)
        .nfa_size_limit(Some(size_limit));
    let nfa = thompson::Compiler::new().configure(nfa).build_many_from_hir(patterns).ok()?;
    let dfa = dense::Config::new()
        .match_kind(MatchKind::All)
        .start_kind(StartKind::Anchored)
        .accelerate(false)
        .dfa_size_limit(Some(size_limit))
        .determinize_size_limit(Some(size_limit));
    dense::Builder::new().configure(dfa).build_from_nfa(&nfa).ok()
}
