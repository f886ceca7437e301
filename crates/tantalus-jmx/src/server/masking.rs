//! Answers of a JVM that only an admin gets whole. Others get them with the secrets masked, and with
//! every Java type as it was.

use tantalus_config::secrecy;
use tantalus_policy::ObjectName;
use tantalus_runtime::Allowed;

use crate::{JmxError, Operation, Value, karaf::KarafMBean, target::Form};

/// The form to ask a JVM for. What is to be masked has to be read.
pub(super) fn form(
    allowed: &Allowed,
    mbean: &ObjectName,
    operation: &Operation,
    wanted: Form,
) -> Form {
    masked_as(allowed, mbean, operation, &[]).map_or(wanted, |_| Form::Plain)
}

/// `answer` as the caller of `operation` may see it.
pub(super) fn shown(
    allowed: &Allowed,
    mbean: &ObjectName,
    operation: &Operation,
    arguments: &[Value],
    answer: Value,
) -> Result<Value, JmxError> {
    match masked_as(allowed, mbean, operation, arguments) {
        Some(name) => masked(name, answer),
        None => Ok(answer),
    }
}

/// If the answer is masked for this caller, the name that it goes by as a whole.
fn masked_as<'a>(
    allowed: &Allowed,
    mbean: &ObjectName,
    operation: &Operation,
    arguments: &'a [Value],
) -> Option<&'a str> {
    masked_for_some(mbean, operation, arguments).filter(|_| !allowed.permit().is_admin())
}

/// The same, for a caller who is not an admin.
pub(super) fn masked_for_some<'a>(
    mbean: &ObjectName,
    operation: &Operation,
    arguments: &'a [Value],
) -> Option<&'a str> {
    let of_a_karaf =
        || KarafMBean::of(mbean, operation)?.setting_returned(operation.name(), arguments);
    secrecy::returns_settings(operation.name()).then_some("").or_else(of_a_karaf)
}

/// `value`, which is called `name`, with each text that is a secret masked.
fn masked(name: &str, value: Value) -> Result<Value, JmxError> {
    Ok(match value {
        Value::String(text) => match text.split_once(" = ") {
            // Karaf's service MBean gives each of a service's properties as one text.
            Some((key, value)) if name == "Properties" => {
                format!("{key} = {}", secrecy::of_foreign_setting(key, value)).into()
            }
            _ => secrecy::of_foreign_setting(name, &text).into(),
        },
        Value::Array(kind, items) => Value::Array(kind, masked_items(name, items)?),
        Value::List(items) => Value::List(masked_items(name, items)?),
        Value::Map(entries) => {
            let entries: Vec<_> = entries.into_iter().collect();
            let values = masked_fields(name, entries.iter().map(|(key, it)| (key.as_str(), it)))?;
            Value::Map(entries.into_iter().map(|(key, _)| key).zip(values).collect())
        }
        Value::Composite(record) => {
            crate::Composite::new(&record.kind, masked_fields(name, record.items())?).into()
        }
        Value::Tabular(table) => {
            let rows = table.rows().iter().map(|row| masked_fields(name, row.items()));
            crate::Tabular::new(&table.kind, rows.collect::<Result<Vec<_>, _>>()?).into()
        }
        Value::Serialized(_) => return Err(JmxError::Refused),
        other => other,
    })
}

/// Texts in a list are a program's arguments, in which each may say that the next is a secret.
fn masked_items(name: &str, items: Vec<Value>) -> Result<Vec<Value>, JmxError> {
    let mut before = String::new();
    let item = |item| match item {
        Value::String(text) if name.is_empty() => {
            let shown = secrecy::of_jvm_argument(&before, &text);
            before = text;
            Ok(Value::String(shown))
        }
        other => masked(name, other),
    };
    items.into_iter().map(item).collect()
}

/// The values of a record or a map. A row of a table names its value in another field.
fn masked_fields<'a>(
    name: &str,
    fields: impl Iterator<Item = (&'a str, &'a Value)>,
) -> Result<Vec<Value>, JmxError> {
    let fields: Vec<_> = fields.collect();
    let field = |wanted| fields.iter().find(|(key, _)| key.eq_ignore_ascii_case(wanted));
    let row_name = field("value").and(field("key")).and_then(|(_, key)| key.as_str());
    let is_row = fields.len() <= 3;
    let value = |&(key, value): &(&str, &Value)| match row_name.filter(|_| is_row) {
        Some(_) if key.eq_ignore_ascii_case("key") => Ok(value.clone()),
        Some(row_name) if key.eq_ignore_ascii_case("value") => masked(row_name, value.clone()),
        _ if secrecy::is_secret_name(name) => masked(name, value.clone()),
        _ => masked(key, value.clone()),
    };
    fields.iter().map(value).collect()
}
