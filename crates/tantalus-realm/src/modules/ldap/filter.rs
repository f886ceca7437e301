//! Search filters with a user's name in them.
//!
//! ```text
//! template = ("%u" | "%dn" | "%fqdn" | any character)*
//! ```

use tantalus_policy::Problem;

use super::ber;
use crate::{Denial, Options};

/// A filter as in RFC 4515, but for its variables.
pub(super) struct Template(String);

impl Template {
    /// The filter in the option `key`, which must parse whatever stands for `variables`.
    pub(super) fn of(
        options: &Options,
        key: &str,
        example: &str,
        variables: &[&str],
    ) -> Result<Self, Problem> {
        let template = Self(strict(options.required(key, example)?));
        let samples: Vec<_> = variables.iter().map(|name| (*name, "x")).collect();
        match template.with(&samples) {
            Ok(_) => Ok(template),
            Err(_) => Err(options.invalid(key, &format!("an LDAP filter, such as {example}"))),
        }
    }

    /// The filter, encoded. Each value is escaped once, and never searched for variables itself.
    pub(super) fn with(&self, values: &[(&str, &str)]) -> Result<Vec<u8>, Denial> {
        let mut parts = self.0.split('%');
        let mut text = parts.next().unwrap_or_default().to_owned();
        for part in parts {
            match values.iter().find_map(|(name, value)| Some((value, part.strip_prefix(name)?))) {
                Some((value, rest)) => text.extend([&ldap3::ldap_escape(*value), rest]),
                None => text.extend(["%", part]),
            }
        }
        encode(&text)
    }

    /// The filter that finds every user.
    pub(super) fn with_anyone(&self) -> Result<Vec<u8>, Denial> {
        encode(&self.0.replace("%u", "*").replace("**", "*").replace("**", "*"))
    }

    pub(super) fn has_user(&self) -> bool {
        self.0.contains("%u")
    }

    /// The attribute that holds the name: `uid` in `(uid=%u)`.
    pub(super) fn name_attribute(&self) -> Option<&str> {
        self.0
            .split(['(', ')'])
            .find_map(|part| part.strip_suffix("=%u").filter(|it| !it.contains(['=', ':'])))
    }
}

/// `filter` as RFC 4515 wants it. In Karaf, spaces may stand between its parts, and a value may
/// hold backslashes and paired parentheses as they are, as a DN often does.
fn strict(filter: &str) -> String {
    let mut text = String::new();
    let mut rest = filter;
    while let Some(c) = rest.chars().next() {
        let mut length = c.len_utf8();
        match c {
            '(' | ')' | '&' | '|' | '!' => text.push(c),
            _ if c.is_whitespace() => {}
            _ => {
                let mut depth = 0;
                let ends_item = |c| {
                    depth += i32::from(c == '(') - i32::from(c == ')');
                    depth < 0
                };
                length = rest.find(ends_item).unwrap_or(rest.len());
                text += &escaped(&rest[..length]);
            }
        }
        rest = &rest[length..];
    }
    text
}

/// Two hexadecimal digits after a backslash are the filter's own escape, except where a DN needs
/// them for one of its separators.
fn escaped(item: &str) -> String {
    let is_a_dn = item.matches('=').count() > 1;
    let mut text = String::new();
    let mut follows_backslash = false;
    for (at, c) in item.char_indices() {
        let digits =
            item.get(at + 1..at + 3).filter(|it| it.bytes().all(|it| it.is_ascii_hexdigit()));
        let byte = digits.and_then(|digits| u8::from_str_radix(digits, 16).ok());
        let is_escape = byte.is_some_and(|byte| !is_a_dn || !b",+\";<>".contains(&byte));
        match c {
            '(' => text += "\\28",
            ')' => text += "\\29",
            '\\' if follows_backslash || !is_escape => text += "\\5c",
            _ => text.push(c),
        }
        follows_backslash = c == '\\' && !follows_backslash;
    }
    text
}

fn encode(text: &str) -> Result<Vec<u8>, Denial> {
    let filter =
        ldap3::parse_filter(text).map_err(|()| Denial::refused("the name makes no filter"))?;
    Ok(ber::encode(ldap3::asn1::ASNTag::into_structure(filter)))
}
