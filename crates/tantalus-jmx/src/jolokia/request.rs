//! One request. A URL is first put in the form that a POST has.
//!
//! ```text
//! url = ["version"] | "search/" pattern | "list" ["/" path]
//!     | "read/" mbean ["/" attribute ("," attribute)* ["/" path]]
//!     | "write/" mbean "/" attribute "/" value
//!     | "exec/" mbean "/" operation ("/" argument)*
//! ```

use tantalus_policy::ObjectName;

use super::{Fault, path};
use crate::Value;

pub(super) enum Request<'a> {
    Version,
    Search { pattern: ObjectName },
    List { path: Vec<String> },
    Read { mbean: ObjectName, attributes: Attributes<'a>, path: Vec<String> },
    Write { mbean: ObjectName, attribute: &'a str, value: Value },
    Exec { mbean: ObjectName, operation: &'a str, arguments: &'a [Value], path: Vec<String> },
}

pub(super) enum Attributes<'a> {
    All,
    /// The answer is the value itself.
    One(&'a str),
    /// The answer is a map, even of one.
    Several(Vec<&'a str>),
}

pub(super) fn from_url(url: &str) -> Result<Value, Fault> {
    let parts = path::split(url);
    let kind = parts.first().map_or_else(|| "version".into(), |kind| kind.to_ascii_lowercase());
    let mut request = Value::Null;
    let mut set = |key, value: Value| *request.place(key) = value;
    let rest = match (kind.as_str(), parts.get(1..).unwrap_or_default()) {
        ("read" | "search", [mbean]) => {
            set("mbean", mbean.clone().into());
            &[][..]
        }
        ("read", [mbean, attribute, rest @ ..]) => {
            set("mbean", mbean.clone().into());
            if attribute != "*" {
                set("attribute", attribute.clone().into());
            }
            rest
        }
        ("write", [mbean, attribute, value, rest @ ..]) => {
            set("mbean", mbean.clone().into());
            set("attribute", attribute.clone().into());
            set("value", Value::from_word(value));
            rest
        }
        ("exec", [mbean, operation, words @ ..]) => {
            set("mbean", mbean.clone().into());
            set("operation", operation.clone().into());
            set("arguments", Value::List(words.iter().map(|it| Value::from_word(it)).collect()));
            &[][..]
        }
        ("read" | "search" | "write" | "exec", _) => {
            return Err(Fault::invalid(format!(
                "The URL has the wrong number of parts for {kind}"
            )));
        }
        (_, rest) => rest,
    };
    set("type", kind.into());
    if !rest.is_empty() {
        set("path", path::join(rest).into());
    }
    Ok(request)
}

impl<'a> Request<'a> {
    pub(super) fn read(asked: &'a Value) -> Result<Self, Fault> {
        let has = |key| *asked.field(key) != Value::Null;
        let text = |key| {
            asked
                .field(key)
                .as_str()
                .ok_or_else(|| Fault::invalid(format!("The request needs {key}, as a string")))
        };
        let mbean = || {
            text("mbean")?
                .parse()
                .map_err(|error| Fault::invalid(format!("Invalid object name. {error}")))
        };
        let path = if has("path") { path::split(text("path")?) } else { Vec::new() };
        Ok(match text("type")?.to_ascii_lowercase().as_str() {
            "version" => Self::Version,
            "search" => Self::Search { pattern: mbean()? },
            "list" => Self::List { path },
            "read" => Self::Read {
                mbean: mbean()?,
                attributes: Attributes::read(asked.field("attribute"))?,
                path,
            },
            "write" if !path.is_empty() => {
                return Err(Fault::invalid(
                    "An attribute is written whole, so write takes no path",
                ));
            }
            "write" => {
                let given = asked.entries().find(|(key, _)| *key == "value");
                let (_, value) = given.ok_or_else(|| Fault::invalid("The request needs value"))?;
                Self::Write { mbean: mbean()?, attribute: text("attribute")?, value: value.clone() }
            }
            "exec" => {
                let arguments = match asked.field("arguments") {
                    Value::Null => &[][..],
                    Value::List(arguments) => arguments,
                    _ => return Err(Fault::invalid("The arguments must be an array")),
                };
                Self::Exec { mbean: mbean()?, operation: text("operation")?, arguments, path }
            }
            _ => {
                return Err(Fault::invalid(
                    "The type must be read, write, exec, list, search or version",
                ));
            }
        })
    }
}

impl<'a> Attributes<'a> {
    fn read(asked: &'a Value) -> Result<Self, Fault> {
        let invalid = || Fault::invalid("The attribute must be a string, or an array of strings");
        let mut names = match asked {
            Value::Null => return Ok(Self::All),
            Value::String(names) if names.is_empty() => return Ok(Self::All),
            Value::String(name) if !name.contains(',') => return Ok(Self::One(name)),
            Value::String(names) => names.split(',').collect(),
            Value::List(names) if names.iter().all(|name| *name == Value::Null) => {
                return Ok(Self::All);
            }
            Value::List(names) => {
                names.iter().map(Value::as_str).collect::<Option<Vec<_>>>().ok_or_else(invalid)?
            }
            _ => return Err(invalid()),
        };
        names.sort_unstable();
        names.dedup();
        Ok(Self::Several(names))
    }

    /// Those that it names, sorted.
    pub(super) fn names(&self) -> &[&'a str] {
        match self {
            Self::All => &[],
            Self::One(one) => std::slice::from_ref(one),
            Self::Several(names) => names,
        }
    }

    pub(super) fn include(&self, name: &str) -> bool {
        match self {
            Self::All => true,
            Self::One(one) => *one == name,
            Self::Several(names) => names.binary_search(&name).is_ok(),
        }
    }
}
