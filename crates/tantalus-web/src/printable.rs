//! Keeps the characters that could reorder a page's text, or hide in it, out of every page.
//!
//! In text they are spelt out, as at the console. A form must send its values back unchanged, so
//! there each has a stand-in from a private use plane, which a browser draws as a box.

use axum::response::Html;
use maud::Markup;
use tantalus_policy::{is_unprintable, printable};

/// The stand-in for U+202E is U+F202E.
const STAND_IN_PLANE: u32 = 0xF_0000;
const PLANE_SIZE: u32 = 0x1_0000;

/// A whole page, ready to be sent.
pub(crate) fn page(markup: Markup) -> Html<String> {
    let html = markup.into_string();
    if !html.contains(is_unwanted) {
        return Html(html);
    }
    let mut page = String::with_capacity(html.len());
    // maud has escaped each `<` and `>` that is not a tag's own.
    for part in html.split('<').skip(1) {
        let (tag, text) = part.split_once('>').unwrap_or((part, ""));
        let in_text = if tag.starts_with("textarea") { stand_in } else { spelt_out };
        page.extend(["<", &replace(tag, stand_in), ">", &replace(text, in_text)]);
    }
    Html(page)
}

/// What a form's `value` was before [`page`] put stand-ins in it.
pub(crate) fn without_stand_ins(value: &str) -> String {
    let original = |c: char| {
        let code = u32::from(c).checked_sub(STAND_IN_PLANE).filter(|&code| code < PLANE_SIZE)?;
        char::from_u32(code).filter(|&c| is_unwanted(c))
    };
    value.chars().map(|c| original(c).unwrap_or(c)).collect()
}

fn is_unwanted(c: char) -> bool {
    is_unprintable(c) && !matches!(c, '\t' | '\n' | '\r')
}

fn replace(text: &str, replacement: fn(char) -> String) -> String {
    let mut replaced = String::with_capacity(text.len());
    for c in text.chars() {
        if is_unwanted(c) { replaced += &replacement(c) } else { replaced.push(c) }
    }
    replaced
}

fn spelt_out(c: char) -> String {
    printable(&c.to_string())
}

/// The few beyond the first plane reorder nothing, and go as character references.
fn stand_in(c: char) -> String {
    let code = u32::from(c);
    let stand_in = char::from_u32(STAND_IN_PLANE + code).filter(|_| code < PLANE_SIZE);
    stand_in.map_or_else(|| format!("&#{code};"), String::from)
}

#[cfg(test)]
mod tests {
    use maud::html;

    use super::*;

    #[test]
    fn text_is_spelt_out_and_a_forms_values_come_back_unchanged() {
        let odd = "a\u{202E}\u{9B}\u{1B}\n";
        let Html(page) = page(html! { p { (odd) } input value=(odd); textarea { (odd) } });
        assert!(!page.contains(is_unwanted));
        assert_eq!(
            without_stand_ins(&page),
            format!(
                "<p>a\\u{{202e}}\\u{{9b}}\\u{{1b}}\n</p><input value=\"{odd}\"><textarea>{odd}</textarea>"
            )
        );
    }
}
