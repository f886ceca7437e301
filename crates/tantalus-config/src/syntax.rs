//! The grammar of one line of a properties file.
//!
//! ```text
//! line      = key separator value
//! separator = blank* ("=" | ":")? blank*
//! key       = (escape | any character but a blank, "=" or ":")*
//! escape    = "\" ("u" hex hex hex hex | any character)
//! ```

use std::fmt::Write;

use tantalus_policy::Pid;

/// How a file's lines are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Syntax {
    /// Java's properties syntax.
    Properties,
    /// The same, but a blank, `=` or `:` does not end the key inside parentheses, brackets, or a
    /// `/regex/` that the key starts with.
    Rules,
    /// Felix's `.config` syntax, whose values carry a type: `port = I"8101"`.
    Typed,
}

impl Syntax {
    /// The syntax of `pid`'s `.cfg` file.
    pub fn of(pid: &Pid) -> Self {
        const ACLS: [&str; 3] =
            ["jmx.acl", "org.apache.karaf.command.acl.", "org.apache.karaf.service.acl."];
        if ACLS.iter().any(|prefix| pid.as_str().starts_with(prefix)) {
            Self::Rules
        } else {
            Self::Properties
        }
    }
}

pub(crate) const BLANKS: [char; 3] = [' ', '\t', '\x0C'];

/// Where the key ends and where the value starts.
pub(crate) fn split(line: &str, syntax: Syntax) -> (usize, usize) {
    let key_end = key_end(line, syntax);
    let rest = line[key_end..].trim_start_matches(BLANKS);
    let value = rest.strip_prefix(['=', ':']).map_or(rest, |rest| rest.trim_start_matches(BLANKS));
    (key_end, line.len() - value.len())
}

fn key_end(line: &str, syntax: Syntax) -> usize {
    let bytes = line.as_bytes();
    let mut at = if syntax == Syntax::Rules { leading_regex_len(line).unwrap_or(0) } else { 0 };
    while let Some(&byte) = bytes.get(at) {
        at = match byte {
            b'\\' => at + 2,
            b' ' | b'\t' | b'\x0C' | b'=' | b':' => return at,
            // Left unclosed, the bracket is an ordinary character, and the rule's parser says so.
            b'(' | b'[' if syntax == Syntax::Rules => match closing(line, at) {
                Some(end) => end + 1,
                None => return key_end(line, Syntax::Properties),
            },
            _ => at + 1,
        };
    }
    line.len()
}

/// The length of the `/regex/` that `line` starts with. It closes at the first unescaped slash
/// where the key could end, or go on with a signature or arguments.
fn leading_regex_len(line: &str) -> Option<usize> {
    let mut chars = line.strip_prefix('/')?.chars();
    loop {
        match chars.next()? {
            '\\' => _ = chars.next(),
            '/' if chars.clone().next().is_none_or(|next| " \t\x0C=:([".contains(next)) => {
                return Some(line.len() - chars.as_str().len());
            }
            _ => {}
        }
    }
}

/// Where the parenthesis or bracket at `open` closes. A pattern may hold brackets of its own, so
/// a list of patterns closes only after a pattern's delimiter, and where the key could end.
fn closing(line: &str, open: usize) -> Option<usize> {
    let inside = &line[open + 1..];
    let end = if line.as_bytes()[open] == b'(' {
        inside.find(')')
    } else if inside.trim_start_matches(BLANKS).starts_with(['/', '"']) {
        inside.match_indices(']').map(|(at, _)| at).find(|&at| {
            let before = inside[..at].trim_end_matches(BLANKS);
            before.ends_with(['/', '"'])
                && !before.ends_with("[^/")
                && !before.ends_with("[^\"")
                && inside[at + 1..].chars().next().is_none_or(|c| " \t\x0C=:".contains(c))
        })
    } else {
        inside.find(']')
    };
    end.map(|end| open + 1 + end)
}

/// Replaces escapes with what they stand for. Fails on a malformed `\u`.
pub(crate) fn unescape(text: &str) -> Option<String> {
    if !text.contains('\\') {
        return Some(text.to_owned());
    }
    let mut units = Vec::with_capacity(text.len());
    let mut chars = text.chars();
    while let Some(c) = chars.next() {
        let c = match (c == '\\').then(|| chars.next()).flatten() {
            None => c,
            Some('u') => {
                let digits = chars.as_str().get(..4)?;
                digits.bytes().all(|b| b.is_ascii_hexdigit()).then_some(())?;
                units.push(u16::from_str_radix(digits, 16).ok()?);
                chars.nth(3);
                continue;
            }
            Some('b') => '\x08',
            Some('f') => '\x0C',
            Some('n') => '\n',
            Some('r') => '\r',
            Some('t') => '\t',
            Some(other) => other,
        };
        units.extend_from_slice(c.encode_utf16(&mut [0; 2]));
    }
    String::from_utf16(&units).ok()
}

/// A key as both we and Karaf read it back from a file in `syntax`.
pub(crate) fn escape_key(key: &str, syntax: Syntax) -> String {
    let escaped =
        escape(key, |at, c| matches!(c, ' ' | '=' | ':') || (at == 0 && matches!(c, '#' | '!')));
    // A slash in the value would close a regex that the key leaves open.
    let leaves_regex_open =
        syntax == Syntax::Rules && key.starts_with('/') && leading_regex_len(&escaped).is_none();
    if leaves_regex_open { format!("\\{escaped}") } else { escaped }
}

/// A value as Karaf reads it back. An opening quote or bracket is escaped, since a file whose
/// values all start with one is taken for a typed file.
pub(crate) fn escape_value(value: &str) -> String {
    let looks_typed = crate::typed::is_typed(value);
    escape(value, |at, c| {
        (at == 0 && matches!(c, ' ' | '=' | ':')) || (looks_typed && matches!(c, '"' | '[' | '('))
    })
}

/// Writes `text` in ASCII, with a backslash before each character that `special` picks.
pub(crate) fn escape(text: &str, special: impl Fn(usize, char) -> bool) -> String {
    let mut out = String::with_capacity(text.len());
    for (at, c) in text.char_indices() {
        match c {
            '\n' => out.push_str("\\n"),
            '\r' => out.push_str("\\r"),
            '\t' => out.push_str("\\t"),
            _ if c == '\\' || special(at, c) => out.extend(['\\', c]),
            ' '..='~' => out.push(c),
            _ => c.encode_utf16(&mut [0; 2]).iter().for_each(|unit| {
                let _ = write!(out, "\\u{unit:04X}");
            }),
        }
    }
    out
}
