//! Giving a value the Java type that an MBean declares for it. JSON has no `int`, array, record or table.

use tantalus_rmi::serial::{Java, collections};

use super::{scalars, values::to_java};
use crate::{
    Composite, CompositeType, OpenType, Tabular, TabularType, Type, Value, value::Serialized,
};

/// `value` as a `class`, or `None` if it is not one, or if objects of that class cannot be made here.
pub(crate) fn as_declared(value: &Value, class: &Type, open: Option<&OpenType>) -> Option<Value> {
    match (value, open) {
        (Value::Null | Value::Serialized(_), _) => Some(value.clone()),
        (_, Some(open)) if open.class() == *class => as_open(value, open),
        _ => as_class(value, class),
    }
}

/// The same, for an answer, which a client should get even if its type can only be guessed.
pub(crate) fn as_declared_or_guessed(value: Value, class: &Type) -> Value {
    let guessed = || {
        let element = std::iter::successors(Some(class.clone()), Type::element).last()?;
        let guessed = guess(&value)?;
        as_open(&value, &guessed).filter(|_| element.as_str().starts_with(OPEN_DATA))
    };
    as_class(&value, class).or_else(guessed).unwrap_or(value)
}

const OPEN_DATA: &str = "javax.management.openmbean.";

fn as_open(value: &Value, open: &OpenType) -> Option<Value> {
    match (value, open) {
        (Value::Null | Value::Composite(_) | Value::Tabular(_), _) => Some(value.clone()),
        (_, OpenType::Plain(class)) => as_class(value, class),
        (_, OpenType::Array(element)) => {
            let items = value.items()?.iter().map(|item| as_open(item, element));
            Some(Value::Array(element.class(), items.collect::<Option<_>>()?))
        }
        (_, OpenType::Composite(kind)) => Some(Composite::new(kind, record(value, kind)?).into()),
        (_, OpenType::Tabular(kind)) => Some(Tabular::new(kind, rows(value, kind)?).into()),
    }
}

fn as_class(value: &Value, class: &Type) -> Option<Value> {
    if *value == Value::Null {
        return (!class.is_primitive()).then_some(Value::Null);
    }
    if let Some(element) = class.element() {
        let items = value.items()?.iter().map(|item| as_class(item, &element));
        return Some(Value::Array(element.clone(), items.collect::<Option<_>>()?));
    }
    let serialized = |java: Java| Value::Serialized(Serialized(java));
    let is_map = matches!(value, Value::Map(_));
    match class.boxed().as_str() {
        "java.lang.Boolean"
        | "java.lang.Byte"
        | "java.lang.Character"
        | "java.lang.Short"
        | "java.lang.Integer"
        | "java.lang.Long"
        | "java.lang.Float"
        | "java.lang.Double"
        | Type::STRING
        | Type::NAME => value.convert(class).ok(),
        "java.math.BigInteger" => scalars::big_integer(&value.text()?).map(serialized),
        "java.math.BigDecimal" => scalars::big_decimal(&value.text()?).map(serialized),
        "java.util.Date" => scalars::date(&value.text()?).map(serialized),
        Type::LIST | "java.util.ArrayList" | "java.util.Collection" | "java.lang.Iterable" => {
            Some(Value::List(value.items()?.into()))
        }
        "java.util.Set" | "java.util.HashSet" => {
            Some(serialized(collections::set(value.items()?.iter().map(to_java).collect())))
        }
        Type::MAP | "java.util.HashMap" => is_map.then(|| value.clone()),
        "java.util.Properties" | "java.util.Hashtable" | "java.util.Dictionary" => {
            let entry = |(key, it): (&String, &Value)| {
                (*it != Value::Null).then(|| (key.as_str().into(), to_java(it)))
            };
            let entries = value.entries().map(entry).collect::<Option<_>>().filter(|_| is_map)?;
            Some(serialized(collections::properties(entries)))
        }
        Type::COMPOSITE => matches!(value, Value::Composite(_)).then(|| value.clone()),
        Type::TABULAR => matches!(value, Value::Tabular(_)).then(|| value.clone()),
        Type::OBJECT
        | "java.io.Serializable"
        | "java.lang.CharSequence"
        | "java.lang.Comparable"
        | "java.lang.Number" => Some(value.clone()),
        _ => None,
    }
}

/// A value for each item of `kind`, from a map that has no others.
fn record(value: &Value, kind: &CompositeType) -> Option<Vec<Value>> {
    let Value::Map(entries) = value else { return None };
    let is_item = |key: &String| kind.items.iter().any(|item| item.name == *key);
    entries.keys().all(is_item).then_some(())?;
    kind.items.iter().map(|item| as_open(value.field(&item.name), &item.kind)).collect()
}

/// The rows of a table, from any of the three forms in which Jolokia writes one.
fn rows(value: &Value, kind: &TabularType) -> Option<Vec<Vec<Value>>> {
    let Value::Map(entries) = value else { return None };
    let row = |row: &Value| record(row, &kind.row);
    if let (Some(_), Some(rows)) =
        (value.field("indexNames").items(), value.field("values").items())
    {
        return rows.iter().map(row).collect();
    }
    if kind.row.items.len() == 2 && *kind.index == ["key"] {
        let pair = |(key, value): (&String, &Value)| {
            row(&Value::Map(
                [("key".into(), key.as_str().into()), ("value".into(), value.clone())].into(),
            ))
        };
        if let Some(rows) = entries.iter().map(pair).collect() {
            return Some(rows);
        }
    }
    let mut level = vec![value];
    for _ in kind.index.iter() {
        level = level.into_iter().flat_map(|map| map.entries().map(|(_, inner)| inner)).collect();
    }
    level.into_iter().map(row).collect()
}

/// An open type that `value` fits, with a record for each map.
fn guess(value: &Value) -> Option<OpenType> {
    Some(match value {
        Value::Boolean(_) => OpenType::of::<bool>(),
        Value::Long(_) => OpenType::of::<i64>(),
        Value::Double(_) | Value::Decimal(_) => OpenType::of::<f64>(),
        Value::List(items) => guess(items.first().unwrap_or(&Value::Null))?.array(),
        // Java has no record without items.
        Value::Map(entries) if entries.is_empty() => return None,
        Value::Map(entries) => {
            let empty = CompositeType::new("Record", "");
            let add = |kind: CompositeType, (name, it): (&String, _)| {
                Some(kind.with(name, "", guess(it)?))
            };
            OpenType::Composite(entries.iter().try_fold(empty, add)?)
        }
        _ => OpenType::of::<String>(),
    })
}
