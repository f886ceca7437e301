//! An MBean's value, without what looks like a secret.

use maud::{Markup, html};
use serde_json::Value as Json;
use tantalus_config::Secret;
use tantalus_jmx::{JmxError, Seen, Value};

use crate::{
    view::{Tone, badge, count},
    visit::Visit,
};

/// Longer values are folded away.
const MAX_UNFOLDED_LINES: usize = 8;

/// Where values are shown briefly, a longer text is cut.
const MAX_BRIEF_CHARS: usize = 120;

/// An attribute's `value`, with its records and tables laid out.
pub(super) fn laid_out(visit: &Visit, name: &str, value: &Value) -> Markup {
    let json = masked(visit, name, value);
    let (lines, parts) = (height(&json), parts(&json, usize::MAX));
    html! {
        @if lines > MAX_UNFOLDED_LINES { details { summary { (size(&json)) } div.scroll { (parts) } } }
        @else { div.scroll { (parts) } }
    }
}

/// The same, or only its size if that would take much room.
pub(super) fn brief(visit: &Visit, name: &str, value: &Value) -> Markup {
    match masked(visit, name, value) {
        json if height(&json) > MAX_UNFOLDED_LINES => html! { span.muted { (size(&json)) } },
        json => parts(&json, MAX_BRIEF_CHARS),
    }
}

/// Why an attribute has no value to show.
pub(super) fn absence(seen: &Seen) -> Markup {
    match seen {
        Seen::Refused | Seen::Read(Err(JmxError::Refused)) => {
            badge(Tone::Plain, "Not for your roles")
        }
        Seen::ChangesWhenRead => badge(Tone::Warn, "Changes when read"),
        Seen::WriteOnly => badge(Tone::Plain, "Write only"),
        Seen::Read(_) => badge(Tone::Warn, "Unavailable"),
    }
}

/// A result, which is called `name`, as text that can be copied into an argument.
pub(super) fn shown(visit: &Visit, name: &str, value: &Value) -> Markup {
    let text = match masked(visit, name, value) {
        Json::String(text) => text,
        json => format!("{json:#}"),
    };
    let lines = text.lines().count();
    html! {
        @if lines > MAX_UNFOLDED_LINES { details { summary { (lines) " lines" } pre { (text) } } }
        @else { span.mono.text { (text) } }
    }
}

fn masked(visit: &Visit, name: &str, value: &Value) -> Json {
    value.masked(name, &known_secrets(visit)).to_json()
}

fn parts(json: &Json, max_chars: usize) -> Markup {
    let part = |json| parts(json, max_chars);
    let text = |text: &str| {
        let cut = text.char_indices().nth(max_chars).map(|(end, _)| &text[..end]);
        html! { span.mono.text { (cut.unwrap_or(text)) @if cut.is_some() { "…" } } }
    };
    if let Some(rows) = rows(json) {
        return html! { table.data {
            thead { tr { @for column in rows[0].keys() { th scope="col" { (column) } } } }
            tbody { @for row in &rows { tr { @for cell in row.values() { td { (part(cell)) } } } } }
        } };
    }
    match json {
        Json::String(it) if it.is_empty() => html! { span.muted { "empty" } },
        Json::String(it) => text(it),
        Json::Array(items) if !items.is_empty() => {
            html! { ul.items { @for item in items { li { (part(item)) } } } }
        }
        // This is how JSON gives an `ObjectName`.
        Json::Object(entries) if entries.len() == 1 && entries.contains_key("objectName") => {
            part(&json["objectName"])
        }
        Json::Object(entries) if !entries.is_empty() => html! { dl.pairs {
            @for (key, value) in entries { dt { (key) } dd { (part(value)) } }
        } },
        other => text(&other.to_string()),
    }
}

/// The rows of `json`, if it is a list of records with the same keys.
fn rows(json: &Json) -> Option<Vec<&serde_json::Map<String, Json>>> {
    let rows: Vec<_> = json.as_array()?.iter().map(Json::as_object).collect::<Option<_>>()?;
    let first = rows.first().filter(|first| first.len() > 1 && rows.len() > 1)?;
    rows.iter().all(|row| row.keys().eq(first.keys())).then_some(rows)
}

/// About how many lines it takes.
fn height(json: &Json) -> usize {
    match json {
        Json::String(text) => text.lines().count().max(1),
        Json::Array(items) => items.iter().map(height).sum(),
        Json::Object(entries) => entries.values().map(height).sum(),
        _ => 1,
    }
}

fn size(json: &Json) -> String {
    match json {
        Json::Array(items) => count(items.len(), "item"),
        Json::Object(entries) => count(entries.len(), "item"),
        _ => count(height(json), "line"),
    }
}

/// An admin gets placeholders filled in, which can put a secret under any name. For anyone else,
/// masking by value would confirm a guess.
fn known_secrets(visit: &Visit) -> Vec<&str> {
    let configuration = visit.snapshot.configuration();
    let files = configuration.pids().map(|(_, file)| file).chain([configuration.system()]);
    let all = files.filter(|_| visit.is_admin()).flat_map(|file| file.iter());
    let secrets = all.filter(|it| it.masked() == Secret::MASK && !it.value().is_empty());
    secrets.map(|property| property.value()).collect()
}
