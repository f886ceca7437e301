//! Java's types, by name.

use std::{borrow::Cow, fmt};

/// A Java type, named as `Class.getName` does and as ACL rules spell it: `int`,
/// `java.lang.String`, `[J`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Type(Cow<'static, str>);

/// Each primitive's name, its code in an array's name, and its box.
const PRIMITIVES: [(&str, &str, &str); 8] = [
    ("boolean", "Z", "java.lang.Boolean"),
    ("byte", "B", "java.lang.Byte"),
    ("char", "C", "java.lang.Character"),
    ("short", "S", "java.lang.Short"),
    ("int", "I", "java.lang.Integer"),
    ("long", "J", "java.lang.Long"),
    ("float", "F", "java.lang.Float"),
    ("double", "D", "java.lang.Double"),
];

impl Type {
    pub(crate) const STRING: &str = "java.lang.String";
    pub(crate) const OBJECT: &str = "java.lang.Object";
    pub(crate) const NAME: &str = "javax.management.ObjectName";
    pub(crate) const LIST: &str = "java.util.List";
    pub(crate) const MAP: &str = "java.util.Map";
    pub(crate) const COMPOSITE: &str = "javax.management.openmbean.CompositeData";
    pub(crate) const TABULAR: &str = "javax.management.openmbean.TabularData";

    /// The type of this name.
    pub fn named(name: impl Into<Cow<'static, str>>) -> Self {
        Self(name.into())
    }

    /// Its name.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The type of an array of these.
    pub(crate) fn array(&self) -> Self {
        Self::named(match self.primitive() {
            Some((_, code, _)) => format!("[{code}"),
            None if self.0.starts_with('[') => format!("[{self}"),
            None => format!("[L{self};"),
        })
    }

    /// The type of its elements, if it is an array.
    pub(crate) fn element(&self) -> Option<Self> {
        let element = self.0.strip_prefix('[')?;
        let primitive = PRIMITIVES.iter().find(|(_, code, _)| *code == element);
        let class = element.strip_prefix('L').and_then(|class| class.strip_suffix(';'));
        let name = primitive.map(|(name, ..)| *name).or(class).unwrap_or(element);
        Some(Self::named(name.to_owned()))
    }

    /// The box of a primitive, and any other type itself.
    pub(crate) fn boxed(&self) -> Self {
        self.primitive().map_or_else(|| self.clone(), |(.., boxed)| Self::named(*boxed))
    }

    /// An array of boxes as one of primitives.
    pub(crate) fn unboxed(&self) -> Self {
        let unbox = |name: String, (_, code, boxed): &(&str, &str, &str)| {
            name.replace(&format!("L{boxed};"), code)
        };
        Self::named(PRIMITIVES.iter().fold(self.to_string(), unbox))
    }

    pub(crate) fn is_primitive(&self) -> bool {
        self.primitive().is_some()
    }

    fn primitive(&self) -> Option<&'static (&'static str, &'static str, &'static str)> {
        PRIMITIVES.iter().find(|(name, ..)| *name == self.0)
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}
