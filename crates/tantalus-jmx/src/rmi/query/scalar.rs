//! The values that a query compares and computes with, by Java's rules.

use std::cmp::Ordering;

use crate::Value;

#[derive(Clone, Copy)]
pub(in crate::rmi) enum Operator {
    Plus,
    Minus,
    Times,
    Divide,
}

#[derive(Clone)]
pub(in crate::rmi) enum Scalar {
    Whole(i64),
    Fraction(f64),
    Boolean(bool),
    Text(String),
}

impl Operator {
    /// The left value's type is the result's.
    pub(super) fn apply(self, left: Scalar, right: &Scalar) -> Option<Scalar> {
        const MAX_TEXT_BYTES: usize = 16 << 10;
        Some(match (left, self, right) {
            (Scalar::Whole(a), Self::Plus, b) => Scalar::Whole(a.wrapping_add(b.whole()?)),
            (Scalar::Whole(a), Self::Minus, b) => Scalar::Whole(a.wrapping_sub(b.whole()?)),
            (Scalar::Whole(a), Self::Times, b) => Scalar::Whole(a.wrapping_mul(b.whole()?)),
            (Scalar::Whole(a), Self::Divide, b) => Scalar::Whole(a.checked_div(b.whole()?)?),
            (Scalar::Fraction(a), Self::Plus, b) => Scalar::Fraction(a + b.fraction()?),
            (Scalar::Fraction(a), Self::Minus, b) => Scalar::Fraction(a - b.fraction()?),
            (Scalar::Fraction(a), Self::Times, b) => Scalar::Fraction(a * b.fraction()?),
            (Scalar::Fraction(a), Self::Divide, b) => Scalar::Fraction(a / b.fraction()?),
            (Scalar::Text(a), Self::Plus, Scalar::Text(b))
                if a.len() + b.len() <= MAX_TEXT_BYTES =>
            {
                Scalar::Text(a + b)
            }
            _ => return None,
        })
    }
}

impl Scalar {
    pub(super) fn of(value: &Value) -> Option<Self> {
        Some(match *value {
            Value::Boolean(value) => Self::Boolean(value),
            Value::Byte(number) => Self::Whole(number.into()),
            Value::Short(number) => Self::Whole(number.into()),
            Value::Int(number) => Self::Whole(number.into()),
            Value::Long(number) => Self::Whole(number),
            Value::Float(number) => Self::Fraction(number.into()),
            Value::Double(number) => Self::Fraction(number),
            Value::Decimal(ref digits) => Self::Fraction(digits.to_string().parse().ok()?),
            Value::String(ref text) => Self::Text(text.clone()),
            _ => return None,
        })
    }

    /// `other` is taken as a value of this one's type, if it can be. A NaN is in no order.
    pub(super) fn compare(&self, other: &Self) -> Option<Option<Ordering>> {
        Some(match (self, other) {
            (Self::Whole(a), b) => a.partial_cmp(&b.whole()?),
            (Self::Fraction(a), b) => a.partial_cmp(&b.fraction()?),
            (Self::Boolean(a), Self::Boolean(b)) => a.partial_cmp(b),
            (Self::Text(a), Self::Text(b)) => Some(a.encode_utf16().cmp(b.encode_utf16())),
            _ => return None,
        })
    }

    fn whole(&self) -> Option<i64> {
        match *self {
            Self::Whole(number) => Some(number),
            Self::Fraction(number) => Some(number as i64),
            _ => None,
        }
    }

    pub(super) fn fraction(&self) -> Option<f64> {
        match *self {
            Self::Whole(number) => Some(number as f64),
            Self::Fraction(number) => Some(number),
            _ => None,
        }
    }
}
