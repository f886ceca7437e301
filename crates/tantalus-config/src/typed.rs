//! Felix's typed values.
//!
//! ```text
//! value  = type? (quoted | "[" list "]" | "(" list ")")
//! list   = (quoted ("," quoted)* ","?)?
//! type   = one of T I L F D X S C B, in either case
//! quoted = '"' (escape | any character but '"')* '"'
//! ```
//!
//! Every setting here is read from text, so a value becomes what Java would print for it, and a
//! list is joined by commas.

use crate::syntax;

const TYPES: &[char] =
    &['T', 'I', 'L', 'F', 'D', 'X', 'S', 'C', 'B', 'i', 'l', 'f', 'd', 'x', 's', 'c', 'b'];

pub(crate) fn is_typed(raw: &str) -> bool {
    items(raw).is_some()
}

pub(crate) fn read(raw: &str) -> Option<String> {
    let kind = raw.trim().chars().next()?.to_ascii_uppercase();
    let item = |text| syntax::unescape(text).map(|text| printed(kind, &text).unwrap_or(text));
    Some(items(raw)?.into_iter().map(item).collect::<Option<Vec<_>>>()?.join(","))
}

/// `None` where the text stands as it is. Felix saves a float as its bits, unless it has a point.
fn printed(kind: char, text: &str) -> Option<String> {
    match kind {
        _ if text.contains("${") => None,
        'I' | 'L' | 'X' | 'S' => text.parse::<i64>().ok().map(|number| number.to_string()),
        'B' => Some(text.eq_ignore_ascii_case("true").to_string()),
        'C' => text.chars().next().map(Into::into),
        'F' if text.contains('.') => text.trim().parse::<f32>().ok().map(as_java_prints),
        'D' if text.contains('.') => text.trim().parse::<f64>().ok().map(as_java_prints),
        'F' => Some(as_java_prints(f32::from_bits(text.parse::<i32>().ok()?.cast_unsigned()))),
        'D' => Some(as_java_prints(f64::from_bits(text.parse::<i64>().ok()?.cast_unsigned()))),
        _ => None,
    }
}

/// Java writes an exponent from ten million up and below a thousandth, and always a point.
fn as_java_prints(number: impl std::fmt::Display + std::fmt::LowerExp) -> String {
    let with_point = |it: &str| if it.contains('.') { it.into() } else { format!("{it}.0") };
    let scientific = format!("{number:e}");
    match scientific.split_once('e') {
        Some((_, exponent)) if matches!(exponent.parse(), Ok(-3..=6)) => {
            with_point(&number.to_string())
        }
        Some((digits, exponent)) => format!("{}E{exponent}", with_point(digits)),
        None => scientific.replace("inf", "Infinity"),
    }
}

/// Writes `value` in place of `old`, and keeps the old type where the value is still of it.
pub(crate) fn write(value: &str, old: Option<&str>) -> String {
    let quote = |text: &str| format!("\"{}\"", syntax::escape(text, |_, c| matches!(c, '"' | '=')));
    let old = old.unwrap_or_default().trim();
    let kind = old.chars().next().filter(|c| TYPES.contains(c));
    let is_list = old.ends_with([']', ')']);
    let values: Vec<_> = if is_list { value.split(',').collect() } else { vec![value] };
    let fits = |value: &&str| match kind.map(|kind| kind.to_ascii_uppercase()) {
        Some('B') => value.parse::<bool>().is_ok(),
        Some('I') => value.parse::<i32>().is_ok(),
        Some('L') => value.parse::<i64>().is_ok(),
        Some('S') => value.parse::<i16>().is_ok(),
        Some('X') => value.parse::<i8>().is_ok(),
        Some('C') => value.chars().count() == 1,
        Some('F' | 'D') => value.contains('.') && value.parse::<f64>().is_ok(),
        _ => false,
    };
    let kind: String = kind.filter(|_| values.iter().all(fits)).into_iter().collect();
    let body = values.into_iter().map(quote).collect::<Vec<_>>().join(", ");
    match old.chars().last() {
        Some(']') => format!("{kind}[{body}]"),
        Some(')') => format!("{kind}({body})"),
        _ => format!("{kind}{body}"),
    }
}

/// The text between each pair of quotes, still escaped.
fn items(raw: &str) -> Option<Vec<&str>> {
    let raw = raw.trim();
    let body = raw.strip_prefix(TYPES).unwrap_or(raw);
    let between = |open, close| body.strip_prefix(open)?.strip_suffix(close);
    let Some(mut list) = between('[', ']').or_else(|| between('(', ')')).map(str::trim) else {
        return quoted(body).filter(|(_, rest)| rest.is_empty()).map(|(item, _)| vec![item]);
    };
    let mut items = Vec::new();
    while !list.is_empty() {
        let (item, rest) = quoted(list)?;
        items.push(item);
        let rest = rest.trim_start();
        list = if rest.is_empty() { rest } else { rest.strip_prefix(',')?.trim_start() };
    }
    Some(items)
}

fn quoted(text: &str) -> Option<(&str, &str)> {
    let inside = text.strip_prefix('"')?;
    let mut escaped = false;
    let end = inside.bytes().position(|byte| {
        let closes = byte == b'"' && !escaped;
        escaped = byte == b'\\' && !escaped;
        closes
    })?;
    Some((&inside[..end], &inside[end + 1..]))
}

#[cfg(test)]
mod tests {
    #[test]
    fn each_type_reads_as_java_prints_it() {
        for (raw, expected) in [
            (r#"F"1078523331""#, "3.14"),
            (r#"f["1065353216", "0.00010"]"#, "1.0,1.0E-4"),
            (r#"D"4614253070214989087""#, "3.14"),
            (r#"D"12345678.0""#, "1.2345678E7"),
            (r#"D"-4503599627370496""#, "-Infinity"),
            (r#"I"+007""#, "7"),
            (r#"X("-1")"#, "-1"),
            (r#"B["TRUE", "yes"]"#, "true,false"),
            (r#"C"ab""#, "a"),
            (r#"T"007""#, "007"),
        ] {
            assert_eq!(super::read(raw).unwrap(), expected, "{raw}");
        }
    }
}
