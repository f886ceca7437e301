//! What the gateway asks of an agent.

use serde::{Serialize, Serializer};
use tantalus_policy::ObjectName;

use crate::{Value, mbean::Body, server::Approved, value::json::Written};

#[derive(Serialize)]
#[serde(tag = "type", rename_all = "lowercase")]
pub(super) enum Asked<'a> {
    Search {
        mbean: &'a str,
    },
    List {
        path: String,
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

/// An agent takes a name as text, and not in the form in which it gives one.
pub(super) struct Argument<'a>(&'a Value);

impl<'a> Asked<'a> {
    pub(super) fn list(name: &ObjectName) -> Self {
        let escape = |part: &str| part.replace('!', "!!").replace('/', "!/");
        let keys = &name.as_str()[name.domain().len() + 1..];
        Self::List { path: format!("{}/{}", escape(name.domain()), escape(keys)) }
    }

    pub(super) fn call(Approved { mbean, operation, arguments, .. }: &'a Approved<'_>) -> Self {
        let mbean = mbean.as_str();
        match (&operation.body, arguments.as_slice()) {
            // As a string, an agent would take such a name for other attributes, or for all.
            (Body::Read(name), _) if name.is_empty() || name.contains([',', '\\']) => {
                Self::ReadListed { mbean, attribute: [name] }
            }
            (Body::Read(attribute), _) => Self::Read { mbean, attribute },
            (Body::Write(attribute), [value]) => {
                Self::Write { mbean, attribute, value: Argument(value) }
            }
            (Body::Exec, _) => {
                let arguments = arguments.iter().map(Argument).collect();
                Self::Exec { mbean, operation: operation.signature(), arguments }
            }
            _ => Self::Nothing,
        }
    }

    /// What the caller gets of the agent's `answer`.
    pub(super) fn value(&self, mut answer: Value) -> Value {
        match self {
            Self::ReadListed { attribute: [name], .. } if matches!(answer, Value::Map(_)) => {
                answer.place(name).take()
            }
            // An agent answers with the old value, which takes a decision of its own.
            Self::Write { .. } => Value::Null,
            _ => answer,
        }
    }
}

impl Serialize for Argument<'_> {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            Value::Name(name) => name.as_str().serialize(to),
            Value::Array(_, items) => to.collect_seq(items.iter().map(Argument)),
            other => Written(other).serialize(to),
        }
    }
}
