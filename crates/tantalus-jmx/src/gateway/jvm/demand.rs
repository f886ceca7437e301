//! How to find an MBean that is asked for by name. Alone, it takes two requests to the JVM. When many are
//! asked for, it is cheaper to search their domain, and when most of it is, to describe it all.

use std::{collections::HashMap, time::Instant};

use super::cache::RECENT;

pub(super) struct Demand {
    /// How many names have lacked a recent description, in the period of [`RECENT`] that began `since`.
    misses: usize,
    since: Instant,
    domains: HashMap<String, Domain>,
}

#[derive(Debug, PartialEq)]
pub(super) enum Way {
    Alone,
    SearchDomain,
    DescribeDomain,
}

/// What the latest search of a domain found.
struct Domain {
    searched: Instant,
    names: usize,
    /// How many of them have no description.
    unknown: usize,
}

/// Up to this many in a period are described anew, whatever is remembered.
const FEW: usize = 8;
/// Asking for one MBean alone costs about as much as this many names in a search, or descriptions in a batch.
const NAMES_FOR_ONE: usize = 100;
const DESCRIPTIONS_FOR_ONE: usize = 8;
const MAX_DOMAINS: usize = 256;

impl Demand {
    pub(super) fn new(now: Instant) -> Self {
        Self { misses: 0, since: now, domains: HashMap::new() }
    }

    /// Counts names that are asked for, or are about to be, and says whether there are now many.
    pub(super) fn add(&mut self, count: usize, now: Instant) -> bool {
        if now - self.since >= RECENT {
            (self.misses, self.since) = (0, now);
        }
        self.misses = self.misses.saturating_add(count);
        self.misses > FEW
    }

    /// A domain is searched at most once in a period, and described at most once after each search.
    pub(super) fn way_to(&mut self, domain: &str, now: Instant) -> Way {
        if self.misses <= FEW {
            return Way::Alone;
        }
        let Some(known) = self.domains.get_mut(domain) else {
            if self.domains.len() >= MAX_DOMAINS {
                self.domains.retain(|_, it| now - it.searched < RECENT);
            }
            if self.domains.len() >= MAX_DOMAINS {
                return Way::Alone;
            }
            self.domains.insert(domain.into(), Domain { searched: now, names: 0, unknown: 0 });
            return Way::SearchDomain;
        };
        if now - known.searched >= RECENT && self.misses >= known.names / NAMES_FOR_ONE {
            (known.searched, known.unknown) = (now, 0);
            Way::SearchDomain
        } else if known.unknown > 0 && self.misses >= known.unknown / DESCRIPTIONS_FOR_ONE {
            known.unknown = 0;
            Way::DescribeDomain
        } else {
            Way::Alone
        }
    }

    pub(super) fn note_search(&mut self, domain: &str, names: usize, unknown: usize) {
        if let Some(known) = self.domains.get_mut(domain) {
            (known.names, known.unknown) = (names, unknown);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_large_domain_is_searched_and_described_only_for_enough_of_its_names() {
        let start = Instant::now();
        let mut demand = Demand::new(start);
        let way = |demand: &mut Demand, count, now| {
            demand.add(count, now);
            demand.way_to("a", now)
        };
        assert_eq!(way(&mut demand, FEW, start), Way::Alone);
        assert_eq!(way(&mut demand, 1, start), Way::SearchDomain);
        demand.note_search("a", 20_000, 20_000);
        assert_eq!(way(&mut demand, 40, start), Way::Alone);
        assert_eq!(way(&mut demand, 2500, start), Way::DescribeDomain);
        assert_eq!(way(&mut demand, 1, start), Way::Alone);
        assert_eq!(way(&mut demand, 40, start + RECENT), Way::Alone);
        assert_eq!(way(&mut demand, 200, start + RECENT), Way::SearchDomain);
    }
}
