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
    let mut units = Vec::new();
    let mut rest = bytes.as_slice();
    let tail = |byte: u8| u16::from(byte & 0x3F);
    while !rest.is_empty() {
        let (unit, width) = match *rest {
            [a @ ..0x80, ..] => (a.into(), 1),
            [a @ 0xC0..0xE0, b @ 0x80..0xC0, ..] => (u16::from(a & 0x1F) << 6 | tail(b), 2),
            [a @ 0xE0..0xF0, b @ 0x80..0xC0, c @ 0x80..0xC0, ..] => {
                (u16::from(a & 0x0F) << 12 | tail(b) << 6 | tail(c), 3)
            }
            _ => return Err(MALFORMED),
        };
        units.push(unit);
        rest = &rest[width..];
    }
    String::from_utf16(&units).map_err(|_| MALFORMED)
}
