//! Bytes to text and back, in whichever encoding the file came in.

use std::{borrow::Cow, path::Path};

use tantalus_policy::{Location, Problem};

/// A file's text: what its byte-order mark declares, or else UTF-8, or else ISO-8859-1.
/// `file` is only for messages.
pub fn decode(file: &Path, bytes: &[u8]) -> Result<String, Problem> {
    detect(file, bytes).map(|(text, _)| text.into_owned())
}

pub(crate) fn detect<'a>(
    file: &Path,
    bytes: &'a [u8],
) -> Result<(Cow<'a, str>, Encoding), Problem> {
    read(bytes).map_err(|reason| Location::new(file).problem(reason, "save it as UTF-8"))
}

/// How a file's text is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Encoding {
    Utf8,
    Utf8WithBom,
    Utf16Le,
    Utf16Be,
    Latin1,
}

const UTF8_BOM: &[u8] = b"\xEF\xBB\xBF";

fn read(bytes: &[u8]) -> Result<(Cow<'_, str>, Encoding), &'static str> {
    let (text, encoding) = if let Some(rest) = bytes.strip_prefix(UTF8_BOM) {
        let text = str::from_utf8(rest).map_err(|_| "the file is marked as UTF-8 but is not")?;
        (Cow::from(text), Encoding::Utf8WithBom)
    } else if let Some(rest) = bytes.strip_prefix(b"\xFF\xFE") {
        (utf16(rest, u16::from_le_bytes)?.into(), Encoding::Utf16Le)
    } else if let Some(rest) = bytes.strip_prefix(b"\xFE\xFF") {
        (utf16(rest, u16::from_be_bytes)?.into(), Encoding::Utf16Be)
    } else if let Ok(text) = str::from_utf8(bytes) {
        (text.into(), Encoding::Utf8)
    } else {
        (bytes.iter().copied().map(char::from).collect(), Encoding::Latin1)
    };
    if text.contains('\0') {
        return Err(
            "the file holds NUL bytes: it is binary, UTF-32, or UTF-16 without a byte-order mark",
        );
    }
    Ok((text, encoding))
}

/// The inverse of [`decode`]. New text is always ASCII, so every character fits the encoding.
pub(crate) fn encode(text: &str, encoding: Encoding) -> Vec<u8> {
    let utf16 = || std::iter::once(0xFEFF).chain(text.encode_utf16());
    match encoding {
        Encoding::Utf8 => text.into(),
        Encoding::Utf8WithBom => [UTF8_BOM, text.as_bytes()].concat(),
        Encoding::Utf16Le => utf16().flat_map(u16::to_le_bytes).collect(),
        Encoding::Utf16Be => utf16().flat_map(u16::to_be_bytes).collect(),
        Encoding::Latin1 => text.chars().map(|c| u8::try_from(c).unwrap_or(b'?')).collect(),
    }
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, &'static str> {
    const BROKEN: &str = "the file is marked as UTF-16 but is not";
    let (pairs, []) = bytes.as_chunks() else { return Err(BROKEN) };
    char::decode_utf16(pairs.iter().copied().map(unit))
        .collect::<Result<_, _>>()
        .map_err(|_| BROKEN)
}
