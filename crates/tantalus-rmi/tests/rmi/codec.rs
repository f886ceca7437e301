use proptest::{prelude::*, test_runner::RngSeed};
use tantalus_rmi::serial::{
    Class, Error, Java, Limits, Object, Schema,
    collections::{self, ARRAY_LIST},
    from_bytes, to_bytes,
};

const LIMITS: Limits = Limits { bytes: 1 << 20, depth: 16, values: 10_000 };

fn schema(limits: Limits) -> Schema {
    static CLASSES: &[&[&Class]] = &[collections::CLASSES];
    Schema { classes: CLASSES, interfaces: &[], limits }
}

fn list(items: Vec<Java>) -> Java {
    collections::list(&ARRAY_LIST, items)
}

fn refusal(bytes: &[u8], limits: Limits) -> String {
    from_bytes(bytes, schema(limits)).unwrap_err().to_string()
}

pub(crate) fn values() -> impl Strategy<Value = Java> {
    let leaf = prop_oneof![
        Just(Java::Null),
        any::<bool>().prop_map(Java::Boolean),
        any::<i8>().prop_map(Java::Byte),
        any::<u16>().prop_map(Java::Char),
        any::<i16>().prop_map(Java::Short),
        any::<i32>().prop_map(Java::Int),
        any::<i64>().prop_map(Java::Long),
        (-1e30f32..1e30).prop_map(Java::Float),
        (-1e300..1e300).prop_map(Java::Double),
        any::<Vec<char>>().prop_map(|text| String::from_iter(text).into()),
        any::<Vec<u8>>().prop_map(|bytes| Java::Bytes(bytes.into())),
        any::<Vec<i64>>().prop_map(|numbers| Java::array("[J", numbers)),
    ];
    leaf.prop_recursive(4, 24, 5, |inner| {
        let several = || prop::collection::vec(inner.clone(), 0..5);
        prop_oneof![
            several().prop_map(list),
            several().prop_map(collections::set),
            several().prop_map(|items| Java::array("[Ljava.lang.Object;", items)),
            inner.clone().prop_map(|shared| list(vec![shared.clone(), shared])),
            prop::collection::vec((inner.clone(), inner.clone()), 0..4).prop_map(collections::map),
        ]
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(9), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn what_is_written_reads_back(value in values()) {
        prop_assert_eq!(from_bytes(&to_bytes(&value), schema(LIMITS)).unwrap(), value);
    }

    #[test]
    fn a_stream_cut_short_is_an_error(value in values(), cut: prop::sample::Index) {
        let bytes = to_bytes(&value);
        let read = from_bytes(&bytes[..cut.index(bytes.len())], schema(LIMITS));
        prop_assert!(matches!(read, Err(Error::Io(_))));
    }

    #[test]
    fn a_damaged_stream_is_an_error_or_a_value_that_can_be_written(
        value in values(),
        damage in prop::collection::vec(any::<(prop::sample::Index, u8)>(), 1..4),
    ) {
        let mut bytes = to_bytes(&value);
        damage.iter().for_each(|(place, byte)| *place.get_mut(&mut bytes) = *byte);
        if let Ok(read) = from_bytes(&bytes, schema(LIMITS)) {
            let again = from_bytes(&to_bytes(&read), schema(LIMITS)).unwrap();
            prop_assert_eq!(to_bytes(&again).len(), to_bytes(&read).len());
        }
    }
}

#[test]
fn a_string_longer_than_64_kib_reads_back() {
    let long = Java::from("é\0😀".repeat(10_000));
    assert_eq!(from_bytes(&to_bytes(&long), schema(LIMITS)).unwrap(), long);
}

#[test]
fn a_class_that_is_not_listed_is_refused_by_name() {
    static QUEUE: Class = Class::new("java.util.PriorityQueue", 1, &[]);
    let nested = list(vec![Object::new(&QUEUE).into()]);
    assert_eq!(
        refusal(&to_bytes(&nested), LIMITS),
        "the class \"java.util.PriorityQueue\" is not accepted"
    );
    let array = Java::array("[Ljava.net.URL;", [Java::Null]);
    assert!(refusal(&to_bytes(&array), LIMITS).contains("java.net.URL"));
}

#[test]
fn a_listed_name_with_another_shape_is_refused() {
    static OTHER: Class = Class::new("java.util.ArrayList", 8683452581122892189, &[("size", "J")]);
    assert!(refusal(&to_bytes(&Object::new(&OTHER).into()), LIMITS).contains("not described"));
}

#[test]
fn a_claimed_length_is_refused_before_anything_is_allocated() {
    let stream = [&[0xAC, 0xED, 0, 5, 0x7C][..], &u64::MAX.to_be_bytes()].concat();
    assert_eq!(refusal(&stream, LIMITS), "the message has more than 1048576 bytes");
}

#[test]
fn nesting_is_limited_through_references_too() {
    let nest = |inner, levels| (0..levels).fold(inner, |inner, _| list(vec![inner]));
    let deep = nest(Java::Null, 10);
    assert!(from_bytes(&to_bytes(&deep), schema(LIMITS)).is_ok());
    let twice = list(vec![deep.clone(), nest(deep, 10)]);
    assert_eq!(
        refusal(&to_bytes(&twice), LIMITS),
        "the message has more than 16 levels of nesting"
    );
}

#[test]
fn references_cannot_make_a_short_stream_a_huge_tree() {
    let tree = (0..14).fold(Java::Null, |inner, _| list(vec![inner; 4]));
    let bytes = to_bytes(&tree);
    assert!(bytes.len() < 1000);
    assert_eq!(refusal(&bytes, LIMITS), "the message has more than 10000 values");
}

#[test]
fn an_object_that_holds_itself_is_refused() {
    let mut bytes = to_bytes(&Java::array("[Ljava.lang.Object;", [Java::Null]));
    bytes.pop();
    bytes.extend([0x71, 0, 0x7E, 0, 1]);
    assert!(refusal(&bytes, LIMITS).contains("holds itself"));
}
