//! Which characters must never be shown as they are, and how they are spelt out instead.

use std::{borrow::Cow, fmt::Write};

/// Whether `c` could steer a terminal, forge a line, reorder the text around it or hide in it.
///
/// These are Unicode's control and format characters, its line and paragraph separators, and the
/// others that it says to draw as nothing, except the selectors that emoji need.
pub fn is_unprintable(c: char) -> bool {
    matches!(c,
        '\0'..='\u{1F}'
        | '\u{7F}'..='\u{9F}'
        | '\u{AD}'
        | '\u{34F}'
        | '\u{600}'..='\u{605}'
        | '\u{61C}'
        | '\u{6DD}'
        | '\u{70F}'
        | '\u{890}'..='\u{891}'
        | '\u{8E2}'
        | '\u{115F}'..='\u{1160}'
        | '\u{17B4}'..='\u{17B5}'
        | '\u{180B}'..='\u{180F}'
        | '\u{200B}'..='\u{200F}'
        | '\u{2028}'..='\u{202E}'
        | '\u{2060}'..='\u{206F}'
        | '\u{3164}'
        | '\u{FE00}'..='\u{FE0D}'
        | '\u{FEFF}'
        | '\u{FFA0}'
        | '\u{FFF0}'..='\u{FFFB}'
        | '\u{110BD}'
        | '\u{110CD}'
        | '\u{13430}'..='\u{1343F}'
        | '\u{1BCA0}'..='\u{1BCA3}'
        | '\u{1D173}'..='\u{1D17A}'
        | '\u{E0000}'..='\u{E0FFF}'
    )
}

/// `text` on one line, with each [unprintable](is_unprintable) character spelt out.
///
/// ```
/// assert_eq!(tantalus_policy::printable("a\n\u{202E}é"), r"a\n\u{202e}é");
/// ```
pub fn printable(text: &str) -> String {
    spell_out(text, is_unprintable)
}

/// The same as [`printable`], but line feeds and tabs stay.
pub fn printable_lines(text: &str) -> String {
    spell_out(text, |c| is_unprintable(c) && !matches!(c, '\n' | '\t'))
}

/// Serialized JSON with each [unprintable](is_unprintable) character as a `\u` escape. It parses
/// to the same value.
///
/// ```
/// assert_eq!(tantalus_policy::printable_json("[\"\u{202E}\"]\n"), "[\"\\u202e\"]\n");
/// ```
pub fn printable_json(json: &str) -> Cow<'_, str> {
    if json.is_ascii() && !json.contains('\u{7F}') {
        return json.into();
    }
    let mut escaped = String::with_capacity(json.len());
    for c in json.chars() {
        // JSON has escaped those below the space already, unless they are its own white space.
        if c > ' ' && is_unprintable(c) {
            for unit in c.encode_utf16(&mut [0; 2]) {
                let _ = write!(escaped, "\\u{unit:04x}");
            }
        } else {
            escaped.push(c);
        }
    }
    escaped.into()
}

fn spell_out(text: &str, is_unwanted: impl Fn(char) -> bool) -> String {
    let mut spelt = String::with_capacity(text.len());
    for c in text.chars() {
        if is_unwanted(c) { spelt.extend(c.escape_default()) } else { spelt.push(c) }
    }
    spelt
}
