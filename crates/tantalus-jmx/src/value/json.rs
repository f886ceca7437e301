//! Values as Jolokia writes them in JSON.

use serde_json::{Map, Number, Value as Json, json};

use super::{Composite, OpenType, Tabular, Value};

impl Value {
    /// The value as Jolokia writes it.
    pub fn to_json(&self) -> Json {
        match self {
            Self::Null => Json::Null,
            Self::Boolean(value) => (*value).into(),
            Self::Byte(value) => (*value).into(),
            Self::Short(value) => (*value).into(),
            Self::Int(value) => (*value).into(),
            Self::Long(value) => (*value).into(),
            // By way of the text, so that a float gains no digits. JSON has no NaN or infinity.
            Self::Float(_) | Self::Double(_) => {
                let text = self.to_string();
                text.parse().ok().and_then(Number::from_f64).map_or(text.into(), Json::Number)
            }
            Self::Char(_) | Self::String(_) => self.to_string().into(),
            Self::Name(name) => json!({ "objectName": name.canonical() }),
            Self::Array(_, items) | Self::List(items) => items.iter().map(Self::to_json).collect(),
            Self::Map(entries) => {
                entries.iter().map(|(key, value)| (key, value.to_json())).collect()
            }
            Self::Composite(composite) => record(composite),
            Self::Tabular(table) => rows(table),
        }
    }
}

impl From<Json> for Value {
    fn from(json: Json) -> Self {
        match json {
            Json::Null => Self::Null,
            Json::Bool(value) => Self::Boolean(value),
            Json::Number(number) => match number.as_i64() {
                Some(whole) => Self::Long(whole),
                None => Self::Double(number.as_f64().unwrap_or(f64::NAN)),
            },
            Json::String(text) => Self::String(text),
            Json::Array(items) => Self::List(items.into_iter().map(Self::from).collect()),
            Json::Object(entries) => {
                Self::Map(entries.into_iter().map(|(key, value)| (key, value.into())).collect())
            }
        }
    }
}

fn record(composite: &Composite) -> Json {
    composite.items().map(|(name, value)| (name, value.to_json())).collect()
}

/// A map for each item of the index, one within another. The table that an MXBean makes of a
/// `Map` becomes that map again.
fn rows(table: &Tabular) -> Json {
    let (items, index) = (&table.kind.row.items, &table.kind.index);
    let is_plain = |name: &String| {
        items.iter().any(|item| item.name == *name && matches!(item.kind, OpenType::Plain(_)))
    };
    if !index.iter().all(is_plain) {
        let values: Json = table.rows().iter().map(record).collect();
        return json!({ "indexNames": **index, "values": values });
    }
    let is_map = items.len() == 2 && **index == ["key"];
    let mut all = Json::Object(Map::new());
    for row in table.rows() {
        let place = table.key(row).fold(&mut all, |within, key| &mut within[key.to_string()]);
        *place = row.get("value").filter(|_| is_map).map_or_else(|| record(row), Value::to_json);
    }
    all
}

/// `value` as JSON. This is quicker than `to_string`, and cannot fail for what is built of `Json`.
#[cfg(any(feature = "gateway", feature = "jolokia"))]
pub(crate) fn text(value: &impl serde::Serialize) -> String {
    serde_json::to_string(value).unwrap_or_default()
}
