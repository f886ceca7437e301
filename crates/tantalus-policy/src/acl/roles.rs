//! The value of a rule.
//!
//! ```text
//! value = (role ("," role)*)? ("#" comment)?
//! role  = name | class ":" name | "*"
//! ```

use std::sync::Arc;

use crate::{Subject, subject::sieve_bit, trim};

/// A list of roles, any of which suffices. Equal lists in one policy share their memory.
#[derive(Clone, Debug)]
pub(crate) struct Roles {
    /// A one-word Bloom filter: the union of the entries' bits. A subject whose own filter shares
    /// no bit with it is refused without comparing any names, as most refused subjects are.
    sieve: u64,
    entries: Arc<[Entry]>,
}

/// What the role `*` means to a guard.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Star {
    Anyone,
    Literal,
}

#[derive(Debug)]
struct Entry {
    /// A role's bit in a subject's sieve, or all bits for what the sieve cannot rule out.
    bits: u64,
    text: Box<str>,
}

impl Roles {
    pub(crate) fn parse(value: &str) -> Self {
        Self::of(names(value))
    }

    pub(crate) fn of<'a>(names: impl Iterator<Item = &'a str>) -> Self {
        let entries: Arc<[Entry]> = names
            .map(|text| {
                let is_role = text != "*" && principal(text).is_none();
                Entry { bits: if is_role { sieve_bit(text) } else { u64::MAX }, text: text.into() }
            })
            .collect();
        Self { sieve: entries.iter().fold(0, |sieve, entry| sieve | entry.bits), entries }
    }

    #[inline]
    pub(crate) fn admit(&self, subject: &Subject, star: Star) -> bool {
        let sieve = subject.sieve();
        self.sieve & sieve != 0
            && self
                .entries
                .iter()
                .any(|entry| entry.bits & sieve != 0 && entry.admits(subject, star))
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.entries.iter().map(|entry| &*entry.text)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// Whether both are the same list in memory, as equal values of one policy are.
    pub(crate) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.entries, &other.entries)
    }
}

impl Entry {
    fn admits(&self, subject: &Subject, star: Star) -> bool {
        if self.bits == u64::MAX {
            match principal(&self.text) {
                Some(wanted) => return subject.principals().any(|held| held == wanted),
                None if star == Star::Anyone => return true,
                None => {}
            }
        }
        subject.roles().iter().any(|role| role.as_str() == &*self.text)
    }
}

/// The class and name in `com.example.Class:name`.
pub(crate) fn principal(text: &str) -> Option<(&str, &str)> {
    text.split_once(':').filter(|(class, _)| !class.is_empty())
}

/// Text that is pasted from a web page brings blanks that look like spaces, or like nothing.
fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{200B}' | '\u{FEFF}')
}

fn names(value: &str) -> impl Iterator<Item = &str> {
    let list = value.split_once('#').map_or(value, |(list, _)| list);
    list.split(',').map(|name| trim(name.trim_matches(is_blank))).filter(|name| !name.is_empty())
}
