//! A regex with its flags applied, so that it means the same to every engine.

use std::fmt;

use regex_syntax::hir::ClassUnicode;

/// It displays in the general engine's syntax.
#[derive(Clone)]
pub(super) enum Node {
    /// One character of these.
    Class(ClassUnicode),
    Sequence(Vec<Node>),
    Choice(Vec<Node>),
    Repeat {
        node: Box<Node>,
        min: u32,
        max: Option<u32>,
        lazy: bool,
    },
    Group(Group, Box<Node>),
    Anchor(Anchor),
    /// What only the general engine can do, in its syntax.
    General(String),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Group {
    Capture,
    Atomic,
    Ahead,
    NotAhead,
    Behind,
    NotBehind,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Anchor {
    Start,
    End,
    /// The end, or just before a line's end that is the last thing in the text.
    LastLineEnd,
    WordBoundary,
    NotWordBoundary,
}

impl Node {
    /// Whether an automaton can match it. `last` says that nothing follows it in the regex, and
    /// then `$` can only match at the very end of the text.
    pub(super) fn is_regular(&self, last: bool) -> bool {
        match self {
            Self::Class(_) => true,
            Self::Sequence(nodes) => {
                nodes.iter().zip(1..).all(|(node, nth)| node.is_regular(last && nth == nodes.len()))
            }
            Self::Choice(nodes) => nodes.iter().all(|node| node.is_regular(last)),
            Self::Repeat { node, max, .. } => node.is_regular(last && *max == Some(1)),
            Self::Group(group, node) => *group == Group::Capture && node.is_regular(last),
            Self::Anchor(anchor) => last || *anchor != Anchor::LastLineEnd,
            Self::General(_) => false,
        }
    }

    /// Calls `visit` on this node and all below it.
    pub(super) fn visit<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        visit(self);
        match self {
            Self::Sequence(nodes) | Self::Choice(nodes) => {
                nodes.iter().for_each(|node| node.visit(visit))
            }
            Self::Repeat { node, .. } | Self::Group(_, node) => node.visit(visit),
            Self::Class(_) | Self::Anchor(_) | Self::General(_) => {}
        }
    }

    fn can_consume_text(&self) -> bool {
        match self {
            Self::Class(_) | Self::General(_) | Self::Group(Group::Capture, _) => true,
            Self::Sequence(nodes) | Self::Choice(nodes) => nodes.iter().any(Self::can_consume_text),
            Self::Repeat { node, .. } | Self::Group(Group::Atomic, node) => node.can_consume_text(),
            Self::Group(..) | Self::Anchor(_) => false,
        }
    }
}

impl fmt::Display for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Class(class) if class.ranges().is_empty() => f.write_str(r"[^\x{0}-\x{10FFFF}]"),
            Self::Class(class) => {
                f.write_str("[")?;
                for range in class.iter() {
                    write!(
                        f,
                        r"\x{{{:X}}}-\x{{{:X}}}",
                        u32::from(range.start()),
                        u32::from(range.end())
                    )?;
                }
                f.write_str("]")
            }
            Self::Sequence(nodes) => nodes.iter().try_for_each(|node| node.fmt(f)),
            Self::Choice(nodes) => {
                write!(f, "(?:{})", nodes.iter().map(Self::to_string).collect::<Vec<_>>().join("|"))
            }
            // The engine refuses to repeat what has no width.
            Self::Repeat { node, min, .. } if !node.can_consume_text() => {
                write!(f, "(?:{node}{})", if *min == 0 { "|" } else { "" })
            }
            Self::Repeat { node, min, max, lazy } => {
                let max = max.map(|max| max.to_string()).unwrap_or_default();
                write!(f, "(?:{node}){{{min},{max}}}{}", if *lazy { "?" } else { "" })
            }
            Self::Group(group, node) => {
                let opening = match group {
                    Group::Capture => "",
                    Group::Atomic => "?>",
                    Group::Ahead => "?=",
                    Group::NotAhead => "?!",
                    Group::Behind => "?<=",
                    Group::NotBehind => "?<!",
                };
                write!(f, "({opening}{node})")
            }
            Self::Anchor(anchor) => f.write_str(match anchor {
                Anchor::Start => r"\A",
                Anchor::End => r"\z",
                Anchor::LastLineEnd => r"(?=(?:\r\n|(?<!\r)\n|[\r\x{85}\x{2028}\x{2029}])?\z)",
                Anchor::WordBoundary => r"\b",
                Anchor::NotWordBoundary => r"\B",
            }),
            Self::General(text) => f.write_str(text),
        }
    }
}
