//! The key of a rule.
//!
//! ```text
//! key       = wildcard | (name | names) signature? arguments?
//! names     = "/" (any text without "/(" or "/[") "/"
//! wildcard  = "*" | text "*" | "*" text | "*" text "*"
//! signature = "(" (type ("," type)*)? ")"
//! arguments = "[" (exact ("," exact)*)? "]" | "[" regex ("," regex)* "]"
//! exact     = '"' text '"'
//! regex     = "/" (any text without "/]" or "/,") "/"
//! ```

use crate::{Dialect, pattern::literal};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Key<'a> {
    Wildcard(Affix, &'a str),
    Operation {
        /// An exact name, or a regex with its slashes. Karaf takes the latter for a name too.
        name: &'a str,
        signature: Option<Vec<&'a str>>,
        arguments: Option<Arguments<'a>>,
    },
    /// No call matches it.
    Dead,
}

/// Where a wildcard's text must stand in an operation's name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Affix {
    Prefix,
    Suffix,
    Infix,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Arguments<'a> {
    /// What stands between the brackets, quotes included.
    Exact(&'a str),
    Patterns(Vec<&'a str>),
    /// No arguments match, but Karaf counts its roles while they are unknown.
    Unreadable,
}

impl<'a> Arguments<'a> {
    /// The texts of an exact list.
    pub(crate) fn exact_texts(list: &'a str) -> Vec<&'a str> {
        let inner = list.strip_prefix('"').and_then(|list| list.strip_suffix('"'));
        inner.into_iter().flat_map(|inner| inner.split("\",\"")).collect()
    }

    /// How many arguments a call needs to match.
    pub(crate) fn arity(&self) -> Option<usize> {
        match self {
            Self::Exact(list) => Some(Self::exact_texts(list).len()),
            Self::Patterns(patterns) => Some(patterns.len()),
            Self::Unreadable => None,
        }
    }
}

/// Why a key does not mean what it looks like, and the fix.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Flaw {
    pub(crate) reason: &'static str,
    pub(crate) fix: &'static str,
}

const fn flaw(reason: &'static str, fix: &'static str) -> Flaw {
    Flaw { reason, fix }
}

impl<'a> Key<'a> {
    /// Takes out the blanks that stand outside a quoted argument or a regex.
    pub(crate) fn without_blanks(written: &str, dialect: Dialect) -> String {
        let is_blank = |c| c == ' ' || (c == '\t' && dialect == Dialect::Tantalus);
        let mut key = String::with_capacity(written.len());
        let mut written = written.trim_start_matches(is_blank);
        if let Some(len) = regex_len(written).filter(|_| dialect == Dialect::Tantalus) {
            key.push_str(&written[..len]);
            written = &written[len..];
        }
        let mut delimiter = None;
        for (at, c) in written.char_indices() {
            match delimiter {
                None if is_blank(c) => continue,
                None if matches!(c, '"' | '/') && key.ends_with(['[', ',']) => delimiter = Some(c),
                Some(open) if open == c => {
                    let next = written[at + 1..].trim_start_matches(is_blank);
                    delimiter = delimiter.filter(|_| !next.starts_with([']', ',']));
                }
                _ => {}
            }
            key.push(c);
        }
        key
    }

    /// Parses a key that has had its blanks taken out. A key with a flaw is still given the
    /// meaning that it has in Karaf, which is mostly [`Key::Dead`].
    pub(crate) fn parse(key: &'a str) -> (Self, Option<Flaw>) {
        Self::parse_unless_dead(key).unwrap_or_else(|flaw| (Self::Dead, Some(flaw)))
    }

    /// `name` and `(types)[arguments]`.
    pub(crate) fn split_at_name(key: &str) -> (&str, &str) {
        key.split_at(regex_len(key).or_else(|| key.find(['(', '['])).unwrap_or(key.len()))
    }

    /// `name(types)` and `[arguments]`. An array's type has brackets of its own.
    pub(crate) fn split_at_arguments(key: &str) -> (&str, &str) {
        let name = Self::split_at_name(key).0.len();
        let types = key[name..].find(')').filter(|_| key[name..].starts_with('('));
        key.split_at(types.map_or(name, |end| name + end + 1))
    }

    fn parse_unless_dead(key: &'a str) -> Result<(Self, Option<Flaw>), Flaw> {
        let (name, rest) = Self::split_at_name(key);
        if name.is_empty() {
            return Err(flaw(
                "it names no operation",
                "start it with an operation's name, a /regex/ or *",
            ));
        }
        let is_regex = regex_len(key).is_some();
        if name.starts_with('/') && !is_regex {
            return Err(flaw(
                "the regex for its name is never closed",
                "write it as /regex/, /regex/(type,type) or /regex/[/argument/]",
            ));
        }
        if !is_regex && name.contains([')', ']']) {
            return Err(flaw("it closes a bracket that it never opened", KEY_FORMS));
        }
        if !is_regex && name.contains('*') {
            return match rest {
                "" => wildcard(name).map(|key| (key, None)),
                _ => Err(flaw(
                    "a wildcard cannot have a signature or arguments",
                    "write one rule for each operation, or match their names with a /regex/",
                )),
            };
        }
        let (signature, rest) = match rest.strip_prefix('(') {
            Some(rest) => {
                let (types, rest) =
                    rest.split_once(')').ok_or(flaw("its ( is never closed", KEY_FORMS))?;
                (Some(signature(types)?), rest)
            }
            None => (None, rest),
        };
        if rest.is_empty() {
            return Ok((Self::Operation { name, signature, arguments: None }, None));
        }
        let list = rest.strip_prefix('[').ok_or(flaw("text follows its signature", KEY_FORMS))?;
        let list = list
            .strip_suffix(']')
            .ok_or(flaw("it does not end at the ] of its arguments", KEY_FORMS))?;
        let (arguments, list_flaw) = arguments(list, rest);
        Ok((Self::Operation { name, signature, arguments: Some(arguments) }, list_flaw))
    }
}

/// The text between the slashes, if the name part of a key is a `/regex/`.
pub(crate) fn written_regex(name: &str) -> Option<&str> {
    name.strip_prefix('/')?.strip_suffix('/')
}

/// The regex that names are matched with, if the name part of a key is a `/regex/`. Its `.` matches
/// a line break too, so that `/get.*/` matches all that `get*` does.
pub(crate) fn name_regex(name: &str) -> Option<String> {
    written_regex(name).map(|regex| format!("(?s){regex}"))
}

/// The `/regex/` that matches `operation` and no other name.
pub(crate) fn regex_key_for(operation: &str) -> String {
    let escape = |c: char| match c {
        _ if c.is_alphanumeric() || matches!(c, '-' | '_') => c.to_string(),
        '.' => r"\.".into(),
        _ => literal(&c.to_string()),
    };
    format!("/{}/", operation.chars().map(escape).collect::<String>())
}

/// The length of the `/regex/` that `key` starts with. It ends at the first slash that is followed
/// by a signature, by arguments or by nothing.
fn regex_len(key: &str) -> Option<usize> {
    let mut after_slashes = key.strip_prefix('/')?.match_indices('/').map(|(at, _)| at + 2);
    after_slashes.find(|&end| {
        let rest = key[end..].trim_start_matches([' ', '\t']);
        rest.is_empty() || rest.starts_with(['(', '['])
    })
}

const KEY_FORMS: &str = "write it as name, name(type,type), name[\"exact\"] or name(type)[/regex/]";

fn wildcard(key: &str) -> Result<Key<'_>, Flaw> {
    let (affix, text) = match (key.strip_prefix('*'), key.strip_suffix('*')) {
        (Some(rest), Some(_)) if !rest.is_empty() => (Affix::Infix, &rest[..rest.len() - 1]),
        (_, Some(prefix)) => (Affix::Prefix, prefix),
        (Some(suffix), None) => (Affix::Suffix, suffix),
        (None, None) => (Affix::Infix, key),
    };
    if text.contains('*') {
        return Err(flaw(
            "a * stands in the middle of its name",
            "write prefix*, *suffix, *infix* or a /regex/",
        ));
    }
    Ok(Key::Wildcard(affix, text))
}

fn signature(list: &str) -> Result<Vec<&str>, Flaw> {
    let types: Vec<_> = list.split(',').filter(|_| !list.is_empty()).collect();
    if types.iter().any(|name| name.is_empty() || name.contains(['(', '"', '/'])) {
        let fix = "list Java types, such as (java.lang.String,int); values go in [ ] after them";
        return Err(flaw("its signature is not a list of types", fix));
    }
    Ok(types)
}

fn arguments<'a>(list: &'a str, bracketed: &'a str) -> (Arguments<'a>, Option<Flaw>) {
    const MIXED_FORMS: Flaw = flaw(
        "its arguments are neither all \"quoted\" nor all /regexes/",
        "write [\"a\",\"b\"] or [/a/,/b/], without mixing the two",
    );
    let enclosed = |mark| list.len() > 1 && list.starts_with(mark) && list.ends_with(mark);
    if list.is_empty() || enclosed('"') {
        (Arguments::Exact(list), list.contains("\",/").then_some(MIXED_FORMS))
    } else if enclosed('/') {
        let patterns = patterns(bracketed);
        let ends_early = (format!("/{}/", patterns.join("/,/")) != list).then_some(flaw(
            "a regex ends early, at a / that is followed by ] or a comma",
            "write that / as \\\\x2F, and make every argument a /regex/",
        ));
        (Arguments::Patterns(patterns), ends_early)
    } else {
        (Arguments::Unreadable, Some(MIXED_FORMS))
    }
}

fn patterns(mut rest: &str) -> Vec<&str> {
    let first = |text: &str, a, b| [text.find(a), text.find(b)].into_iter().flatten().min();
    let mut patterns = Vec::new();
    while let Some(open) = first(rest, "[/", ",/") {
        rest = &rest[open + 2..];
        let Some(close) = first(rest, "/]", "/,") else { break };
        patterns.push(&rest[..close]);
        rest = &rest[close + 1..];
    }
    patterns
}
