//! The arguments of one call: as they will be used, as ACLs read them, and as the log shows them.

use tantalus_config::Secret;
use tantalus_runtime::{Snapshot, on_one_line};

use crate::{Parameter, Value, mbean::Secrecy};

pub(super) struct Arguments {
    /// What the operation gets, or why there is nothing to give it.
    pub(super) used: Result<Vec<Value>, String>,
    pub(super) readings: Vec<Vec<Option<String>>>,
    pub(super) shown: Vec<String>,
}

impl Arguments {
    pub(super) fn bind(snapshot: &Snapshot, parameters: &[Parameter], typed: &[Value]) -> Self {
        let convert = |(parameter, value): (&Parameter, &Value)| {
            let used = value.convert(parameter.java_type()).and_then(|value| {
                match (&parameter.resolve, value.as_str()) {
                    (Some(resolve), Some(text)) => resolve(snapshot, text).map(Value::String),
                    _ => Ok(value),
                }
            });
            used.map_err(|reason| format!("{}: {reason}", parameter.name()))
        };
        let used: Result<Vec<_>, _> = parameters.iter().zip(typed).map(convert).collect();

        let texts = |values: &[Value]| -> Vec<_> {
            values.iter().map(|value| (*value != Value::Null).then(|| value.to_string())).collect()
        };
        let last = texts(used.as_deref().unwrap_or(typed));
        let flattened = last.iter().map(|text| Some(on_one_line(text.as_deref()).into())).collect();
        let mut readings = vec![texts(typed), last, flattened];
        readings.dedup();

        let shown = match &used {
            Ok(used) => shown(parameters, used),
            // What does not fit its parameter may be a secret in the wrong place.
            Err(_) => vec![Secret::MASK.into(); typed.len()],
        };
        Self { used, readings, shown }
    }
}

fn shown(parameters: &[Parameter], values: &[Value]) -> Vec<String> {
    let before = [&Value::Null].into_iter().chain(values);
    let show = |((parameter, value), before): ((&Parameter, &Value), &Value)| match parameter
        .secrecy
    {
        Secrecy::Secret => Secret::MASK.into(),
        Secrecy::When(when) if when(before.as_str().unwrap_or_default(), &value.to_string()) => {
            Secret::MASK.into()
        }
        _ => value.masked().to_string(),
    };
    parameters.iter().zip(values).zip(before).map(show).collect()
}
