//! The argument rules of one operation and signature.

use std::{collections::BTreeMap, sync::Arc};

use hashbrown::{HashSet, HashTable};
use smallvec::SmallVec;

use super::{Rule, RuleId};
use crate::{
    pattern::{Automaton, Pattern, Patterns, Searcher},
    request::Args,
};

pub(super) struct ArgumentRules {
    pub(super) all: Box<[RuleId]>,
    exact: HashTable<(Box<str>, RuleId)>,
    batches: SmallVec<[Batch; 1]>,
    /// The rules that no automaton can hold.
    searched: Vec<(RuleId, Vec<Arc<Searcher>>)>,
    /// Enough of the rules to name every role that any of them does. They stand for all the
    /// rules while the arguments are unknown.
    representatives: SmallVec<[RuleId; 4]>,
}

/// What one rule asks of the arguments.
pub(super) enum Condition {
    Exact(Box<str>),
    Patterns(Vec<Arc<Pattern>>),
    Never,
}

/// Regex rules that take the same number of arguments. Each argument is read once, for them all.
struct Batch {
    rules: SmallVec<[RuleId; 4]>,
    by_position: SmallVec<[Arc<Automaton>; 2]>,
}

/// A rule, and its regex for each argument.
type Row<'a> = (RuleId, &'a [Arc<Pattern>]);

impl ArgumentRules {
    /// `too_large` is given each rule whose regex no engine can hold.
    pub(super) fn new(
        conditions: &[(RuleId, Condition)],
        rules: &[Rule],
        patterns: &mut Patterns,
        too_large: &mut dyn FnMut(RuleId),
    ) -> Self {
        let mut this = Self {
            all: conditions.iter().map(|(id, _)| *id).collect(),
            exact: HashTable::new(),
            batches: SmallVec::new(),
            searched: Vec::new(),
            representatives: SmallVec::new(),
        };
        let mut roles_seen = HashSet::new();
        let mut by_shape = BTreeMap::<_, Vec<Row<'_>>>::new();
        for (id, condition) in conditions {
            let before = roles_seen.len();
            roles_seen.extend(rules[*id as usize].roles.names());
            if roles_seen.len() > before {
                this.representatives.push(*id);
            }
            match condition {
                Condition::Exact(list) => {
                    let hash = |(list, _): &(Box<str>, RuleId)| hash(SEED, list);
                    let entry = (list.clone(), *id);
                    this.exact.insert_unique(hash(&entry), entry, hash);
                }
                Condition::Patterns(row) => {
                    let regular = row.iter().all(|pattern| pattern.is_regular());
                    by_shape.entry((row.len(), regular)).or_default().push((*id, row));
                }
                Condition::Never => {}
            }
        }
        by_shape.values().for_each(|rows| this.add_batches(rows, patterns, too_large));
        this
    }

    /// Gives `found` each rule that `args` match, and says whether there is one.
    /// Unknown arguments match none, and `found` gets the rules that they might.
    #[inline]
    pub(super) fn find(
        &self,
        args: Option<Args<'_>>,
        mut found: impl FnMut(RuleId),
    ) -> Result<bool, RuleId> {
        let Some(args) = args else {
            self.representatives.iter().copied().for_each(found);
            return Ok(false);
        };
        let mut any = false;
        let mut found = |id| {
            any = true;
            found(id);
        };
        if !self.exact.is_empty() {
            self.find_exact(args).into_iter().for_each(&mut found);
        }
        if !args.has_null() {
            for batch in self.batches.iter().filter(|batch| batch.by_position.len() == args.len()) {
                batch.find(args, &mut found);
            }
            for (id, row) in self.searched.iter().filter(|(_, row)| row.len() == args.len()) {
                if search(row, args).ok_or(*id)? {
                    found(*id);
                }
            }
        }
        Ok(any)
    }

    fn find_exact(&self, args: Args<'_>) -> Option<RuleId> {
        let mut state = SEED;
        read_as_quoted_list(args, |piece| state = hash(state, piece));
        let same = |(list, _): &(Box<str>, RuleId)| {
            let mut rest = Some(&**list);
            read_as_quoted_list(args, |piece| {
                rest = rest.and_then(|rest| rest.strip_prefix(piece))
            });
            rest == Some("")
        };
        self.exact.find(state, same).map(|(_, id)| *id)
    }

    /// Adds `rows` as one batch, or as several if its automata would be too large.
    fn add_batches(
        &mut self,
        rows: &[Row<'_>],
        patterns: &mut Patterns,
        too_large: &mut dyn FnMut(RuleId),
    ) {
        let arity = rows.first().map_or(0, |(_, row)| row.len());
        let by_position = (0..arity).map(|position| {
            patterns.automaton(&rows.iter().map(|(_, row)| &*row[position]).collect::<Vec<_>>())
        });
        match (by_position.collect(), rows) {
            (Some(by_position), _) => {
                self.batches
                    .push(Batch { rules: rows.iter().map(|row| row.0).collect(), by_position });
            }
            (None, [(id, row)]) => {
                match row.iter().map(|pattern| patterns.searcher(pattern)).collect() {
                    Some(searchers) => self.searched.push((*id, searchers)),
                    None => too_large(*id),
                }
            }
            (None, _) => {
                let (first, second) = rows.split_at(rows.len() / 2);
                self.add_batches(first, patterns, too_large);
                self.add_batches(second, patterns, too_large);
            }
        }
    }
}

impl Batch {
    #[inline]
    fn find(&self, args: Args<'_>, found: &mut impl FnMut(RuleId)) {
        // The later arguments are matched again for each rule that the first argument matches.
        // That is rarely more than one rule.
        for index in self.matching(0, args) {
            let mut rest = 1..self.by_position.len();
            if rest.all(|position| self.matching(position, args).binary_search(index).is_ok()) {
                found(self.rules[*index as usize]);
            }
        }
    }

    #[inline]
    fn matching(&self, position: usize, args: Args<'_>) -> &[u32] {
        let Some(automaton) = self.by_position.get(position) else { return &[] };
        let mut state = Automaton::START;
        args.read(position, |piece| state = automaton.run(state, piece));
        automaton.accepted(state)
    }
}

/// Whether each argument matches its regex, or `None` if one ran out of steps.
fn search(row: &[Arc<Searcher>], args: Args<'_>) -> Option<bool> {
    for (position, searcher) in row.iter().enumerate() {
        let mut text = String::new();
        args.read(position, |piece| text.push_str(piece));
        if !searcher.is_match(&text)? {
            return Some(false);
        }
    }
    Some(true)
}

/// Gives `read` the pieces of `"a","b"`, which is how an exact rule spells these arguments.
fn read_as_quoted_list(args: Args<'_>, mut read: impl FnMut(&str)) {
    for index in 0..args.len() {
        read(if index == 0 { "\"" } else { ",\"" });
        args.read(index, &mut read);
        read("\"");
    }
}

const SEED: u64 = 0xCBF2_9CE4_8422_2325;

/// FNV-1a, which gives the same hash however the text is cut into pieces.
fn hash(state: u64, piece: &str) -> u64 {
    piece.bytes().fold(state, |state, byte| (state ^ u64::from(byte)).wrapping_mul(0x100_0000_01B3))
}
