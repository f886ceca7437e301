//! Reading what a JVM answers, whatever its classes.

use proptest::{prelude::*, test_runner::RngSeed};
use tantalus_rmi::serial::{
    Java,
    collections::{self, ARRAY_LIST},
    graph::{self, LIMITS},
    to_bytes,
};

use crate::codec::values;

/// Streams that the JDK wrote, with enums, classes, cycles, a proxy and times in them.
fn samples() -> Vec<Vec<u8>> {
    let folder = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../../fuzz/seeds/graph"));
    let mut samples: Vec<_> =
        folder.unwrap().map(|file| std::fs::read(file.unwrap().path()).unwrap()).collect();
    samples.sort();
    samples
}

fn written_again(bytes: &[u8]) -> Option<Vec<u8>> {
    Some(to_bytes(&graph::from_bytes(bytes).ok()?.item().unchanged()))
}

/// Arrays within one another, of which the innermost holds a null.
fn nested(levels: usize) -> Vec<u8> {
    let mut bytes = to_bytes(&Java::array("[Ljava.lang.Object;", [Java::Null]));
    bytes.pop();
    bytes.extend(b"\x75\x71\0\x7E\0\0\0\0\0\x01".repeat(levels - 1));
    [bytes, vec![0x70]].concat()
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(19), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_value_passes_on_unchanged_and_simplifies_to_itself(value in values()) {
        let bytes = to_bytes(&value);
        prop_assert_eq!(written_again(&bytes).unwrap(), &*bytes);
        let simplified = graph::from_bytes(&bytes).unwrap().item().simplified(&[], &graph::Budget::default()).unwrap();
        prop_assume!(!format!("{value:?}").contains("Char"));
        prop_assert_eq!(simplified, value);
    }

    #[test]
    fn a_damaged_stream_is_refused_or_reads_back_the_same(
        mut bytes in prop::sample::select(samples()),
        damage in prop::collection::vec(any::<(prop::sample::Index, u8)>(), 1..4),
    ) {
        for (place, byte) in damage {
            *place.get_mut(&mut bytes) = byte;
        }
        if let Some(written) = written_again(&bytes) {
            prop_assert_eq!(written_again(&written).unwrap(), written);
            let _ = graph::from_bytes(&bytes).unwrap().item().simplified(&[], &graph::Budget::default());
        }
    }
}

#[test]
fn values_of_two_graphs_keep_their_references_within_another_stream() {
    let graphs: Vec<_> = samples().iter().map(|bytes| graph::from_bytes(bytes).unwrap()).collect();
    let twice = graphs.iter().chain(&graphs).map(|graph| graph.item().unchanged());
    let list =
        graph::from_bytes(&to_bytes(&collections::list(&ARRAY_LIST, twice.collect()))).unwrap();
    assert_eq!(list.item().values().count(), 2 * graphs.len());
    for (item, original) in list.item().values().zip(graphs.iter().cycle()) {
        assert_eq!(to_bytes(&item.unchanged()), to_bytes(&original.item().unchanged()));
    }
}

#[test]
fn a_deep_value_needs_no_stack_and_one_past_the_limit_is_refused() {
    let deepest = nested(LIMITS.depth);
    assert_eq!(written_again(&deepest).unwrap(), deepest);
    let simplified = graph::from_bytes(&deepest)
        .unwrap()
        .item()
        .simplified(&[], &graph::Budget::default())
        .unwrap();
    assert!(format!("{simplified:?}").contains("[Depth limit [Ljava.lang.Object;]"));
    let refusal = graph::from_bytes(&nested(LIMITS.depth + 1)).unwrap_err();
    assert_eq!(refusal.to_string(), "the message has more than 10000 levels of nesting");
}

#[test]
fn a_short_stream_that_stands_for_a_huge_tree_passes_on_but_is_not_simplified() {
    let doubled = |inner: Java, _| collections::list(&ARRAY_LIST, vec![inner.clone(), inner]);
    let bytes = to_bytes(&(0..40).fold(Java::Null, doubled));
    assert_eq!(written_again(&bytes).unwrap(), bytes);
    let refusal = graph::from_bytes(&bytes)
        .unwrap()
        .item()
        .simplified(&[], &graph::Budget::default())
        .unwrap_err();
    assert_eq!(refusal.to_string(), "the message has more than 4000000 values");
}
