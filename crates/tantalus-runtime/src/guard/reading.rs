//! A further way to read arguments.

use std::borrow::Cow;

/// What Java's `.` does not match.
const LINE_ENDS: [char; 5] = ['\n', '\r', '\u{85}', '\u{2028}', '\u{2029}'];

/// An argument with `null` for a null, and a space for each line end. `/.*/` matches neither, so
/// one in any argument would otherwise dodge a rule that is about something else.
#[doc(hidden)]
#[deprecated(note = "the judge makes this reading itself")]
pub fn on_one_line(argument: Option<&str>) -> Cow<'_, str> {
    match argument {
        Some(text) if !text.contains(LINE_ENDS) => text.into(),
        Some(text) => text.replace(LINE_ENDS, " ").into(),
        None => "null".into(),
    }
}
