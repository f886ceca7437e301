//! What attributes hold, and operations take and return.

mod convert;
mod decimal;
pub(crate) mod json;
mod kind;
mod open;
mod rust;

use std::{collections::BTreeMap, fmt};

pub use decimal::Decimal;
pub use kind::Type;
pub use open::{Composite, CompositeType, OpenType, Tabular, TabularType};
pub(crate) use rust::List;
pub use rust::{FromValue, Typed};
use tantalus_config::{Secret, secrecy::is_secret};
use tantalus_policy::ObjectName;
use tantalus_rmi::serial::Java;

/// A value as Java sees it. It displays as `toString` would, which is the text that ACLs judge.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// `null`, and what a `void` operation returns.
    Null,
    /// A `boolean`.
    Boolean(bool),
    /// A `byte`.
    Byte(i8),
    /// A `char`.
    Char(char),
    /// A `short`.
    Short(i16),
    /// An `int`.
    Int(i32),
    /// A `long`.
    Long(i64),
    /// A `float`.
    Float(f32),
    /// A `double`.
    Double(f64),
    /// A `BigDecimal` or a `BigInteger` that came as a JSON number.
    Decimal(Decimal),
    /// A `String`.
    String(String),
    /// An `ObjectName`.
    Name(ObjectName),
    /// An array, with the type of its elements.
    Array(Type, Vec<Value>),
    /// A `java.util.List`.
    List(Vec<Value>),
    /// A `java.util.Map`. A JVM behind the gateway gives its composites and tables as these too.
    Map(BTreeMap<String, Value>),
    /// A `CompositeData`.
    Composite(Composite),
    /// A `TabularData`.
    Tabular(Tabular),
    /// What a JVM answered, unread. Only the RMI door asks for that form, and ever sees it.
    #[doc(hidden)]
    Serialized(Serialized),
}

/// An object as a JVM serialized it.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq)]
pub struct Serialized(pub(crate) Java);

impl Eq for Serialized {}

impl Value {
    /// The text, if it is a string.
    pub fn as_str(&self) -> Option<&str> {
        if let Self::String(text) = self { Some(text) } else { None }
    }

    /// A word of a URL or a command line, where `[null]` is null and `""` is empty.
    pub fn from_word(word: &str) -> Self {
        Self::marked_by(word).unwrap_or_else(|| word.into())
    }

    /// What Jolokia means by `word`, if that is not the word itself.
    pub(crate) fn marked_by(word: &str) -> Option<Self> {
        match word {
            "[null]" => Some(Self::Null),
            "\"\"" => Some(Self::String(String::new())),
            _ => None,
        }
    }

    /// The value, which is called `name`, without whatever in it looks secret, is named like a
    /// secret, or is one of the `known` secrets.
    #[doc(hidden)]
    pub fn masked(&self, name: &str, known: &[&str]) -> Self {
        match self {
            Self::Null | Self::Boolean(_) => self.clone(),
            Self::String(text) if known.contains(&text.as_str()) => Secret::MASK.into(),
            _ if is_secret(name, self.as_str().unwrap_or_default()) => Secret::MASK.into(),
            Self::Array(_, items) | Self::List(items) => {
                // In a program's arguments, or a list of pairs, each item may name the next.
                let names =
                    [""].into_iter().chain(items.iter().map(|it| it.as_str().unwrap_or("")));
                let names = names.map(|name| if name.contains('=') { "" } else { name });
                Self::List(
                    items.iter().zip(names).map(|(it, name)| it.masked(name, known)).collect(),
                )
            }
            Self::Map(entries) => {
                // A row of a table names its value in another column.
                let named = ["Key", "key", "name"].iter().find_map(|it| entries.get(*it)?.as_str());
                let entry = |(key, value): (&String, &Self)| {
                    let name = named.filter(|_| key.eq_ignore_ascii_case("value")).unwrap_or(key);
                    (key.clone(), value.masked(name, known))
                };
                Self::Map(entries.iter().map(entry).collect())
            }
            Self::Composite(_) | Self::Tabular(_) => self.clone().plain().masked(name, known),
            _ => self.clone(),
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let pair = |(key, value): (&str, &Self)| format!("{key}={value}");
        let mut group =
            |open, close, items: Vec<String>| write!(f, "{open}{}{close}", items.join(", "));
        match self {
            Self::Array(_, items) | Self::List(items) => {
                group('[', ']', items.iter().map(Self::to_string).collect())
            }
            Self::Map(entries) => {
                group('{', '}', entries.iter().map(|(key, value)| pair((key, value))).collect())
            }
            Self::Composite(composite) => group('{', '}', composite.items().map(pair).collect()),
            Self::Tabular(table) => {
                let row = |row: &Composite| Self::Composite(row.clone()).to_string();
                group('[', ']', table.rows().iter().map(row).collect())
            }
            Self::Null => f.write_str("null"),
            Self::Boolean(value) => value.fmt(f),
            Self::Byte(value) => value.fmt(f),
            Self::Char(value) => value.fmt(f),
            Self::Short(value) => value.fmt(f),
            Self::Int(value) => value.fmt(f),
            Self::Long(value) => value.fmt(f),
            Self::Float(value) => floating(*value, f),
            Self::Double(value) => floating(*value, f),
            Self::Decimal(value) => value.fmt(f),
            Self::String(value) => value.fmt(f),
            Self::Name(value) => value.fmt(f),
            Self::Serialized(_) => f.write_str("an object"),
        }
    }
}

/// Java writes `1.0`, `1.0E7` and `Infinity`.
fn floating<N>(number: N, f: &mut fmt::Formatter<'_>) -> fmt::Result
where
    N: Copy + Into<f64> + fmt::Debug + fmt::UpperExp,
{
    let size = number.into().abs();
    if size.is_infinite() {
        f.write_str(if number.into() < 0.0 { "-Infinity" } else { "Infinity" })
    } else if size.is_nan() || size == 0.0 || (1e-3..1e7).contains(&size) {
        write!(f, "{number:?}")
    } else {
        let text = format!("{number:E}");
        f.write_str(&if text.contains('.') { text } else { text.replace('E', ".0E") })
    }
}
