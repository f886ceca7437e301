//! What the gateway asks of an agent.

use serde::{Serialize, Serializer};
use tantalus_policy::ObjectName;

use crate::{
    Parameter, Type, Typed, Value,
    mbean::Body,
    target::Approved,
    value::json::{Written, path},
};

#[derive(Serialize)]
#[serde(tag = "type", rename_all = "lowercase")]
pub(super) enum Asked<'a> {
    Search {
        mbean: &'a str,
    },
    List {
        path: String,
        config: ListConfig,
    },
    Read {
        mbean: &'a str,
        attribute: &'a str,
    },
    /// The answer is a map that holds the attribute.
    #[serde(rename = "read")]
    ReadListed {
        mbean: &'a str,
        attribute: [&'a str; 1],
    },
    /// The answer is a map that holds each attribute, or something in place of one that failed.
    #[serde(rename = "read")]
    ReadSeveral {
        mbean: &'a str,
        attribute: Vec<&'a str>,
        config: ReadConfig,
    },
    Write {
        mbean: &'a str,
        attribute: &'a str,
        value: Argument<'a>,
    },
    Exec {
        mbean: &'a str,
        operation: String,
        arguments: Vec<Argument<'a>>,
    },
    /// Stands in for what does not run in a JVM, and is refused by any agent.
    Nothing,
}

/// Agents before 2.5 pass over these.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct ListConfig {
    list_interfaces: bool,
    open_types: bool,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct ReadConfig {
    ignore_errors: bool,
}

/// A value for a parameter of this type.
pub(super) struct Argument<'a>(&'a Value, &'a Type);

impl<'a> Asked<'a> {
    pub(super) fn list(name: &ObjectName) -> Self {
        let keys = &name.as_str()[name.domain().len() + 1..];
        let config = ListConfig { list_interfaces: true, open_types: true };
        Self::List { path: path(&[name.domain(), keys]), config }
    }

    pub(super) fn read_several(mbean: &'a ObjectName, attribute: Vec<&'a str>) -> Self {
        let config = ReadConfig { ignore_errors: true };
        Self::ReadSeveral { mbean: mbean.as_str(), attribute, config }
    }

    pub(super) fn call(Approved { mbean, operation, arguments, .. }: &'a Approved<'_>) -> Self {
        let mbean = mbean.as_str();
        let types = operation.parameters().iter().map(Parameter::java_type);
        let mut arguments = arguments.iter().zip(types).map(|(value, kind)| Argument(value, kind));
        match &operation.body {
            // As a string, an agent would take such a name for other attributes, or for all.
            Body::Read(name) if name.is_empty() || name.contains([',', '\\']) => {
                Self::ReadListed { mbean, attribute: [name] }
            }
            Body::Read(attribute) => Self::Read { mbean, attribute },
            Body::Write(attribute) => arguments.next().map_or(Self::Nothing, |value| Self::Write {
                mbean,
                attribute,
                value,
            }),
            Body::Exec => Self::Exec {
                mbean,
                operation: operation.signature(),
                arguments: arguments.collect(),
            },
            Body::Here(_) | Body::CanInvoke => Self::Nothing,
        }
    }

    /// What the caller gets of the agent's `answer`.
    pub(super) fn value(&self, mut answer: Value) -> Value {
        match self {
            Self::ReadListed { attribute: [name], .. } if matches!(answer, Value::Map(_)) => {
                answer.place(name).take()
            }
            _ => answer,
        }
    }
}

impl Serialize for Argument<'_> {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        let is_floating =
            || [f32::java_type(), f64::java_type()].iter().any(|it| it.boxed() == self.1.boxed());
        match self.0 {
            // An agent takes a name as text, and not in the form in which it gives one.
            Value::Name(name) => name.as_str().serialize(to),
            // As a number, some agents would drop a zero's sign, and others refuse it for a float.
            Value::Float(_) | Value::Double(_) if is_floating() => to.collect_str(self.0),
            Value::Array(kind, items) => to.collect_seq(items.iter().map(|it| Argument(it, kind))),
            other => Written(other).serialize(to),
        }
    }
}
