//! Reading JSON without losing a number's digits.
//!
//! serde_json parses, but hands over each fraction as a `double`. Its `arbitrary_precision` feature
//! would change every program that embeds us, so the digits are looked up in the text instead.

use std::{collections::BTreeMap, fmt, ops::Range};

use serde::de::{DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::{Number, from_slice};

use super::{Decimal, Value};

impl Value {
    pub(crate) fn read_json(text: &[u8]) -> serde_json::Result<Self> {
        let read = |parsed: &[u8]| {
            let mut json = serde_json::Deserializer::from_slice(parsed);
            let value = Reader { text, at: 0, passed: 0 }.deserialize(&mut json)?;
            json.end().map(|()| value)
        };
        read(text).or_else(|_| read(&within_range(text)))
    }
}

/// `text` with a zero in place of each number that the parser would refuse as too large.
fn within_range(text: &[u8]) -> Vec<u8> {
    let mut parsed = text.to_vec();
    for place in numbers(text, 0) {
        let number = &text[place.clone()];
        if from_slice::<f64>(number).is_err() && from_slice::<IgnoredAny>(number).is_ok() {
            parsed[place.clone()].fill(b'0');
            parsed[place.start + 1] = b'.';
        }
    }
    parsed
}

/// Where each number lies, from a place `at` that is outside any string.
fn numbers(text: &[u8], mut at: usize) -> impl Iterator<Item = Range<usize>> {
    std::iter::from_fn(move || {
        let (mut is_in_string, mut is_escaped) = (false, false);
        let gap = text[at..].iter().position(|&byte| {
            is_in_string ^= byte == b'"' && !is_escaped;
            is_escaped = byte == b'\\' && !is_escaped;
            !is_in_string && matches!(byte, b'-' | b'0'..=b'9')
        })?;
        let start = at + gap;
        at = start + text[start..].iter().take_while(|it| b"0123456789+-.eE".contains(it)).count();
        Some(start..at)
    })
}

struct Reader<'a> {
    text: &'a [u8],
    /// The end of the last number that was looked up.
    at: usize,
    /// How many numbers the parser has met since.
    passed: usize,
}

impl<'a> Reader<'a> {
    /// The number that the parser is at, as it was written.
    fn written(&mut self) -> Option<&'a str> {
        let place = numbers(self.text, self.at).nth(self.passed)?;
        (self.at, self.passed) = (place.end, 0);
        str::from_utf8(&self.text[place]).ok()
    }
}

impl<'de> DeserializeSeed<'de> for &mut Reader<'_> {
    type Value = Value;

    fn deserialize<D: Deserializer<'de>>(self, from: D) -> Result<Value, D::Error> {
        from.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for &mut Reader<'_> {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JSON")
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_bool<E>(self, value: bool) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_i64<E>(self, number: i64) -> Result<Value, E> {
        self.passed += 1;
        Ok(number.into())
    }

    fn visit_u64<E>(self, number: u64) -> Result<Value, E> {
        self.passed += 1;
        Ok(serde_json::Value::from(number).into())
    }

    fn visit_f64<E>(self, number: f64) -> Result<Value, E> {
        let double = Value::Double(number);
        let is_its_spelling = |written: &str| {
            written == double.to_string()
                || Number::from_f64(number).is_some_and(|json| written == json.to_string())
        };
        Ok(match self.written() {
            Some(written) if !is_its_spelling(written) => Value::Decimal(Decimal(written.into())),
            _ => double,
        })
    }

    fn visit_str<E>(self, text: &str) -> Result<Value, E> {
        Ok(text.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut from: A) -> Result<Value, A::Error> {
        let mut items = Vec::new();
        while let Some(item) = from.next_element_seed(&mut *self)? {
            items.push(item);
        }
        Ok(Value::List(items))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut from: A) -> Result<Value, A::Error> {
        let mut entries = BTreeMap::new();
        while let Some(key) = from.next_key()? {
            entries.insert(key, from.next_value_seed(&mut *self)?);
        }
        Ok(Value::Map(entries))
    }
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::{super::Written, *};

    #[test]
    fn only_what_a_long_or_a_double_would_change_is_a_decimal() {
        let read = |text: &str| Value::read_json(text.as_bytes()).unwrap();
        assert_eq!(read("-7"), Value::Long(-7));
        for double in ["0.1", "1.0E10", "10000000000.0", "0.0001"] {
            assert_eq!(read(double), Value::Double(double.parse().unwrap()));
        }
        for decimal in [
            "1.10",
            "1E+3",
            "-1e999",
            &"9".repeat(400),
            "9223372036854775808",
            "0.12345678901234567890",
        ] {
            assert_eq!(read(decimal), Value::Decimal(Decimal(decimal.into())));
        }
        assert!(Value::read_json(b"01e999").is_err());
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..ProptestConfig::default()
        })]

        #[test]
        fn numbers_among_strings_that_hold_digits_and_quotes_come_back_as_written(
            items in prop::collection::vec(prop_oneof![
                r#""([0-9.e-]|\\"|\\\\){0,6}""#,
                r#"\{"1\.[0-9]":(true|false|null|0\.[0-9]{20})\}"#,
                r"-?[1-9][0-9]{0,25}(\.[0-9]{0,20}[0-9]0)?",
            ], 0..12)
        ) {
            let text = format!("[{}]", items.join(","));
            let value = Value::read_json(text.as_bytes()).unwrap();
            prop_assert_eq!(serde_json::to_string(&Written(&value)).unwrap(), text);
        }
    }
}
