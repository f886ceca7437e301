//! `${…}` placeholders.
//!
//! ```text
//! template    = (placeholder | "\" ("{" | "}" | "\") | any character)*
//! placeholder = "${" template ((":-" | ":+") template)? "}"
//! ```
//!
//! `${name:-x}` is `x` when `name` is unset or empty; `${name:+x}` is `x` when it is not.

/// A template with its placeholders filled in.
#[derive(Default)]
pub(crate) struct Expansion {
    pub(crate) text: String,
    /// The names that nothing defines. Each stands as empty text, as in Karaf.
    pub(crate) unresolved: Vec<String>,
}

/// What a name stands for.
pub(crate) enum Binding<'a> {
    /// Text that may hold further placeholders.
    Template(&'a str),
    /// Text to take as it is.
    Literal(&'a str),
}

/// Deeper than any real file nests, and shallow enough for any thread's stack.
const MAX_DEPTH: usize = 32;
/// Bounds the work of names that each use the one before several times.
const MAX_LOOKUPS: usize = 10_000;
const MAX_BYTES: usize = 4 << 20;

pub(crate) fn expand<'a>(
    template: &str,
    lookup: &dyn Fn(&str) -> Option<Binding<'a>>,
) -> Result<Expansion, &'static str> {
    Expander { lookup, lookups: 0 }.expand(template, 0)
}

pub(crate) fn is_plain(template: &str) -> bool {
    memchr::memchr2(b'$', b'\\', template.as_bytes()).is_none()
}

/// Whether `template` holds a placeholder. A `${` that nothing closes is plain text.
pub(crate) fn is_in(template: &str) -> bool {
    template.split("${").skip(1).any(|after| closing(after).is_some())
}

/// The template whose expansion is `text`.
pub(crate) fn literal(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    let mut chars = text.chars().peekable();
    while let Some(c) = chars.next() {
        out.push(c);
        match (c, chars.peek()) {
            ('$', Some('{')) | ('\\', Some('{' | '}' | '\\')) => out.push('\\'),
            _ => {}
        }
    }
    out
}

/// The template whose expansion is that of `template` followed by `text`.
pub(crate) fn joined(template: &str, text: &str) -> String {
    let mut tail = literal(text);
    if template.contains("${") {
        // A brace here could close a placeholder that was left open there.
        tail = text.replace('\\', "\\\\").replace('{', "\\{").replace('}', "\\}");
    }
    let dangling = template.bytes().rev().take_while(|&byte| byte == b'\\').count() % 2 == 1;
    let fuses = (dangling && tail.starts_with(['{', '}', '\\']))
        || (template.ends_with('$') && tail.starts_with('{'));
    format!("{template}{}{tail}", if fuses { "\\" } else { "" })
}

struct Expander<'l, 'a> {
    lookup: &'l dyn Fn(&str) -> Option<Binding<'a>>,
    lookups: usize,
}

impl Expander<'_, '_> {
    fn expand(&mut self, template: &str, depth: usize) -> Result<Expansion, &'static str> {
        if depth > MAX_DEPTH {
            return Err("a placeholder refers to itself, or nests more than 32 deep");
        }
        let mut out = Expansion::default();
        let mut rest = template;
        let mut closes = true;
        while let Some(c) = rest.chars().next() {
            let opened = rest.strip_prefix("${").filter(|_| closes);
            if let Some((inside, after)) = opened.and_then(closing) {
                let part = self.placeholder(inside, depth + 1)?;
                out.text.push_str(&part.text);
                out.unresolved.extend(part.unresolved);
                rest = after;
            } else if let Some(escaped) =
                rest.strip_prefix('\\').filter(|r| r.starts_with(['{', '}', '\\']))
            {
                out.text.push_str(&escaped[..1]);
                rest = &escaped[1..];
            } else {
                closes &= opened.is_none() || rest.contains('}');
                out.text.push(c);
                rest = &rest[c.len_utf8()..];
            }
            self.lookups += usize::from(opened.is_some());
            if self.lookups > MAX_LOOKUPS || out.text.len() > MAX_BYTES {
                return Err("the placeholders expand to more than 10,000 look-ups or 4 MiB");
            }
        }
        Ok(out)
    }

    fn placeholder(&mut self, inside: &str, depth: usize) -> Result<Expansion, &'static str> {
        let (name, modifier) = inside.split_at(modifier_start(inside));
        let Expansion { text: name, mut unresolved } = self.expand(name, depth)?;
        let value = match (self.lookup)(&name) {
            Some(Binding::Template(template)) => self.expand(template, depth)?,
            Some(Binding::Literal(text)) => Expansion { text: text.into(), unresolved: Vec::new() },
            None => {
                unresolved.push(name);
                Expansion { text: String::new(), unresolved }
            }
        };
        match (modifier.split_at_checked(2), value.text.is_empty()) {
            (Some((":-", fallback)), true) | (Some((":+", fallback)), false) => {
                self.expand(fallback, depth)
            }
            (Some(_), true) => Ok(Expansion::default()),
            _ => Ok(value),
        }
    }
}

/// Splits the text after a `${` at the brace that closes it.
fn closing(text: &str) -> Option<(&str, &str)> {
    let (end, _) = top_level(text).find(|&(_, byte)| byte == b'}')?;
    Some((&text[..end], &text[end + 1..]))
}

fn modifier_start(inside: &str) -> usize {
    top_level(inside)
        .find(|&(at, byte)| byte == b':' && inside[at + 1..].starts_with(['-', '+']))
        .map_or(inside.len(), |(at, _)| at)
}

/// The bytes that are neither escaped nor inside a nested placeholder.
fn top_level(text: &str) -> impl Iterator<Item = (usize, u8)> {
    let (mut depth, mut previous) = (0_usize, 0);
    text.bytes().enumerate().filter(move |&(_, byte)| {
        let outside = depth == 0 && !(previous == b'\\' && byte == b'}');
        match (previous, byte) {
            (b'$', b'{') => depth += 1,
            (b'\\', _) => {}
            (_, b'}') => depth = depth.saturating_sub(1),
            _ => {}
        }
        previous = byte;
        outside
    })
}
