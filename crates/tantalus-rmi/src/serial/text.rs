//! Java's "modified UTF-8": each UTF-16 unit encoded on its own, and NUL in two bytes.

use super::Error;

pub(super) fn encode(text: &str) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(text.len());
    let tail = |bits: u16| 0x80 | (bits & 0x3F) as u8;
    for unit in text.encode_utf16() {
        match unit {
            1..0x80 => bytes.push(unit as u8),
            0 | 0x80..0x800 => bytes.extend([0xC0 | (unit >> 6) as u8, tail(unit)]),
            _ => bytes.extend([0xE0 | (unit >> 12) as u8, tail(unit >> 6), tail(unit)]),
        }
    }
    bytes
}

pub(super) fn decode(bytes: Vec<u8>) -> Result<String, Error> {
    const MALFORMED: Error = Error::Malformed("a string is not Unicode text");
    if bytes.is_ascii() {
        return String::from_utf8(bytes).map_err(|_| MALFORMED);
    }
    let units = units(&bytes).collect::<Option<Vec<_>>>().ok_or(MALFORMED)?;
    String::from_utf16(&units).map_err(|_| MALFORMED)
}

/// What is not Unicode text becomes U+FFFD.
pub(super) fn decode_lossy(bytes: &[u8]) -> String {
    if bytes.is_ascii() {
        return String::from_utf8_lossy(bytes).into();
    }
    String::from_utf16_lossy(&units(bytes).map(|unit| unit.unwrap_or(0xFFFD)).collect::<Vec<_>>())
}

/// Each UTF-16 unit, or `None` for a byte that starts none.
fn units(mut rest: &[u8]) -> impl Iterator<Item = Option<u16>> {
    let tail = |byte: u8| u16::from(byte & 0x3F);
    std::iter::from_fn(move || {
        let (unit, width) = match *rest {
            [] => return None,
            [a @ ..0x80, ..] => (Some(a.into()), 1),
            [a @ 0xC0..0xE0, b @ 0x80..0xC0, ..] => (Some(u16::from(a & 0x1F) << 6 | tail(b)), 2),
            [a @ 0xE0..0xF0, b @ 0x80..0xC0, c @ 0x80..0xC0, ..] => {
                (Some(u16::from(a & 0x0F) << 12 | tail(b) << 6 | tail(c)), 3)
            }
            _ => (None, 1),
        };
        rest = &rest[width..];
        Some(unit)
    })
}
