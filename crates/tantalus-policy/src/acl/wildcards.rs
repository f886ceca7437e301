//! The rules `prefix*`, `*suffix`, `*infix*` and `*` of one file.

use std::cmp::Reverse;

use hashbrown::HashMap;
use smol_str::SmolStr;

use super::{RuleId, key::Affix};

pub(super) struct Wildcards {
    /// The longest first, then the earliest: the first that matches wins.
    ranked: Box<[Wildcard]>,
    /// Kept when there are too many to try in turn.
    index: Option<Box<Index>>,
}

pub(super) struct Wildcard {
    pub(super) affix: Affix,
    pub(super) text: SmolStr,
    pub(super) rule: RuleId,
}

struct Index {
    /// Each affix and text length that some wildcard has.
    shapes: Vec<(Affix, usize)>,
    /// For each affix, the rank of each text.
    ranks: [HashMap<Box<[u8]>, usize>; 3],
}

/// Up to this many wildcards are tried in turn, without an index.
const MAX_UNINDEXED: usize = 16;

impl Wildcards {
    pub(super) fn new(mut all: Vec<Wildcard>) -> Self {
        all.sort_by_key(|wildcard| (Reverse(wildcard.text.encode_utf16().count()), wildcard.rule));
        let index = (all.len() > MAX_UNINDEXED).then(|| Box::new(Index::new(&all)));
        Self { ranked: all.into(), index }
    }

    #[inline]
    pub(super) fn find(&self, name: &str) -> Option<RuleId> {
        let wildcard = match &self.index {
            None => self.ranked.iter().find(|wildcard| wildcard.affix.fits(&wildcard.text, name)),
            Some(index) => self.ranked.get(index.best_rank(name.as_bytes())?),
        };
        wildcard.map(|wildcard| wildcard.rule)
    }
}

impl Affix {
    #[inline]
    pub(crate) fn fits(self, text: &str, name: &str) -> bool {
        // Texts are a few letters long, so a loop that stops at the first beats a call to memcmp.
        let same = |(a, b): (u8, u8)| a == b;
        text.len() <= name.len()
            && match self {
                Self::Prefix => text.bytes().zip(name.bytes()).all(same),
                Self::Suffix => text.bytes().rev().zip(name.bytes().rev()).all(same),
                Self::Infix => name.contains(text),
            }
    }
}

impl Index {
    fn new(ranked: &[Wildcard]) -> Self {
        let mut index = Self { shapes: Vec::new(), ranks: Default::default() };
        for (rank, Wildcard { affix, text, .. }) in ranked.iter().enumerate() {
            index.ranks[*affix as usize].entry(text.as_bytes().into()).or_insert(rank);
            if !index.shapes.contains(&(*affix, text.len())) {
                index.shapes.push((*affix, text.len()));
            }
        }
        index
    }

    fn best_rank(&self, name: &[u8]) -> Option<usize> {
        let best_of = |&(affix, len): &(Affix, usize)| {
            let last = name.len().checked_sub(len)?;
            let starts = match affix {
                Affix::Prefix => 0..=0,
                Affix::Suffix => last..=last,
                Affix::Infix => 0..=last,
            };
            starts.filter_map(|at| self.ranks[affix as usize].get(&name[at..at + len])).min()
        };
        self.shapes.iter().filter_map(best_of).min().copied()
    }
}
