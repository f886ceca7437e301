//! A further way to read arguments.

use std::borrow::Cow;

/// What Java's `.` does not match.
const LINE_ENDS: [char; 5] = ['\n', '\r', '\u{85}', '\u{2028}', '\u{2029}'];

/// An argument with `null` for a null, and a space for each line end. `/.*/` matches neither, so
/// one in any argument would otherwise dodge a rule that is about something else.
#[doc(hidden)]
pub fn on_one_line(argument: Option<&str>) -> Cow<'_, str> {
    match argument {
        Some(text) if is_on_one_line(text) => text.into(),
        Some(text) => text.replace(LINE_ENDS, " ").into(),
        None => "null".into(),
    }
}

#[inline]
pub(crate) fn is_on_one_line(text: &str) -> bool {
    text.bytes().all(|byte| (b' '..0x80).contains(&byte)) || !text.contains(LINE_ENDS)
}
