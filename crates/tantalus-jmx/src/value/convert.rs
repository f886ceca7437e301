//! From what a client sent to what a parameter takes.

use std::str::FromStr;

use super::{Type, Value, decimal::decimal};

/// A value that cannot be read as this type. It does not quote the value, which may be a secret.
#[derive(Debug, PartialEq, thiserror::Error)]
#[error("expected a value of type {0}")]
pub(crate) struct WrongType(Type);

impl Value {
    /// The value as a `kind`, in its one spelling. Text is read as Jolokia reads it, with JSON for
    /// lists and maps, and commas for arrays.
    pub(crate) fn convert(&self, kind: &Type) -> Result<Self, WrongType> {
        self.as_type(kind).ok_or_else(|| WrongType(kind.clone()))
    }

    fn as_type(&self, kind: &Type) -> Option<Self> {
        if *self == Self::Null {
            return (!kind.is_primitive()).then_some(Self::Null);
        }
        if let Some(element) = kind.element() {
            let items = self.elements()?.into_iter().map(|item| item.as_type(&element));
            return Some(Self::Array(element.clone(), items.collect::<Option<_>>()?));
        }
        match kind.boxed().as_str() {
            "java.lang.Boolean" => {
                self.text()?.to_ascii_lowercase().parse().ok().map(Self::Boolean)
            }
            "java.lang.Byte" => self.parsed().map(Self::Byte),
            "java.lang.Short" => self.parsed().map(Self::Short),
            "java.lang.Integer" => self.parsed().map(Self::Int),
            "java.lang.Long" => self.parsed().map(Self::Long),
            "java.lang.Float" => self.parsed().map(Self::Float),
            "java.lang.Double" => self.parsed().map(Self::Double),
            "java.lang.Character" => {
                self.parsed().filter(|c: &char| c.len_utf16() == 1).map(Self::Char)
            }
            "java.math.BigInteger" => {
                decimal(&self.text()?).filter(|digits| !digits.contains('.')).map(Self::String)
            }
            "java.math.BigDecimal" => decimal(&self.text()?).map(Self::String),
            "java.net.URL" => url(&self.text()?).map(Self::String),
            Type::STRING => self.text().map(Self::String),
            Type::NAME => {
                self.parsed().or_else(|| self.field("objectName").parsed()).map(Self::Name)
            }
            Type::LIST => match self.structure()? {
                Self::Array(_, items) | Self::List(items) => Self::List(items).respelled(),
                _ => None,
            },
            Type::MAP => {
                self.structure().filter(|value| matches!(value, Self::Map(_)))?.respelled()
            }
            Type::COMPOSITE | Type::TABULAR => self.structure()?.respelled(),
            // An agent passes it as it is, or builds the class from its text.
            _ => self.clone().respelled(),
        }
    }

    fn elements(&self) -> Option<Vec<Self>> {
        match (self.structure(), self.text()) {
            (Some(Self::Array(_, items) | Self::List(items)), _) => Some(items),
            (None, Some(text)) if text.is_empty() => Some(Vec::new()),
            (None, Some(text)) => Some(text.split(',').map(Self::from_word).collect()),
            _ => None,
        }
    }

    /// The value if it holds others, or what it says in JSON if that does.
    fn structure(&self) -> Option<Self> {
        let value = match self {
            Self::String(text) => Self::read_json(text.as_bytes()).ok()?,
            _ => self.clone(),
        };
        value.holds_others().then_some(value)
    }

    fn parsed<T: FromStr>(&self) -> Option<T> {
        self.text()?.parse().ok()
    }

    /// The text of a value that holds no others and is not null.
    pub(crate) fn text(&self) -> Option<String> {
        (!self.holds_others() && *self != Self::Null).then(|| self.to_string())
    }

    fn holds_others(&self) -> bool {
        matches!(
            self,
            Self::Array(..) | Self::List(_) | Self::Map(_) | Self::Composite(_) | Self::Tabular(_)
        )
    }
}

/// Java trims a URL and puts its scheme in lower case. It would also drop a leading `url:`.
fn url(text: &str) -> Option<String> {
    let (scheme, rest) = text.trim_matches(|c| c <= ' ').split_once(':')?;
    let scheme = scheme.to_ascii_lowercase();
    let is_plain =
        scheme.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(&byte));
    (is_plain && scheme != "url").then(|| format!("{scheme}:{rest}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn converted(text: &str, kind: &'static str) -> Option<String> {
        Value::from(text).convert(&Type::named(kind)).ok().map(|value| value.to_string())
    }

    #[test]
    fn text_becomes_the_one_spelling_that_java_gives_the_value() {
        for (text, kind, spelling) in [
            ("05", "int", "5"),
            ("+5", "java.lang.Long", "5"),
            ("007", "java.math.BigInteger", "7"),
            ("+01000.", "java.math.BigDecimal", "1000"),
            ("-.50", "java.math.BigDecimal", "-0.50"),
            ("1000E0", "java.math.BigDecimal", "1000"),
            ("1.250000025E7", "java.math.BigDecimal", "12500000.25"),
            ("-12e-4", "java.math.BigDecimal", "-0.0012"),
            ("1E+40", "java.math.BigInteger", "10000000000000000000000000000000000000000"),
            (" FILE:/etc/X\n", "java.net.URL", "file:/etc/X"),
            ("a,[null],\"\"", "[Ljava.lang.String;", "[a, null, ]"),
            ("TRUE", "boolean", "true"),
            ("1", "double", "1.0"),
            ("10000000", "double", "1.0E7"),
            ("0.00012", "float", "1.2E-4"),
            ("-inf", "double", "-Infinity"),
            ("01,2", "[J", "[1, 2]"),
            (r#"["a,b"]"#, "[Ljava.lang.String;", "[a,b]"),
            (r#"{ "b": 1, "a": [] }"#, "java.util.Map", "{a=[], b=1}"),
            (r#"{ "a": [15e-1, -0, -0.0, 1.50] }"#, "java.util.Map", "{a=[1.5, 0, 0.0, 1.50]}"),
            (
                "[1E300, 1.234567890123456789e1]",
                "java.util.List",
                "[1.0E300, 12.34567890123456789]",
            ),
            ("05", "java.lang.String", "05"),
        ] {
            assert_eq!(converted(text, kind).as_deref(), Some(spelling), "{text} as {kind}");
        }
    }

    #[test]
    fn text_that_an_agent_would_read_loosely_is_refused() {
        for (text, kind) in [
            ("yes", "boolean"),
            ("ab", "char"),
            ("5.0", "int"),
            ("300", "byte"),
            ("٥", "int"),
            ("[null]", "java.net.URL"),
            ("URL:file:/etc/x", "java.net.URL"),
            ("1E999999", "java.math.BigDecimal"),
            ("[1e999]", "java.util.List"),
            ("NaN", "java.math.BigDecimal"),
            ("1.5", "java.math.BigInteger"),
            ("[1]", "java.util.Map"),
        ] {
            assert_eq!(converted(text, kind), None, "{text} as {kind}");
        }
        let decimal = |number| Value::Double(number).convert(&Type::named("java.math.BigDecimal"));
        assert_eq!(decimal(12_500_000.25), Ok("12500000.25".into()));
        assert!(decimal(f64::NAN).is_err());
        assert!(Value::Null.convert(&Type::named("int")).is_err());
    }
}
