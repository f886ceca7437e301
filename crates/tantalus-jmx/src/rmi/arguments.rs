//! What a client passes to an MBean. What would arrive as something else is refused.

use tantalus_rmi::serial::{Java, collections};

use super::exceptions::{CallError, illegal_argument};
use crate::{
    MBean, Value,
    java::{
        classes::ATTRIBUTE,
        open_types::{COMPOSITE, TABULAR},
        scalars,
        values::from_java,
    },
};

/// An argument for a parameter of the class `declared`.
pub(super) fn read(java: &Java, declared: &str) -> Result<Value, CallError> {
    let is_as_declared = matches!(java, Java::Object(it) if it.class().name() == declared);
    match fault(java).filter(|_| !(is_scalar(java) && is_as_declared)) {
        Some(fault) => Err(illegal_argument(fault)),
        None => Ok(from_java(java)?),
    }
}

/// The name and new value of an attribute of `mbean`.
pub(super) fn attribute(mbean: &MBean, java: &Java) -> Result<(String, Value), CallError> {
    let missing = || illegal_argument("The attribute is null");
    let attribute = java.as_instance(&ATTRIBUTE).ok_or_else(missing)?;
    let name = attribute.get("name").as_str().ok_or_else(missing)?;
    let declared = mbean.find_attribute(name).map_or("", |it| it.java_type().as_str());
    Ok((name.into(), read(attribute.get("value"), declared)?))
}

/// A map's keys, a big number and a date all become text on their way.
fn fault(java: &Java) -> Option<&'static str> {
    if is_scalar(java) {
        Some("A big number or a date can be passed only where its own class is declared")
    } else if let Some(record) = java.as_instance(&COMPOSITE) {
        fault(record.get("contents"))
    } else if let Some(table) = java.as_instance(&TABULAR) {
        collections::entries(table.get("dataMap"))?.into_iter().find_map(|(_, row)| fault(row))
    } else if let Some(entries) = collections::entries(java) {
        entries.into_iter().find_map(|(key, value)| match key.as_str() {
            Some(_) => fault(value),
            None => Some("The keys of a map must be strings"),
        })
    } else {
        let items = collections::items(java).or_else(|| Some(java.as_array()?.iter().collect()))?;
        items.into_iter().find_map(fault)
    }
}

fn is_scalar(java: &Java) -> bool {
    scalars::ARGUMENTS.iter().any(|class| java.as_instance(class).is_some())
}
