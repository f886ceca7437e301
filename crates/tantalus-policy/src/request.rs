//! What a guard is asked. A request only borrows, so making one costs nothing.

use std::fmt;

use crate::{Access, ObjectName, ServiceProperties, trim};

/// A request to any of the three guards.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Request<'a> {
    /// To run a console command.
    Command(CommandRequest<'a>),
    /// To call an MBean.
    MBean(MBeanRequest<'a>),
    /// To call the service that has these properties.
    Service(&'a ServiceProperties, ServiceRequest<'a>),
}

/// To run a console command.
#[derive(Clone, Copy, Debug)]
pub struct CommandRequest<'a> {
    pub(crate) scope: &'a str,
    pub(crate) call: Call<'a>,
    pub(crate) declared: Option<&'a Access>,
}

/// To call an MBean's operation. An attribute is `getX`, `isX` or `setX`.
#[derive(Clone, Copy, Debug)]
pub struct MBeanRequest<'a> {
    pub(crate) name: &'a ObjectName,
    pub(crate) call: Call<'a>,
}

/// To call a service's method.
#[derive(Clone, Copy, Debug)]
pub struct ServiceRequest<'a> {
    pub(crate) call: Call<'a>,
}

/// An argument or a type's name: `String` or `&str`, or an `Option` of one, where `None` is null.
pub trait Text: Sized {
    #[doc(hidden)]
    fn erase(texts: &[Self]) -> Texts<'_>;
}

impl<'a> CommandRequest<'a> {
    /// Asks whether `scope:name` may be run with any arguments at all.
    pub fn new(scope: &'a str, name: &'a str) -> Self {
        Self { scope, call: Call { operation: name, signature: None, args: None }, declared: None }
    }

    /// Asks about these arguments, options included.
    #[must_use]
    pub fn with_args(mut self, args: &'a [impl Text]) -> Self {
        self.call.args = Some(Args::Joined(Text::erase(args)));
        self
    }

    /// Says who may run the command where no rule and no compulsory role applies.
    #[must_use]
    pub fn declaring(self, access: &'a Access) -> Self {
        Self { declared: Some(access), ..self }
    }
}

impl<'a> MBeanRequest<'a> {
    /// Asks whether the operation may be called with any arguments at all, as `canInvoke` does.
    /// `signature` holds the Java names of its parameters' types.
    pub fn new(name: &'a ObjectName, operation: &'a str, signature: &'a [impl Text]) -> Self {
        Self { name, call: ServiceRequest::new(operation, signature).call }
    }

    /// Asks about these arguments, each as Java's `toString` gives it.
    #[must_use]
    pub fn with_args(mut self, args: &'a [impl Text]) -> Self {
        self.call.args = Some(Args::Separate(Text::erase(args)));
        self
    }
}

impl<'a> ServiceRequest<'a> {
    /// Asks whether the method may be called with any arguments at all.
    /// `signature` holds the Java names of its parameters' types.
    pub fn new(method: &'a str, signature: &'a [impl Text]) -> Self {
        Self {
            call: Call { operation: method, signature: Some(Text::erase(signature)), args: None },
        }
    }

    /// Asks about these arguments, each as Java's `toString` gives it.
    #[must_use]
    pub fn with_args(mut self, args: &'a [impl Text]) -> Self {
        self.call.args = Some(Args::Separate(Text::erase(args)));
        self
    }
}

impl<'a> Request<'a> {
    /// The same request, with these arguments.
    pub(crate) fn with_texts(self, texts: Texts<'a>) -> Self {
        let args =
            if let Self::Command(_) = self { Args::Joined(texts) } else { Args::Separate(texts) };
        self.with_erased(Some(args))
    }

    pub(crate) fn with_erased(mut self, args: Option<Args<'a>>) -> Self {
        self.call_mut().args = args;
        self
    }

    /// The same request with `null` for each null and a space for each line break, if it has any.
    #[inline]
    pub(crate) fn on_one_line(mut self) -> Option<Self> {
        let args = self.call_mut().args.as_mut()?;
        *args = match *args {
            Args::Separate(texts) if !texts.are_on_one_line() => Args::SeparateOnOneLine(texts),
            Args::Joined(words) if !words.are_on_one_line() => Args::JoinedOnOneLine(words),
            _ => return None,
        };
        Some(self)
    }

    #[inline]
    pub(crate) fn is_on_one_line(&self) -> bool {
        match self.call().args {
            Some(Args::Separate(texts) | Args::Joined(texts)) => texts.are_on_one_line(),
            _ => true,
        }
    }

    #[inline]
    pub(crate) fn operation(&self) -> &'a str {
        self.call().operation
    }

    #[inline]
    fn call(&self) -> &Call<'a> {
        match self {
            Self::Command(CommandRequest { call, .. })
            | Self::MBean(MBeanRequest { call, .. })
            | Self::Service(_, ServiceRequest { call }) => call,
        }
    }

    fn call_mut(&mut self) -> &mut Call<'a> {
        match self {
            Self::Command(CommandRequest { call, .. })
            | Self::MBean(MBeanRequest { call, .. })
            | Self::Service(_, ServiceRequest { call }) => call,
        }
    }
}

impl<'a> MBeanRequest<'a> {
    pub(crate) fn renamed(self, operation: &'a str) -> Self {
        Self { call: Call { operation, ..self.call }, ..self }
    }
}

/// What Java's `.` does not match.
const LINE_BREAKS: [char; 5] = ['\n', '\r', '\u{85}', '\u{2028}', '\u{2029}'];

/// The part of a request that one ACL file sees.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Call<'a> {
    pub(crate) operation: &'a str,
    pub(crate) signature: Option<Texts<'a>>,
    pub(crate) args: Option<Args<'a>>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Args<'a> {
    Separate(Texts<'a>),
    /// A command's words, which rules see as the one argument `[a, b]`.
    Joined(Texts<'a>),
    /// The same two, with `null` for a null and a space for each line break.
    SeparateOnOneLine(Texts<'a>),
    JoinedOnOneLine(Texts<'a>),
}

impl Args<'_> {
    pub(crate) fn len(self) -> usize {
        match self {
            Self::Separate(texts) | Self::SeparateOnOneLine(texts) => texts.len(),
            Self::Joined(_) | Self::JoinedOnOneLine(_) => 1,
        }
    }

    pub(crate) fn has_null(self) -> bool {
        matches!(self, Self::Separate(texts) if texts.iter().any(|text| text.is_none()))
    }

    /// Gives `read` the text of one argument in pieces, so that it is never built.
    #[inline]
    pub(crate) fn read(self, index: usize, mut read: impl FnMut(&str)) {
        match self {
            Self::Separate(texts) => read(trim(texts.get(index).unwrap_or_default())),
            Self::Joined(words) => read_joined(words, read),
            Self::SeparateOnOneLine(texts) => {
                let text = texts.get(index).unwrap_or("null");
                read_on_one_line(
                    text.trim_matches(|c| c <= ' ' || LINE_BREAKS.contains(&c)),
                    &mut read,
                );
            }
            Self::JoinedOnOneLine(words) => {
                read_joined(words, |piece| read_on_one_line(piece, &mut read))
            }
        }
    }
}

#[inline]
fn read_joined(words: Texts<'_>, mut read: impl FnMut(&str)) {
    read("[");
    for (index, word) in words.iter().enumerate() {
        if index > 0 {
            read(", ");
        }
        read(word.unwrap_or("null"));
    }
    read("]");
}

#[cold]
fn read_on_one_line(text: &str, read: &mut dyn FnMut(&str)) {
    for (index, line) in text.split(LINE_BREAKS).enumerate() {
        if index > 0 {
            read(" ");
        }
        read(line);
    }
}

#[allow(unreachable_pub, reason = "it seals `Text`: other crates cannot name it")]
#[derive(Clone, Copy)]
pub enum Texts<'a> {
    Owned(&'a [String]),
    Borrowed(&'a [&'a str]),
    NullableOwned(&'a [Option<String>]),
    NullableBorrowed(&'a [Option<&'a str>]),
}

impl<'a> Texts<'a> {
    pub(crate) fn len(self) -> usize {
        match self {
            Self::Owned(texts) => texts.len(),
            Self::Borrowed(texts) => texts.len(),
            Self::NullableOwned(texts) => texts.len(),
            Self::NullableBorrowed(texts) => texts.len(),
        }
    }

    pub(crate) fn iter(self) -> impl Iterator<Item = Option<&'a str>> {
        (0..self.len()).map(move |index| self.get(index))
    }

    #[inline]
    fn are_on_one_line(self) -> bool {
        let is_plain = |text: &str| text.bytes().all(|byte| (b' '..0x80).contains(&byte));
        self.iter()
            .all(|text| text.is_some_and(|text| is_plain(text) || !text.contains(LINE_BREAKS)))
    }

    fn get(self, index: usize) -> Option<&'a str> {
        match self {
            Self::Owned(texts) => texts.get(index).map(String::as_str),
            Self::Borrowed(texts) => texts.get(index).copied(),
            Self::NullableOwned(texts) => texts.get(index)?.as_deref(),
            Self::NullableBorrowed(texts) => *texts.get(index)?,
        }
    }
}

/// An argument may be a secret.
impl fmt::Debug for Texts<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "[{} texts]", self.len())
    }
}

macro_rules! text {
    ($($text:ty => $variant:ident),*) => {$(
        impl Text for $text {
            fn erase(texts: &[Self]) -> Texts<'_> {
                Texts::$variant(texts)
            }
        }
    )*};
}

text!(String => Owned, &str => Borrowed, Option<String> => NullableOwned, Option<&str> => NullableBorrowed);
