//! The big numbers, dates and addresses of the JDK, which have no [`Value`] of their own.

use jiff::Timestamp;
use num_bigint::{BigInt, Sign};
use tantalus_rmi::serial::{Class, Java, Object};

use super::{classes::A_STRING, times};
use crate::Value;

pub(super) static CLASSES: &[&Class] = &[&BIG_INTEGER, &BIG_DECIMAL, &DATE, &TIME, &URL];

/// Those that a client may send.
pub(crate) static ARGUMENTS: &[&Class] = &[&BIG_INTEGER, &BIG_DECIMAL, &DATE];

/// Finding the digits of a larger one would take too long.
const MAX_NUMBER_BYTES: usize = 4096;

/// A number as a number, and the others as text, as Jolokia gives them.
pub(super) fn read(object: &Object) -> Option<Value> {
    let is = |class| object.class().is(class);
    if is(&BIG_INTEGER) || is(&BIG_DECIMAL) {
        let digits = if is(&BIG_INTEGER) { read_integer(object)? } else { read_decimal(object)? };
        Value::read_json(digits.as_bytes()).ok()
    } else if is(&DATE) {
        let millis = i64::from_be_bytes(*object.data().first_chunk()?);
        let time = Timestamp::from_millisecond(millis);
        Some(time.map_or(Value::Long(millis), |time| time.to_string().into()))
    } else if is(&TIME) {
        Some(times::text(object.data()).unwrap_or_else(|| "[out of range]".into()).into())
    } else if is(&URL) {
        let part = |before, field| object.get(field).as_str().map(|it| format!("{before}{it}"));
        let authority = part("//", "authority").filter(|it| it != "//");
        let parts = [part("", "protocol"), Some(":".into()), authority, part("", "file")];
        Some(parts.into_iter().chain([part("#", "ref")]).flatten().collect::<String>().into())
    } else {
        None
    }
}

pub(super) fn big_integer(digits: &str) -> Option<Java> {
    (digits.len() <= MAX_NUMBER_BYTES).then_some(())?;
    let (sign, magnitude) = digits.parse::<BigInt>().ok()?.to_bytes_be();
    let (signum, magnitude) = match sign {
        Sign::Minus => (-1, magnitude),
        Sign::NoSign => (0, Vec::new()),
        Sign::Plus => (1, magnitude),
    };
    let number = Object::new(&BIG_INTEGER).with("signum", signum);
    Some(number.with("magnitude", Java::Bytes(magnitude.into())).into())
}

pub(super) fn big_decimal(text: &str) -> Option<Java> {
    let (number, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, part) = number.split_once('.').unwrap_or((number, ""));
    let scale = i32::try_from(part.len()).ok()?.checked_sub(exponent.parse().ok()?)?;
    let unscaled = big_integer(&[whole, part].concat())?;
    Some(Object::new(&BIG_DECIMAL).with("scale", scale).with("intVal", unscaled).into())
}

/// From milliseconds since 1970, or from text such as `2026-01-31T12:00:00Z`.
pub(super) fn date(text: &str) -> Option<Java> {
    let millis = text.parse().or_else(|_| text.parse().map(Timestamp::as_millisecond)).ok()?;
    Some(Object::new(&DATE).with_data(&millis.to_be_bytes()).into())
}

fn read_integer(object: &Object) -> Option<String> {
    let Java::Bytes(magnitude) = object.get("magnitude") else { return None };
    let sign = if *object.get("signum") == Java::Int(-1) { Sign::Minus } else { Sign::Plus };
    (magnitude.len() <= MAX_NUMBER_BYTES)
        .then(|| BigInt::from_bytes_be(sign, magnitude).to_string())
}

fn read_decimal(object: &Object) -> Option<String> {
    let unscaled = read_integer(object.get("intVal").as_instance(&BIG_INTEGER)?)?;
    let Java::Int(scale) = *object.get("scale") else { return None };
    let (sign, digits) = unscaled.split_at(usize::from(unscaled.starts_with('-')));
    Some(match usize::try_from(scale) {
        Ok(0) => unscaled,
        Ok(places @ ..=MAX_NUMBER_BYTES) => {
            let padded = format!("{digits:0>0$}", places + 1);
            let (whole, part) = padded.split_at(padded.len() - places);
            format!("{sign}{whole}.{part}")
        }
        _ => format!("{unscaled}E{}", -i64::from(scale)),
    })
}

static NUMBER: Class = Class::new("java.lang.Number", -8742448824652078965, &[]);
static BIG_INTEGER: Class = Class::new(
    "java.math.BigInteger",
    -8287574255936472291,
    &[
        ("bitCount", "I"),
        ("bitLength", "I"),
        ("firstNonzeroByteNum", "I"),
        ("lowestSetBit", "I"),
        ("signum", "I"),
        ("magnitude", "[B"),
    ],
)
.extends(&NUMBER)
.with_extra();
static BIG_DECIMAL: Class = Class::new(
    "java.math.BigDecimal",
    6108874887143696463,
    &[("scale", "I"), ("intVal", "Ljava/math/BigInteger;")],
)
.extends(&NUMBER)
.with_extra();
static DATE: Class = Class::new("java.util.Date", 7523967970034938905, &[]).with_extra();
static TIME: Class = Class::new("java.time.Ser", -7683839454370182990, &[]).with_extra();
static URL: Class = Class::new(
    "java.net.URL",
    -7627629688361524110,
    &[("authority", A_STRING), ("file", A_STRING), ("protocol", A_STRING), ("ref", A_STRING)],
)
.with_extra();
