//! Between our values and Java's.

use tantalus_policy::ObjectName;
use tantalus_rmi::serial::{
    Error, Java, Object,
    collections::{self, ARRAY_LIST},
    from_bytes,
};

use super::{
    classes::{ATTRIBUTE, LOGGED_IN, MARSHALLED, NAME},
    exceptions::{Stop, illegal},
    open,
};
use crate::{Type, Typed, Value};

pub(super) const NOT_DATA: Error = Error::Malformed("an argument is not plain data");

pub(super) fn to_java(value: &Value) -> Java {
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
        Value::Decimal(digits) => digits.to_string().as_str().into(),
        Value::String(text) => text.as_str().into(),
        Value::Name(value) => name(value),
        Value::Array(element, items) => {
            Java::array(element.array().as_str(), items.iter().map(to_java))
        }
        Value::List(items) => collections::list(&ARRAY_LIST, items.iter().map(to_java).collect()),
        Value::Map(entries) => collections::map(
            entries.iter().map(|(key, value)| (key.as_str().into(), to_java(value))).collect(),
        ),
        Value::Composite(composite) => open::composite(composite),
        Value::Tabular(table) => open::tabular(table),
    }
}

pub(super) fn from_java(java: &Java) -> Result<Value, Error> {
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
                let entry =
                    |(key, value)| Ok((from_java(key)?.text().ok_or(NOT_DATA)?, from_java(value)?));
                Value::Map(entries.into_iter().map(entry).collect::<Result<_, Error>>()?)
            } else {
                open::read(java)?
            }
        }
    })
}

pub(super) fn name(name: &ObjectName) -> Java {
    Object::new(&NAME).with_values([name.as_str().into()]).into()
}

pub(super) fn required_name(java: &Java) -> Result<ObjectName, Stop> {
    match from_java(java)? {
        Value::Name(name) => Ok(name),
        _ => Err(illegal("The ObjectName is null")),
    }
}

pub(super) fn attribute(java: &Java) -> Result<(String, Value), Stop> {
    let missing = || illegal("The attribute is null");
    let attribute = java.as_instance(&ATTRIBUTE).ok_or_else(missing)?;
    Ok((
        attribute.get("name").as_str().ok_or_else(missing)?.into(),
        from_java(attribute.get("value"))?,
    ))
}

/// What a `MarshalledObject` holds, as a stream of its own.
pub(super) fn unmarshal(java: &Java) -> Result<Java, Error> {
    match java.as_instance(&MARSHALLED).map_or(java, |wrapper| wrapper.get("objBytes")) {
        Java::Null => Ok(Java::Null),
        Java::Bytes(bytes) => from_bytes(bytes, LOGGED_IN),
        _ => Err(Error::Malformed("an argument is not wrapped as JMX wraps it")),
    }
}
