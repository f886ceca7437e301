//! An MBean's value, without what looks like a secret.

use maud::{Markup, html};
use serde_json::Value as Json;
use tantalus_config::Secret;
use tantalus_jmx::Value;

use crate::visit::Visit;

/// Longer values are folded away.
const MAX_UNFOLDED_LINES: usize = 8;

/// `value`, which is called `name`.
pub(super) fn shown(visit: &Visit, name: &str, value: &Value) -> Markup {
    let text = match value.masked(name, &known_secrets(visit)).to_json() {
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
    let secrets = all.filter(|it| it.masked() == Secret::MASK && !it.value().is_empty());
    secrets.map(|property| property.value()).collect()
}
