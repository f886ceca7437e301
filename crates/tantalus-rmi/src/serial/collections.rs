//! The lists, sets and maps of `java.util`.

use super::{Class, Java, Object};

/// Every class that [`items`] and [`entries`] read, for a [`Schema`](super::Schema).
pub static CLASSES: &[&Class] = &[
    &ARRAY_LIST,
    &LINKED_LIST,
    &VECTOR,
    &ARRAYS_LIST,
    &EMPTY_LIST,
    &SINGLETON_LIST,
    &HASH_SET,
    &LINKED_HASH_SET,
    &TREE_SET,
    &EMPTY_SET,
    &SINGLETON_SET,
    &UNMODIFIABLE_LIST,
    &UNMODIFIABLE_SET,
    &HASH_MAP,
    &LINKED_HASH_MAP,
    &TREE_MAP,
    &HASHTABLE,
    &PROPERTIES,
    &EMPTY_MAP,
    &SINGLETON_MAP,
    &UNMODIFIABLE_MAP,
    &IMMUTABLE,
];

/// `java.util.ArrayList`.
pub static ARRAY_LIST: Class =
    Class::new("java.util.ArrayList", 8683452581122892189, &[("size", "I")]).with_extra();

/// An object of `class`, which is [`ARRAY_LIST`] or extends it.
pub fn list(class: &'static Class, items: Vec<Java>) -> Java {
    let size = items.len() as i32;
    Object::new(class).with("size", size).with_data(&size.to_be_bytes()).with_values(items).into()
}

/// A `HashSet`.
pub fn set(items: Vec<Java>) -> Java {
    let size = (items.len() as i32).to_be_bytes();
    let data = [size, LOAD_FACTOR.to_be_bytes(), size].concat();
    Object::new(&HASH_SET).with_data(&data).with_values(items).into()
}

/// A `HashMap`.
pub fn map(entries: Vec<(Java, Java)>) -> Java {
    let size = (entries.len() as i32).to_be_bytes();
    let map = Object::new(&HASH_MAP).with("loadFactor", LOAD_FACTOR);
    map.with_data(&[size, size].concat()).with_values(flatten(entries)).into()
}

/// A `Properties`, which is also a `Hashtable`. It may hold no null.
#[doc(hidden)]
pub fn properties(entries: Vec<(Java, Java)>) -> Java {
    let size = (entries.len() as i32).to_be_bytes();
    let map = Object::new(&PROPERTIES).with("loadFactor", LOAD_FACTOR);
    map.with_data(&[size, size].concat()).with_values(flatten(entries)).into()
}

/// A `TreeMap` with strings for keys.
pub fn sorted_map(mut entries: Vec<(&str, Java)>) -> Java {
    // Java trusts the order that it reads, and orders strings by UTF-16 unit.
    entries.sort_by(|(a, _), (b, _)| a.encode_utf16().cmp(b.encode_utf16()));
    let map = Object::new(&TREE_MAP).with_data(&(entries.len() as i32).to_be_bytes());
    map.with_values(entries.into_iter().flat_map(|(key, value)| [key.into(), value])).into()
}

/// The items of a list or set.
pub fn items(value: &Java) -> Option<Vec<&Java>> {
    let Java::Object(object) = value else { return None };
    let is = |class| object.class().is(class);
    if is(&ARRAY_LIST) || is(&LINKED_LIST) || is(&HASH_SET) || is(&EMPTY_LIST) || is(&EMPTY_SET) {
        Some(object.values().collect())
    } else if is(&TREE_SET) {
        Some(object.values().skip(1).collect())
    } else if is(&IMMUTABLE) {
        (!is_immutable_map(object)).then(|| object.values().collect())
    } else if is(&SINGLETON_LIST) || is(&SINGLETON_SET) {
        Some(vec![object.get("element")])
    } else if is(&ARRAYS_LIST) {
        Some(object.get("a").as_array()?.iter().collect())
    } else if is(&VECTOR) {
        let Java::Int(count) = *object.get("elementCount") else { return None };
        Some(object.get("elementData").as_array()?.get(..count.try_into().ok()?)?.iter().collect())
    } else if is(&UNMODIFIABLE) {
        items(object.get("c"))
    } else {
        None
    }
}

/// The keys and values of a map.
pub fn entries(value: &Java) -> Option<Vec<(&Java, &Java)>> {
    let Java::Object(object) = value else { return None };
    let is = |class| object.class().is(class);
    if is(&HASH_MAP)
        || is(&TREE_MAP)
        || is(&HASHTABLE)
        || is(&EMPTY_MAP)
        || is_immutable_map(object)
    {
        let values: Vec<_> = object.values().collect();
        let (pairs, odd) = values.as_chunks();
        odd.is_empty().then(|| pairs.iter().map(|&[key, value]| (key, value)).collect())
    } else if is(&SINGLETON_MAP) {
        Some(vec![(object.get("k"), object.get("v"))])
    } else if is(&UNMODIFIABLE_MAP) {
        entries(object.get("m"))
    } else {
        None
    }
}

/// `List.of`, `Set.of` and `Map.of` share one class, told apart by the low byte of a tag.
fn is_immutable_map(object: &Object) -> bool {
    object.class().is(&IMMUTABLE) && matches!(object.get("tag"), Java::Int(tag) if tag & 0xFF == 3)
}

fn flatten(entries: Vec<(Java, Java)>) -> impl Iterator<Item = Java> {
    entries.into_iter().flat_map(<[Java; 2]>::from)
}

const LOAD_FACTOR: f32 = 0.75;
const OBJECT: &str = "Ljava/lang/Object;";
const OBJECTS: &str = "[Ljava/lang/Object;";
const HASHED: &[super::Field] = &[("loadFactor", "F"), ("threshold", "I")];

static LINKED_LIST: Class =
    Class::new("java.util.LinkedList", 876323262645176354, &[]).with_extra();
static VECTOR: Class = Class::new(
    "java.util.Vector",
    -2767605614048989439,
    &[("capacityIncrement", "I"), ("elementCount", "I"), ("elementData", OBJECTS)],
)
.with_extra();
static ARRAYS_LIST: Class =
    Class::new("java.util.Arrays$ArrayList", -2764017481108945198, &[("a", OBJECTS)]);
static EMPTY_LIST: Class = Class::new("java.util.Collections$EmptyList", 8842843931221139166, &[]);
static SINGLETON_LIST: Class =
    Class::new("java.util.Collections$SingletonList", 3093736618740652951, &[("element", OBJECT)]);
static HASH_SET: Class = Class::new("java.util.HashSet", -5024744406713321676, &[]).with_extra();
static LINKED_HASH_SET: Class =
    Class::new("java.util.LinkedHashSet", -2851667679971038690, &[]).extends(&HASH_SET);
static TREE_SET: Class = Class::new("java.util.TreeSet", -2479143000061671589, &[]).with_extra();
static EMPTY_SET: Class = Class::new("java.util.Collections$EmptySet", 1582296315990362920, &[]);
static SINGLETON_SET: Class =
    Class::new("java.util.Collections$SingletonSet", 3193687207550431679, &[("element", OBJECT)]);
static UNMODIFIABLE: Class = Class::new(
    "java.util.Collections$UnmodifiableCollection",
    1820017752578914078,
    &[("c", "Ljava/util/Collection;")],
);
static UNMODIFIABLE_LIST: Class = Class::new(
    "java.util.Collections$UnmodifiableList",
    -283967356065247728,
    &[("list", "Ljava/util/List;")],
)
.extends(&UNMODIFIABLE);
static UNMODIFIABLE_SET: Class =
    Class::new("java.util.Collections$UnmodifiableSet", -9215047833775013803, &[])
        .extends(&UNMODIFIABLE);
static HASH_MAP: Class = Class::new("java.util.HashMap", 362498820763181265, HASHED).with_extra();
static LINKED_HASH_MAP: Class =
    Class::new("java.util.LinkedHashMap", 3801124242820219131, &[("accessOrder", "Z")])
        .extends(&HASH_MAP);
static TREE_MAP: Class = Class::new(
    "java.util.TreeMap",
    919286545866124006,
    &[("comparator", "Ljava/util/Comparator;")],
)
.with_extra();
static HASHTABLE: Class =
    Class::new("java.util.Hashtable", 1421746759512286392, HASHED).with_extra();
static PROPERTIES: Class = Class::new(
    "java.util.Properties",
    4112578634029874840,
    &[("defaults", "Ljava/util/Properties;")],
)
.extends(&HASHTABLE);
static EMPTY_MAP: Class = Class::new("java.util.Collections$EmptyMap", 6428348081105594320, &[]);
static SINGLETON_MAP: Class = Class::new(
    "java.util.Collections$SingletonMap",
    -6979724477215052911,
    &[("k", OBJECT), ("v", OBJECT)],
);
static UNMODIFIABLE_MAP: Class = Class::new(
    "java.util.Collections$UnmodifiableMap",
    -1034234728574286014,
    &[("m", "Ljava/util/Map;")],
);
static IMMUTABLE: Class =
    Class::new("java.util.CollSer", 6309168927139932177, &[("tag", "I")]).with_extra();
