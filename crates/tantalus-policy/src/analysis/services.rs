//! The few sets of service properties that stand for all the others.

use std::collections::BTreeMap;

use hashbrown::HashSet;

use super::cases::ExampleFinder;
use crate::{
    Filter, Policy, ServiceProperties, ServiceValue,
    filter::{Node, Test},
    pattern::literal,
};

/// How many times a filter may be tried.
const MAX_MATCHES: usize = 1_000_000;

/// Properties for each set of files that `policies` can apply to one service, the fewest first,
/// and whether they are enough to show every difference between the policies.
pub(super) fn samples(
    policies: &[&Policy],
    finder: &mut ExampleFinder,
) -> (Vec<ServiceProperties>, bool) {
    let guards = || {
        policies
            .iter()
            .flat_map(|policy| &policy.services.acls)
            .filter_map(|(filter, _)| filter.as_ref())
    };
    let secured = || policies.iter().filter_map(|policy| policy.services.secured.as_ref());
    let (values, exact) = values(secured().chain(guards()), finder);

    // Unless a filter says "not", adding a property can only make more files apply. A difference
    // lies between two deciding files, one in each policy, so it shows for a service that has just
    // enough properties to meet those two filters and `karaf.secured.services`.
    let widest = guards().map(|filter| values_needed(&filter.root)).max().unwrap_or(0);
    let max_properties = secured()
        .map(|filter| values_needed(&filter.root))
        .fold(widest.saturating_mul(2), usize::saturating_add);

    let (mut seen, mut samples) = (HashSet::new(), Vec::new());
    let mut budget = MAX_MATCHES / (guards().count() + 1);
    for size in 0..=max_properties.min(values.len()) {
        let mut chosen: Vec<_> = (0..size).collect();
        loop {
            let properties: ServiceProperties =
                chosen.iter().map(|&index| values[index].clone()).collect();
            let applying =
                policies.iter().flat_map(|policy| policy.services.applying(&properties)).flatten();
            if seen.insert(applying.map(std::sync::Arc::as_ptr).collect::<Vec<_>>()) {
                samples.push(properties);
            }
            let Some(left) = budget.checked_sub(1) else { return (samples, false) };
            budget = left;
            if !next_combination(&mut chosen, values.len()) {
                break;
            }
        }
    }
    (samples, exact)
}

/// For each key, a value for each way in which the filters' tests can treat one.
fn values<'a>(
    filters: impl Iterator<Item = &'a Filter>,
    finder: &mut ExampleFinder,
) -> (Vec<(String, ServiceValue)>, bool) {
    let mut by_key = BTreeMap::<String, (&str, Vec<&Test>)>::new();
    let mut nodes: Vec<_> = filters.map(|filter| &filter.root).collect();
    while let Some(node) = nodes.pop() {
        match node {
            Node::All(inner) | Node::Any(inner) => nodes.extend(inner),
            Node::Not(inner) => nodes.push(inner),
            Node::Test(key, test) => {
                by_key.entry(key.to_ascii_lowercase()).or_insert((key, Vec::new())).1.push(test)
            }
        }
    }
    let (mut values, mut exact) = (Vec::new(), true);
    for (key, tests) in by_key.into_values() {
        let (mut sources, mut more) = (Vec::new(), Vec::new());
        for test in &tests {
            match test {
                Test::Present => {}
                Test::Equal(text) => sources.push(literal(text)),
                Test::Pieces(pieces) => {
                    sources.push(format!(
                        "(?s){}",
                        pieces.iter().map(|it| literal(it)).collect::<Vec<_>>().join(".*")
                    ));
                }
                Test::Like(text) | Test::AtLeast(text) | Test::AtMost(text) => {
                    exact = false;
                    more.extend(
                        [text.clone(), format!("{text} "), format!("{text}x"), String::new()]
                            .map(ServiceValue::Text),
                    );
                    let near =
                        |number: i64| [-1, 0, 1].map(|step| number.saturating_add(step).into());
                    more.extend(text.trim().parse().into_iter().flat_map(near));
                }
            }
        }
        let examples = finder.examples("(?s).*", sources.into_iter());
        exact &= examples.complete;
        let mut seen = HashSet::new();
        let candidates = examples.texts.into_iter().map(ServiceValue::Text).chain(more);
        let distinguishing = candidates.filter(|value| {
            let passed: Vec<_> = tests.iter().map(|test| test.passes(value)).collect();
            passed.contains(&true) && seen.insert(passed)
        });
        values.extend(distinguishing.map(|value| (key.to_owned(), value)));
    }
    (values, exact)
}

/// The most values that it takes to meet `node`. There is no such bound under a "not".
fn values_needed(node: &Node) -> usize {
    match node {
        Node::All(nodes) => nodes.iter().map(values_needed).fold(0, usize::saturating_add),
        Node::Any(nodes) => nodes.iter().map(values_needed).max().unwrap_or(0),
        Node::Not(_) => usize::MAX,
        Node::Test(..) => 1,
    }
}

/// Moves on to the next choice of as many indexes below `len`, if there is one.
fn next_combination(chosen: &mut [usize], len: usize) -> bool {
    let size = chosen.len();
    let Some(at) = (0..size).rfind(|&at| chosen[at] < len - size + at) else { return false };
    let first = chosen[at] + 1;
    chosen[at..].iter_mut().zip(first..).for_each(|(index, next)| *index = next);
    true
}
