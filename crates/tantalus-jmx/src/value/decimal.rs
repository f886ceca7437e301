//! Numbers that are not Java's primitives, and their spellings.

use std::fmt;

use super::Value;

/// A JSON number as it was written, where a `long` or a `double` would not give those digits back.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Decimal(pub(super) Box<str>);

impl Value {
    /// The value with one spelling for each number in it, for a parameter that does not say which
    /// type those have. Some agents would drop a zero's sign.
    pub(super) fn respelled(self) -> Option<Self> {
        self.with_numbers(&|number| match number {
            Self::Decimal(Decimal(digits)) => match scientific(&digits) {
                Some(number) => Some(Self::Double(number)),
                None => Self::read_json(decimal(&digits)?.as_bytes()).ok(),
            },
            Self::Double(0.0) => Some(Self::Double(0.0)),
            other => Some(other),
        })
    }

    /// The value as it reaches a JVM whose agent makes a `double` of each fraction.
    pub(crate) fn rounded(&self) -> Self {
        let round = |number| match number {
            Self::Decimal(Decimal(digits)) => digits.parse().ok().map(Self::Double),
            other => Some(other),
        };
        self.clone().with_numbers(&round).unwrap_or(Self::Null)
    }

    fn with_numbers(self, change: &impl Fn(Self) -> Option<Self>) -> Option<Self> {
        let each = |items: Vec<Self>| -> Option<_> {
            items.into_iter().map(|item| item.with_numbers(change)).collect()
        };
        Some(match self {
            Self::Array(kind, items) => Self::Array(kind, each(items)?),
            Self::List(items) => Self::List(each(items)?),
            Self::Map(entries) => {
                let entry = |(key, value): (String, Self)| Some((key, value.with_numbers(change)?));
                Self::Map(entries.into_iter().map(entry).collect::<Option<_>>()?)
            }
            simple => change(simple)?,
        })
    }
}

impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

/// A `double` as some language writes it, with an exponent.
fn scientific(text: &str) -> Option<f64> {
    const MAX_DIGITS: usize = 17;
    let digits = text.split_once(['e', 'E'])?.0.bytes().filter(u8::is_ascii_digit).count();
    text.parse().ok().filter(|number: &f64| digits <= MAX_DIGITS && number.is_normal())
}

/// A number with no exponent, plus sign or leading zero. Zeros at the end of a fraction stay.
///
/// ```text
/// decimal = [sign] digit* ["." digit*] [("e" | "E") [sign] digit+]
/// ```
pub(super) fn decimal(text: &str) -> Option<String> {
    /// Each step of the exponent is written out as a digit.
    const MAX_EXPONENT: usize = 100;
    let (sign, rest) = text.split_at(usize::from(text.starts_with(['+', '-'])));
    let (number, exponent) = rest.split_once(['e', 'E']).unwrap_or((rest, "0"));
    let exponent = exponent.parse().ok().filter(|it: &isize| it.unsigned_abs() <= MAX_EXPONENT)?;
    let (whole, part) = number.split_once('.').unwrap_or((number, ""));
    let digits = [whole, part].concat();
    (!digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit())).then_some(())?;

    let steps = exponent.unsigned_abs();
    let (left, right) = if exponent < 0 { (steps, 0) } else { (0, steps) };
    let padded = "0".repeat(left) + &digits + &"0".repeat(right.saturating_sub(part.len()));
    let (whole, part) = padded.split_at_checked(whole.len() + right)?;
    let sign = if sign == "-" && digits.bytes().any(|byte| byte != b'0') { "-" } else { "" };
    let whole = Some(whole.trim_start_matches('0')).filter(|it| !it.is_empty()).unwrap_or("0");
    Some(format!("{sign}{whole}{}{part}", if part.is_empty() { "" } else { "." }))
}
