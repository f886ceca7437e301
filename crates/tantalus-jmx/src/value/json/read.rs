//! Reading JSON without losing a number's digits.
//!
//! serde_json parses, but hands over each fraction as a `double`. Its `arbitrary_precision` feature
//! would change every program that embeds us, so the digits are looked up in the text instead.

use std::{collections::BTreeMap, fmt};

use serde::de::{DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::Number;

use super::{Decimal, Value};

impl Value {
    pub(crate) fn read_json(text: &[u8]) -> serde_json::Result<Self> {
        let mut json = serde_json::Deserializer::from_slice(text);
        let value = Reader { rest: text, passed: 0 }.deserialize(&mut json)?;
        json.end().map(|()| value)
    }
}

struct Reader<'a> {
    /// The text after the last number that was looked up.
    rest: &'a [u8],
    /// How many numbers the parser has met since.
    passed: usize,
}

impl<'a> Reader<'a> {
    /// The number that the parser is at, as it was written.
    fn written(&mut self) -> Option<&'a str> {
        let passed = std::mem::take(&mut self.passed);
        str::from_utf8(std::iter::from_fn(|| self.next_number()).nth(passed)?).ok()
    }

    fn next_number(&mut self) -> Option<&'a [u8]> {
        let (mut is_in_string, mut is_escaped) = (false, false);
        let start = self.rest.iter().position(|&byte| {
            is_in_string ^= byte == b'"' && !is_escaped;
            is_escaped = byte == b'\\' && !is_escaped;
            !is_in_string && matches!(byte, b'-' | b'0'..=b'9')
        })?;
        let rest = &self.rest[start..];
        let length = rest.iter().take_while(|byte| b"0123456789+-.eE".contains(byte)).count();
        self.rest = &rest[length..];
        Some(&rest[..length])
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
        for decimal in ["1.10", "1E+3", "9223372036854775808", "0.12345678901234567890"] {
            assert_eq!(read(decimal), Value::Decimal(Decimal(decimal.into())));
        }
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
