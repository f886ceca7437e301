//! `serializeLong=string`, for clients whose numbers cannot hold every `long`.
//!
//! An agent writes an `int` and a `long` alike, so only the declared types tell its numbers apart.

use crate::{OpenType, Operation, Type, Value};

/// Turns each `long` in `value`, which is plain and is what `operation` returned, into text.
pub(super) fn to_text(value: &mut Value, operation: &Operation) {
    match &operation.open_type {
        Some(kind) => of_type(value, kind),
        None => of_type(value, &OpenType::Plain(operation.returns().clone())),
    }
}

fn of_type(value: &mut Value, kind: &OpenType) {
    match (value, kind) {
        (_, OpenType::Plain(class)) if holds_other_numbers(class) => {}
        (Value::List(items), OpenType::Array(element)) => {
            items.iter_mut().for_each(|item| of_type(item, element));
        }
        (Value::Map(fields), OpenType::Composite(record)) => {
            for item in record.items.iter() {
                fields.get_mut(&item.name).into_iter().for_each(|it| of_type(it, &item.kind));
            }
        }
        (Value::Map(fields), OpenType::Tabular(table)) if fields.contains_key("indexNames") => {
            let rows = OpenType::Composite(table.row.clone()).array();
            fields.values_mut().for_each(|it| of_type(it, &rows));
        }
        (value, OpenType::Tabular(table)) => {
            let is_map = table.row.items.len() == 2 && *table.index == ["key"];
            let row = match table.row.items.iter().find(|item| is_map && item.name == "value") {
                Some(item) => item.kind.clone(),
                None => OpenType::Composite(table.row.clone()),
            };
            of_rows(value, table.index.len(), &row);
        }
        (value, _) => of_any_type(value),
    }
}

/// A table is a map for each item of its index, one within another.
fn of_rows(value: &mut Value, levels: usize, row: &OpenType) {
    match value {
        Value::Map(rows) if levels > 0 => {
            rows.values_mut().for_each(|it| of_rows(it, levels - 1, row));
        }
        _ => of_type(value, row),
    }
}

fn of_any_type(value: &mut Value) {
    match value {
        Value::Long(number) => *value = number.to_string().into(),
        Value::List(items) => items.iter_mut().for_each(of_any_type),
        Value::Map(fields) => fields.values_mut().for_each(of_any_type),
        _ => {}
    }
}

fn holds_other_numbers(class: &Type) -> bool {
    const OTHERS: [&str; 5] = [
        "java.lang.Byte",
        "java.lang.Short",
        "java.lang.Integer",
        "java.math.BigInteger",
        "java.math.BigDecimal",
    ];
    let innermost = std::iter::successors(Some(class.clone()), Type::element).last();
    innermost.is_some_and(|class| OTHERS.contains(&class.boxed().as_str()))
}
