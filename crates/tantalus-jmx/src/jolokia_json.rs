//! The parts of Jolokia's JSON that both our door and the way to an agent need.
//!
//! ```text
//! open type = class name
//!           | { "kind": "array",     "type", "class", "desc", "dimension", "primitive", "elemType" }
//!           | { "kind": "composite", "type", "class", "desc", "items": { name: open type } }
//!           | { "kind": "tabular",   "type", "class", "desc", "index": [name], "rowType" }
//! ```

use crate::OpenType;
#[cfg(feature = "gateway")]
use crate::{CompositeType, TabularType, Type, Value};

/// The text of each item, if `json` is an array. The items need not be valid, as long as their strings
/// and brackets close.
pub(crate) fn bulk_items(json: &[u8]) -> Option<impl Iterator<Item = &[u8]> + Clone + Send> {
    let mut rest = json.trim_ascii().strip_prefix(b"[")?.strip_suffix(b"]")?.trim_ascii();
    Some(std::iter::from_fn(move || {
        let (mut depth, mut is_in_string, mut is_escaped) = (0_usize, false, false);
        let comma = rest.iter().position(|&byte| {
            match byte {
                _ if is_escaped => is_escaped = false,
                b'\\' => is_escaped = true,
                b'"' => is_in_string = !is_in_string,
                _ if is_in_string => {}
                b'[' | b'{' => depth += 1,
                b']' | b'}' => depth = depth.saturating_sub(1),
                _ => return byte == b',' && depth == 0,
            }
            false
        });
        let item = &rest[..comma.unwrap_or(rest.len())];
        rest = &rest[comma.map_or(rest.len(), |comma| comma + 1)..];
        (comma.is_some() || !item.is_empty()).then_some(item)
    }))
}

#[cfg(feature = "gateway")]
pub(crate) fn read_open_type(listed: &Value) -> Option<OpenType> {
    /// Java has no array of more.
    const MAX_DIMENSION: i64 = 255;
    let plain = |class: &str| OpenType::Plain(Type::named(class.to_owned()));
    if let Some(class) = listed.as_str() {
        return Some(plain(class));
    }
    let text = |key| listed.field(key).as_str();
    let description = text("desc").unwrap_or_default();
    Some(match text("kind")? {
        "array" => match (read_open_type(listed.field("elemType"))?, listed.field("dimension")) {
            (OpenType::Plain(_), _) => plain(text("class")?),
            (OpenType::Array(_), _) => return None,
            (element, &Value::Long(dimension @ 1..=MAX_DIMENSION)) => {
                (0..dimension).fold(element, |element, _| element.array())
            }
            _ => return None,
        },
        "composite" => {
            let mut record = CompositeType::new(text("type")?, description);
            for (name, item) in listed.field("items").entries() {
                record = record.with(name, name, read_open_type(item)?);
            }
            OpenType::Composite(record)
        }
        "tabular" => {
            let OpenType::Composite(row) = read_open_type(listed.field("rowType"))? else {
                return None;
            };
            let index = listed.field("index").items()?.iter().map(Value::as_str);
            let index = index.collect::<Option<Vec<_>>>()?;
            OpenType::Tabular(TabularType::new(text("type")?, description, row, &index))
        }
        _ => return None,
    })
}

#[cfg(feature = "jolokia")]
pub(crate) fn write_open_type(kind: &OpenType) -> serde_json::Value {
    use serde_json::{Map, json};
    let class = kind.class();
    let class = class.as_str();
    let (mut element, mut dimension) = (kind.clone(), 0);
    loop {
        element = match &element {
            OpenType::Array(inner) => (**inner).clone(),
            OpenType::Plain(array) if let Some(inner) = array.element() => OpenType::Plain(inner),
            _ => break,
        };
        dimension += 1;
    }
    match &element {
        _ if dimension > 0 => {
            let name = match &element {
                OpenType::Composite(record) => {
                    format!("{}L{};", "[".repeat(dimension), record.name)
                }
                _ => class.into(),
            };
            json!({
                "kind": "array", "type": name, "class": class,
                "desc": format!("{dimension}-dimension array of {}", element.class()),
                "dimension": dimension,
                "primitive": element.class().is_primitive(),
                "elemType": write_open_type(&element),
            })
        }
        OpenType::Composite(record) => {
            let items = record.items.iter().map(|it| (it.name.clone(), write_open_type(&it.kind)));
            json!({
                "kind": "composite", "type": *record.name, "class": class,
                "desc": *record.description,
                "items": items.collect::<Map<_, _>>(),
            })
        }
        OpenType::Tabular(table) => json!({
            "kind": "tabular", "type": *table.name, "class": class,
            "desc": *table.description,
            "index": *table.index,
            "rowType": write_open_type(&OpenType::Composite(table.row.clone())),
        }),
        _ => element.class().boxed().as_str().into(),
    }
}
