//! Values as Jolokia writes them in JSON.

mod read;

use std::collections::BTreeMap;

use serde::{Serialize, Serializer, ser::Error};
use serde_json::{Value as Json, value::RawValue};

use super::{Decimal, OpenType, Tabular, Value};

impl Value {
    /// The value as Jolokia writes it. A [`Decimal`] is rounded to a `double`, and a value with
    /// one beyond that range is given as text.
    pub fn to_json(&self) -> Json {
        serde_json::to_value(Written(self)).unwrap_or_else(|_| self.to_string().into())
    }

    /// The same value, with a list for each array, and a map for each record, table and name.
    pub(crate) fn plain(self) -> Self {
        match self {
            Self::Name(name) => {
                Self::Map(BTreeMap::from([("objectName".into(), name.canonical().into())]))
            }
            Self::Array(_, items) | Self::List(items) => {
                Self::List(items.into_iter().map(Self::plain).collect())
            }
            Self::Map(mut entries) => {
                entries.values_mut().for_each(|value| *value = value.take().plain());
                Self::Map(entries)
            }
            Self::Composite(record) => Self::Map(
                record.items().map(|(name, value)| (name.into(), value.clone().plain())).collect(),
            ),
            Self::Tabular(table) => rows(&table),
            simple => simple,
        }
    }

    /// What a map holds under `key`, or else null.
    pub(crate) fn field(&self, key: &str) -> &Self {
        if let Self::Map(entries) = self { entries.get(key) } else { None }.unwrap_or(&Self::Null)
    }

    /// The place for `key`, in a value that becomes a map if it is not one.
    pub(crate) fn place(&mut self, key: &str) -> &mut Self {
        match self {
            Self::Map(entries) => entries.entry(key.into()).or_insert(Self::Null),
            _ => {
                *self = Self::Map(BTreeMap::new());
                self.place(key)
            }
        }
    }

    /// A map's keys and values. Any other value has none.
    pub(crate) fn entries(&self) -> impl Iterator<Item = (&String, &Self)> {
        if let Self::Map(entries) = self { Some(entries) } else { None }.into_iter().flatten()
    }

    /// The items of a list or an array.
    pub(crate) fn items(&self) -> Option<&[Self]> {
        if let Self::Array(_, items) | Self::List(items) = self { Some(items) } else { None }
    }

    pub(crate) fn take(&mut self) -> Self {
        std::mem::replace(self, Self::Null)
    }
}

impl From<Json> for Value {
    fn from(json: Json) -> Self {
        match json {
            Json::Null => Self::Null,
            Json::Bool(value) => Self::Boolean(value),
            Json::Number(number) => match (number.as_i64(), number.as_f64()) {
                (Some(whole), _) => Self::Long(whole),
                (_, Some(fraction)) if number.is_f64() => Self::Double(fraction),
                _ => Self::Decimal(Decimal(number.to_string().into())),
            },
            Json::String(text) => Self::String(text),
            Json::Array(items) => Self::List(items.into_iter().map(Self::from).collect()),
            Json::Object(entries) => {
                Self::Map(entries.into_iter().map(|(key, value)| (key, value.into())).collect())
            }
        }
    }
}

/// A value for serde_json to write.
pub(crate) struct Written<'a>(pub(crate) &'a Value);

impl Serialize for Written<'_> {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            Value::Null | Value::Serialized(_) => to.serialize_unit(),
            Value::Boolean(value) => value.serialize(to),
            Value::Byte(value) => value.serialize(to),
            Value::Short(value) => value.serialize(to),
            Value::Int(value) => value.serialize(to),
            Value::Long(value) => value.serialize(to),
            // By way of the text, so that a float gains no digits. JSON has no NaN or infinity.
            Value::Float(_) | Value::Double(_) => {
                let text = self.0.to_string();
                match text.parse::<f64>() {
                    Ok(number) if number.is_finite() => number.serialize(to),
                    _ => text.serialize(to),
                }
            }
            Value::Decimal(Decimal(digits)) => {
                serde_json::from_str::<&RawValue>(digits).map_err(S::Error::custom)?.serialize(to)
            }
            Value::Char(value) => value.serialize(to),
            Value::String(text) => text.serialize(to),
            Value::Array(_, items) | Value::List(items) => {
                to.collect_seq(items.iter().map(Written))
            }
            Value::Map(entries) => {
                to.collect_map(entries.iter().map(|(key, value)| (key, Written(value))))
            }
            Value::Name(_) | Value::Composite(_) | Value::Tabular(_) => {
                Written(&self.0.clone().plain()).serialize(to)
            }
        }
    }
}

/// `value` as JSON, which cannot fail for what is built of values and strings.
#[cfg(any(feature = "gateway", feature = "jolokia"))]
pub(crate) fn text(value: &impl Serialize) -> String {
    serde_json::to_string(value).unwrap_or_default()
}

/// The parts as one of Jolokia's paths, in which `!` escapes the character after it.
#[cfg(any(feature = "gateway", feature = "jolokia"))]
pub(crate) fn path(parts: &[impl AsRef<str>]) -> String {
    let escaped = parts.iter().map(|part| part.as_ref().replace('!', "!!").replace('/', "!/"));
    escaped.collect::<Vec<_>>().join("/")
}

/// A map for each item of the index, one within another. The table that an MXBean makes of a
/// `Map` becomes that map again.
fn rows(table: &Tabular) -> Value {
    let (items, index) = (&table.kind.row.items, &table.kind.index);
    let is_plain = |name: &String| {
        items.iter().any(|item| item.name == *name && matches!(item.kind, OpenType::Plain(_)))
    };
    let mut all = Value::Map(BTreeMap::new());
    if !index.iter().all(is_plain) {
        let records = table.rows().iter().cloned().map(Value::Composite);
        *all.place("indexNames") = index.to_vec().into();
        *all.place("values") = Value::List(records.collect());
        return all.plain();
    }
    let is_map = items.len() == 2 && **index == ["key"];
    for row in table.rows() {
        let place = table.key(row).fold(&mut all, |within, key| within.place(&key.to_string()));
        let value = row.get("value").filter(|_| is_map).cloned();
        *place = value.unwrap_or_else(|| Value::Composite(row.clone())).plain();
    }
    all
}
