//! Cutting a properties file's text into entries, comments and blank lines.

use std::borrow::Cow;

use tantalus_policy::{Location, Problem};

use crate::{
    syntax::{self, BLANKS, Syntax},
    text, typed,
};

/// One key and its template, with escapes undone.
#[derive(Clone)]
pub(crate) struct Entry {
    pub(crate) key: String,
    pub(crate) template: String,
    pub(crate) line: u32,
}

/// A run of the text, line ends included: one entry, or one blank or comment line.
pub(crate) struct Piece<'a> {
    pub(crate) text: &'a str,
    line: u32,
    /// An entry's lines joined into one.
    pub(crate) logical: Option<Cow<'a, str>>,
}

/// A file's entries alone, for a reader that will not write it back.
pub(crate) fn entries(
    file: &Location,
    bytes: &[u8],
    syntax: Syntax,
) -> Result<Vec<Entry>, Problem> {
    let (text, _) = text::detect(file.file(), bytes)?;
    let pieces = split(&text);
    let syntax = syntax_of(&pieces, syntax);
    pieces.iter().filter_map(|piece| piece.entry(syntax, file).transpose()).collect()
}

/// As in Karaf, and unlike `java.util.Properties`, a continued entry passes over blank and
/// comment lines.
pub(crate) fn split(text: &str) -> Vec<Piece<'_>> {
    let mut pieces: Vec<Piece<'_>> = Vec::new();
    let (mut start, mut end, mut open) = (0, 0, false);
    for (line, number) in lines(text).zip(1..) {
        if !open {
            start = end;
        }
        end += line.len();
        let content = content(line);
        let part =
            content.map(
                |content| if continues(content) { &content[..content.len() - 1] } else { content },
            );
        match pieces.last_mut() {
            Some(last) if open => {
                last.text = &text[start..end];
                last.logical.get_or_insert_default().to_mut().push_str(part.unwrap_or_default());
            }
            _ => pieces.push(Piece { text: line, line: number, logical: part.map(Cow::Borrowed) }),
        }
        open = content.map_or(open, continues);
    }
    pieces
}

/// Each line with its end: `\n`, `\r\n` or `\r`.
fn lines(mut text: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        let end = match memchr::memchr2(b'\n', b'\r', text.as_bytes()) {
            Some(at) if text[at..].starts_with("\r\n") => at + 2,
            Some(at) => at + 1,
            None => text.len(),
        };
        let (line, rest) = text.split_at(end);
        text = rest;
        (!line.is_empty()).then_some(line)
    })
}

/// What a line says, unless it is blank or a comment. Files joined by `cat` carry byte-order
/// marks inside them.
fn content(line: &str) -> Option<&str> {
    let line = line.trim_start_matches('\u{FEFF}').trim_start_matches(BLANKS);
    let line = line.trim_end_matches(['\r', '\n']);
    (!line.is_empty() && !line.starts_with(['#', '!'])).then_some(line)
}

fn continues(content: &str) -> bool {
    content.bytes().rev().take_while(|&byte| byte == b'\\').count() % 2 == 1
}

pub(crate) fn is_open(text: &str) -> bool {
    lines(text).filter_map(content).last().is_some_and(continues)
}

pub(crate) fn line_end(text: &str) -> Option<&'static str> {
    ["\r\n", "\n", "\r"].into_iter().find(|end| text.ends_with(end))
}

/// Karaf reads a `.cfg` file as typed when every value in it is.
pub(crate) fn syntax_of(pieces: &[Piece<'_>], syntax: Syntax) -> Syntax {
    let mut lines = pieces.iter().filter_map(|piece| piece.logical.as_deref()).peekable();
    let is_typed = |line: &str| typed::is_typed(&line[syntax::split(line, syntax).1..]);
    if lines.peek().is_some() && lines.all(is_typed) { Syntax::Typed } else { syntax }
}

impl Piece<'_> {
    /// `None` for a blank or comment line.
    pub(crate) fn entry(&self, syntax: Syntax, file: &Location) -> Result<Option<Entry>, Problem> {
        let (Some(logical), line) = (self.logical.as_deref(), self.line) else { return Ok(None) };
        let bad_escape = || {
            file.at(line).problem(
                "a \\u escape does not stand for a character",
                "write four hexadecimal digits after \\u, or write \\\\u for a backslash and a u",
            )
        };
        let (key_end, value_start) = syntax::split(logical, syntax);
        let key = syntax::unescape(&logical[..key_end]).ok_or_else(bad_escape)?;
        let raw = &logical[value_start..];
        let template = match syntax {
            Syntax::Typed => typed::read(raw).ok_or_else(|| {
                file.at(line).problem(
                    "the value is not in the typed form that this file uses",
                    "write it as \"text\", I\"42\", B\"true\" or [\"a\", \"b\"]",
                )
            })?,
            _ => syntax::unescape(raw).ok_or_else(bad_escape)?,
        };
        Ok(Some(Entry { key, template, line }))
    }
}
