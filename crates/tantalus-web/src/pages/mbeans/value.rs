//! An MBean's value, without what looks like a secret.

use maud::{Markup, html};
use serde_json::Value as Json;
use tantalus_config::Secret;
use tantalus_jmx::Value;
use tantalus_runtime::builtin::config::is_secret;

use crate::visit::Visit;

/// Longer values are folded away.
const MAX_UNFOLDED_LINES: usize = 8;

/// `value`, which is called `name`.
pub(super) fn shown(visit: &Visit, name: &str, value: &Value) -> Markup {
    let text = match masked(name, value.to_json(), &known_secrets(visit)) {
        Json::String(text) => text,
        json => format!("{json:#}"),
    };
    let lines = text.lines().count();
    html! {
        @if lines > MAX_UNFOLDED_LINES { details { summary { (lines) " lines" } pre { (text) } } }
        @else { span.mono.text { (text) } }
    }
}

/// An admin gets placeholders filled in, which can put a secret under any name. For anyone else,
/// masking by value would confirm a guess.
fn known_secrets(visit: &Visit) -> Vec<&str> {
    let configuration = visit.snapshot.configuration();
    let files = configuration.pids().map(|(_, file)| file).chain([configuration.system()]);
    let all = files.filter(|_| visit.is_admin()).flat_map(|file| file.iter());
    let secrets = all.filter(|it| Secret::is_named_by(it.key()) && !it.value().is_empty());
    secrets.map(|property| property.value()).collect()
}

fn masked(name: &str, json: Json, known: &[&str]) -> Json {
    match json {
        Json::Null | Json::Bool(_) => json,
        Json::String(text) if known.contains(&text.as_str()) => Secret::MASK.into(),
        _ if is_secret(name, json.as_str().unwrap_or_default()) => Secret::MASK.into(),
        Json::Array(items) => items.into_iter().map(|item| masked("", item, known)).collect(),
        Json::Object(items) => {
            // A row of a table of properties.
            let key = items.get("key").and_then(Json::as_str).unwrap_or_default().to_owned();
            let item = |(name, value): (String, Json)| {
                let value = masked(if name == "value" { &key } else { &name }, value, known);
                (name, value)
            };
            Json::Object(items.into_iter().map(item).collect())
        }
        _ => json,
    }
}
