//! The arguments of one call: as they will be used, as ACLs read them, and as the log shows them.

use tantalus_config::Secret;
use tantalus_policy::ObjectName;
use tantalus_runtime::{Snapshot, on_one_line};

use super::MBeanServer;
use crate::{JmxError, Operation, Parameter, Value};

pub(super) struct Arguments {
    /// What the operation gets, or why there is nothing to give it.
    pub(super) used: Result<Vec<Value>, String>,
    pub(super) readings: Vec<Vec<Option<String>>>,
    pub(super) shown: Vec<String>,
}

const MARKER: &str = "an agent would take the text [null] for a null, and \"\" for an empty string. \
    Send that value itself";

impl MBeanServer {
    pub(super) async fn bind(
        &self,
        operation: &Operation,
        typed: &[Value],
    ) -> Result<Arguments, JmxError> {
        let mut used = converted(&self.session.runtime().snapshot(), operation, typed);
        let names = names_in(used.as_deref_mut().unwrap_or_default());
        if !names.is_empty() {
            Box::pin(self.reorder(names)).await?;
        }
        Ok(Arguments::new(operation.parameters(), typed, used))
    }

    /// Puts each name in the order that its MBean was registered in, if there is one.
    async fn reorder(&self, names: Vec<&mut ObjectName>) -> Result<(), JmxError> {
        let registered = match names.as_slice() {
            [one] => self.query(one).await?,
            _ => self.query(&"*:*".parse()?).await?,
        };
        for name in names {
            if let Ok(index) = registered.binary_search(name) {
                name.clone_from(&registered[index]);
            }
        }
        Ok(())
    }
}

impl Arguments {
    fn new(parameters: &[Parameter], typed: &[Value], used: Result<Vec<Value>, String>) -> Self {
        let texts = |values: &[Value]| -> Vec<_> {
            values.iter().map(|value| (*value != Value::Null).then(|| value.to_string())).collect()
        };
        let values = used.as_deref().unwrap_or(typed);
        let rounded = texts(&values.iter().map(Value::rounded).collect::<Vec<_>>());
        let last = texts(values);
        let flattened = last.iter().map(|text| Some(on_one_line(text.as_deref()).into())).collect();
        let mut readings = vec![texts(typed), rounded, last, flattened];
        readings.dedup();

        let shown = match &used {
            Ok(used) => shown(parameters, used),
            // What does not fit its parameter may be a secret in the wrong place.
            Err(_) => vec![Secret::MASK.into(); typed.len()],
        };
        Self { used, readings, shown }
    }
}

fn converted(
    snapshot: &Snapshot,
    operation: &Operation,
    typed: &[Value],
) -> Result<Vec<Value>, String> {
    let convert = |parameter: &Parameter, value: &Value| {
        let value = value.convert(parameter.java_type())?;
        match (&parameter.resolve, value.as_str()) {
            (Some(resolve), Some(text)) => resolve(snapshot, text).map(Value::String),
            _ if operation.is_remote() && holds_a_marker(&value) => Err(MARKER.into()),
            _ => Ok(value),
        }
    };
    let named = |(parameter, value): (&Parameter, &Value)| {
        convert(parameter, value).map_err(|reason| format!("{}: {reason}", parameter.name()))
    };
    operation.parameters().iter().zip(typed).map(named).collect()
}

/// Whether some agents would hand the JVM another value than the one that the guard sees.
fn holds_a_marker(value: &Value) -> bool {
    let is_marker = |text: &str| Value::marked_by(text).is_some();
    value.as_str().is_some_and(is_marker)
        || value.items().is_some_and(|items| items.iter().any(holds_a_marker))
        || value.entries().any(|(key, value)| is_marker(key) || holds_a_marker(value))
}

/// The names whose keys could be in another order.
fn names_in(values: &mut [Value]) -> Vec<&mut ObjectName> {
    let mut names = Vec::new();
    for value in values {
        match value {
            Value::Name(name) if name.properties().len() > 1 && !name.is_pattern() => {
                names.push(name);
            }
            Value::Array(_, items) => names.extend(names_in(items)),
            _ => {}
        }
    }
    names
}

fn shown(parameters: &[Parameter], values: &[Value]) -> Vec<String> {
    let before = [&Value::Null].into_iter().chain(values);
    let show = |((parameter, value), before): ((&Parameter, &Value), &Value)| {
        let before = before.as_str().unwrap_or_default();
        match value.as_str() {
            Some(text) => parameter.secrecy.show(before, text).into(),
            None if parameter.secrecy.hides(before, &value.to_string()) => Secret::MASK.into(),
            None => value.masked("", &[]).to_string(),
        }
    };
    parameters.iter().zip(values).zip(before).map(show).collect()
}
