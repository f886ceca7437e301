//! The types of `CompositeData` and `TabularData`, written for Java and read from it.

use std::collections::HashMap;

use tantalus_rmi::serial::{
    Class, Java, Object,
    collections::{self, ARRAY_LIST},
    graph::{Budget, Item},
};

use super::classes::{A_LIST, A_STRING};
use crate::{CompositeType, OpenType, TabularType, Type};

pub(crate) static CLASSES: &[&Class] =
    &[&SIMPLE_TYPE, &ARRAY_TYPE, &COMPOSITE_TYPE, &TABULAR_TYPE, &COMPOSITE, &TABULAR];

pub(crate) fn open_type(kind: &OpenType) -> Java {
    let simple = |kind: &Type| type_object(&SIMPLE_TYPE, kind.as_str(), kind.as_str(), "");
    match kind {
        OpenType::Composite(kind) => composite_type(kind),
        OpenType::Tabular(kind) => tabular_type(kind, composite_type(&kind.row)),
        OpenType::Array(inner) => {
            let (mut element, mut dimension) = (inner, 1);
            while let OpenType::Array(inner) = &**element {
                (element, dimension) = (inner, dimension + 1);
            }
            let class = kind.class();
            type_object(&ARRAY_TYPE, class.as_str(), class.as_str(), "")
                .with("dimension", dimension)
                .with("elementType", open_type(element))
                .into()
        }
        OpenType::Plain(kind) => {
            let elements: Vec<_> = std::iter::successors(kind.element(), Type::element).collect();
            let Some(element) = elements.last() else { return simple(&kind.boxed()).into() };
            // An array of primitives travels under the name of an array of their boxes.
            let class = elements.iter().fold(element.boxed(), |inner, _| inner.array());
            type_object(&ARRAY_TYPE, class.as_str(), class.as_str(), "")
                .with("dimension", elements.len() as i32)
                .with("primitiveArray", element.is_primitive())
                .with("elementType", simple(&element.boxed()))
                .into()
        }
    }
}

pub(crate) fn composite_type(kind: &CompositeType) -> Java {
    let items = kind.items.iter();
    let descriptions =
        items.clone().map(|item| (&*item.name, description_or_name(&item.description, &item.name)));
    let types = items.map(|item| (&*item.name, open_type(&item.kind)));
    type_object(&COMPOSITE_TYPE, Type::COMPOSITE, &kind.name, &kind.description)
        .with("nameToDescription", collections::sorted_map(descriptions.collect()))
        .with("nameToType", collections::sorted_map(types.collect()))
        .into()
}

pub(crate) fn tabular_type(kind: &TabularType, row_type: Java) -> Java {
    let index = collections::list(
        &ARRAY_LIST,
        kind.index.iter().map(|name| name.as_str().into()).collect(),
    );
    type_object(&TABULAR_TYPE, Type::TABULAR, &kind.name, &kind.description)
        .with("indexNames", index)
        .with("rowType", row_type)
        .into()
}

fn type_object(class: &'static Class, values: &str, name: &str, description: &str) -> Object {
    Object::new(class)
        .with("className", values)
        .with("typeName", name)
        .with("description", description_or_name(description, name))
}

/// Java refuses a type with an empty description.
fn description_or_name(description: &str, name: &str) -> Java {
    if description.trim().is_empty() { name } else { description }.into()
}

fn read_type(java: &Java) -> Option<OpenType> {
    let class =
        || Some(Type::named(java.as_instance(&OPEN_TYPE)?.get("className").as_str()?.to_owned()));
    if java.as_instance(&COMPOSITE_TYPE).is_some() {
        read_composite_type(java).map(OpenType::Composite)
    } else if java.as_instance(&TABULAR_TYPE).is_some() {
        read_tabular_type(java).map(OpenType::Tabular)
    } else if let Some(array) = java.as_instance(&ARRAY_TYPE) {
        const MAX_DIMENSIONS: i32 = 32;
        let &Java::Int(dimensions @ 1..=MAX_DIMENSIONS) = array.get("dimension") else {
            return None;
        };
        let kind =
            (0..dimensions).fold(read_type(array.get("elementType"))?, |kind, _| kind.array());
        let is_primitive = *array.get("primitiveArray") == true.into();
        Some(if is_primitive { OpenType::Plain(kind.class().unboxed()) } else { kind })
    } else {
        class().map(OpenType::Plain)
    }
}

/// The open type that a JVM sent.
pub(crate) fn of_answer(item: Item<'_>, budget: &Budget) -> Option<OpenType> {
    read_type(&item.simplified(&[CLASSES], budget).ok()?)
}

pub(crate) fn read_composite_type(java: &Java) -> Option<CompositeType> {
    let object = java.as_instance(&COMPOSITE_TYPE)?;
    let descriptions = by_name(object.get("nameToDescription"))?;
    let empty =
        CompositeType::new(object.get("typeName").as_str()?, object.get("description").as_str()?);
    collections::entries(object.get("nameToType"))?.into_iter().try_fold(
        empty,
        |kind, (name, item)| {
            let name = name.as_str()?;
            Some(kind.with(name, descriptions.get(name)?.as_str()?, read_type(item)?))
        },
    )
}

pub(crate) fn read_tabular_type(java: &Java) -> Option<TabularType> {
    let object = java.as_instance(&TABULAR_TYPE)?;
    let index = collections::items(object.get("indexNames"))?.into_iter().map(Java::as_str);
    let index = index.collect::<Option<Vec<_>>>()?;
    let row = read_composite_type(object.get("rowType"))?;
    // Each item of the index is a level of nesting in JSON.
    (1..=MAX_INDEX).contains(&index.len()).then_some(())?;
    Some(TabularType::new(
        object.get("typeName").as_str()?,
        object.get("description").as_str()?,
        row,
        &index,
    ))
}

pub(crate) fn by_name(map: &Java) -> Option<HashMap<&str, &Java>> {
    collections::entries(map)?
        .into_iter()
        .map(|(name, value)| Some((name.as_str()?, value)))
        .collect()
}

const MAX_INDEX: usize = 8;
const A_TREE_MAP: &str = "Ljava/util/TreeMap;";
const A_COMPOSITE_TYPE: &str = "Ljavax/management/openmbean/CompositeType;";

static OPEN_TYPE: Class = Class::new(
    "javax.management.openmbean.OpenType",
    -9195195325186646468,
    &[("className", A_STRING), ("description", A_STRING), ("typeName", A_STRING)],
);
static SIMPLE_TYPE: Class =
    Class::new("javax.management.openmbean.SimpleType", 2215577471957694503, &[])
        .extends(&OPEN_TYPE);
static ARRAY_TYPE: Class = Class::new(
    "javax.management.openmbean.ArrayType",
    720504429830309770,
    &[
        ("dimension", "I"),
        ("primitiveArray", "Z"),
        ("elementType", "Ljavax/management/openmbean/OpenType;"),
    ],
)
.extends(&OPEN_TYPE);
static COMPOSITE_TYPE: Class = Class::new(
    "javax.management.openmbean.CompositeType",
    -5366242454346948798,
    &[("nameToDescription", A_TREE_MAP), ("nameToType", A_TREE_MAP)],
)
.extends(&OPEN_TYPE);
static TABULAR_TYPE: Class = Class::new(
    "javax.management.openmbean.TabularType",
    6554071860220659261,
    &[("indexNames", A_LIST), ("rowType", A_COMPOSITE_TYPE)],
)
.extends(&OPEN_TYPE);
pub(crate) static COMPOSITE: Class = Class::new(
    "javax.management.openmbean.CompositeDataSupport",
    8003518976613702244,
    &[("compositeType", A_COMPOSITE_TYPE), ("contents", "Ljava/util/SortedMap;")],
);
pub(crate) static TABULAR: Class = Class::new(
    "javax.management.openmbean.TabularDataSupport",
    5720150593236309827,
    &[("dataMap", "Ljava/util/Map;"), ("tabularType", "Ljavax/management/openmbean/TabularType;")],
);
