//! Converting our values to Java's, and back.

use tantalus_policy::ObjectName;
use tantalus_rmi::serial::{
    Error, Java, Object,
    collections::{self, ARRAY_LIST},
    graph::{Budget, Item},
};

use super::{
    classes::NAME,
    open_types::{
        self, COMPOSITE, TABULAR, by_name, composite_type, read_composite_type, read_tabular_type,
        tabular_type,
    },
    scalars,
};
use crate::{Composite, CompositeType, Tabular, Type, Typed, Value};

pub(crate) const NOT_DATA: Error = Error::Malformed("a value is not plain data");

pub(crate) fn to_java(value: &Value) -> Java {
    match value {
        Value::Null => Java::Null,
        Value::Boolean(value) => Java::Boolean(*value),
        Value::Byte(value) => Java::Byte(*value),
        Value::Char(value) => Java::Char(u32::from(*value).try_into().unwrap_or(0xFFFD)),
        Value::Short(value) => Java::Short(*value),
        Value::Int(value) => Java::Int(*value),
        Value::Long(value) => Java::Long(*value),
        Value::Float(value) => Java::Float(*value),
        Value::Double(value) => Java::Double(*value),
        Value::Decimal(digits) => {
            let digits = digits.to_string();
            scalars::big_decimal(&digits).unwrap_or_else(|| digits.into())
        }
        Value::String(text) => text.as_str().into(),
        Value::Name(value) => name(value),
        Value::Array(element, items) => {
            Java::array(element.array().as_str(), items.iter().map(to_java))
        }
        Value::List(items) => collections::list(&ARRAY_LIST, items.iter().map(to_java).collect()),
        Value::Map(entries) => collections::map(
            entries.iter().map(|(key, value)| (key.as_str().into(), to_java(value))).collect(),
        ),
        Value::Composite(composite) => composite_to_java(composite),
        Value::Tabular(table) => table_to_java(table),
        Value::Serialized(serialized) => serialized.0.clone(),
    }
}

pub(crate) fn from_java(java: &Java) -> Result<Value, Error> {
    Ok(match java {
        Java::Null => Value::Null,
        Java::Boolean(value) => Value::Boolean(*value),
        Java::Byte(value) => Value::Byte(*value),
        Java::Char(unit) => Value::Char(char::from_u32((*unit).into()).ok_or(NOT_DATA)?),
        Java::Short(value) => Value::Short(*value),
        Java::Int(value) => Value::Int(*value),
        Java::Long(value) => Value::Long(*value),
        Java::Float(value) => Value::Float(*value),
        Java::Double(value) => Value::Double(*value),
        Java::String(text) => (**text).into(),
        Java::Bytes(bytes) => Value::Array(
            i8::java_type(),
            bytes.iter().map(|&byte| Value::Byte(byte as i8)).collect(),
        ),
        Java::Array(array) => {
            let element = Type::named(array.class().to_owned()).element().ok_or(NOT_DATA)?;
            Value::Array(element, array.items().iter().map(from_java).collect::<Result<_, _>>()?)
        }
        Java::Object(object) => {
            if object.class().is(&NAME) {
                let text = object.values().next().and_then(Java::as_str);
                Value::Name(
                    text.and_then(|text| text.parse().ok())
                        .ok_or(Error::Malformed("an ObjectName is not one"))?,
                )
            } else if let Some(items) = collections::items(java) {
                Value::List(items.into_iter().map(from_java).collect::<Result<_, _>>()?)
            } else if let Some(entries) = collections::entries(java) {
                let entry = |(key, value)| Ok((from_java(key)?.to_string(), from_java(value)?));
                Value::Map(entries.into_iter().map(entry).collect::<Result<_, Error>>()?)
            } else if let Some(scalar) = scalars::read(object) {
                scalar
            } else {
                read_composite_or_table(java)?
            }
        }
    })
}

pub(crate) fn name(name: &ObjectName) -> Java {
    Object::new(&NAME).with_values([name.as_str().into()]).into()
}

/// What a JVM answered, whatever its classes. An object that is not data becomes a map of its fields.
pub(crate) fn from_answer(item: Item<'_>) -> Result<Value, Error> {
    from_java(
        &item.simplified(&[&[&NAME], open_types::CLASSES, scalars::CLASSES], &Budget::default())?,
    )
}

fn composite_to_java(composite: &Composite) -> Java {
    row_to_java(composite, composite_type(&composite.kind))
}

fn table_to_java(table: &Tabular) -> Java {
    let row_type = composite_type(&table.kind.row);
    let entry = |it| {
        let key = collections::list(&ARRAY_LIST, table.key(it).map(to_java).collect());
        (key, row_to_java(it, row_type.clone()))
    };
    let rows = collections::map(table.rows().iter().map(entry).collect());
    Object::new(&TABULAR)
        .with("dataMap", rows)
        .with("tabularType", tabular_type(&table.kind, row_type))
        .into()
}

fn read_composite_or_table(java: &Java) -> Result<Value, Error> {
    if let Some(object) = java.as_instance(&COMPOSITE) {
        let kind = read_composite_type(object.get("compositeType")).ok_or(NOT_DATA)?;
        return Ok(Composite::new(&kind, read_row(java, &kind)?).into());
    }
    let object = java.as_instance(&TABULAR).ok_or(NOT_DATA)?;
    let kind = read_tabular_type(object.get("tabularType")).ok_or(NOT_DATA)?;
    let rows = collections::entries(object.get("dataMap")).ok_or(NOT_DATA)?;
    let rows = rows.into_iter().map(|(_, row)| read_row(row, &kind.row));
    Ok(Tabular::new(&kind, rows.collect::<Result<Vec<_>, _>>()?).into())
}

fn row_to_java(composite: &Composite, kind: Java) -> Java {
    let contents = collections::sorted_map(
        composite.items().map(|(name, value)| (name, to_java(value))).collect(),
    );
    Object::new(&COMPOSITE).with("compositeType", kind).with("contents", contents).into()
}

fn read_row(java: &Java, kind: &CompositeType) -> Result<Vec<Value>, Error> {
    let contents = java
        .as_instance(&COMPOSITE)
        .and_then(|row| by_name(row.get("contents")))
        .ok_or(NOT_DATA)?;
    kind.items.iter().map(|item| from_java(contents.get(&*item.name).ok_or(NOT_DATA)?)).collect()
}
