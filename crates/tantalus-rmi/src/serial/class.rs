//! The serialized forms of Java classes.

use super::Java;

/// A class's serialized form, as its Javadoc gives it.
#[derive(Debug, PartialEq, Eq)]
pub struct Class {
    pub(super) name: &'static str,
    pub(super) uid: i64,
    pub(super) fields: &'static [Field],
    pub(super) writes_extra: bool,
    pub(super) parent: Option<&'static Class>,
}

/// A field's name and type signature, such as `("size", "I")`.
pub type Field = (&'static str, &'static str);

/// How a field, an array's element or a method's parameter is laid out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "Java's own names")]
pub enum Kind {
    Boolean,
    Byte,
    Char,
    Short,
    Int,
    Long,
    Float,
    Double,
    Object,
}

impl Class {
    /// A class with this `serialVersionUID`. Fields go primitives first, then by name.
    pub const fn new(name: &'static str, uid: i64, fields: &'static [Field]) -> Self {
        Self { name, uid, fields, writes_extra: false, parent: None }
    }

    /// Names its nearest serializable superclass.
    #[must_use]
    pub const fn extends(self, parent: &'static Class) -> Self {
        Self { parent: Some(parent), ..self }
    }

    /// Says that it has a `writeObject` method, which may add [`Extra`](super::Extra) items.
    #[must_use]
    pub const fn with_extra(self) -> Self {
        Self { writes_extra: true, ..self }
    }

    /// Its full name.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// Whether it is `other`, or extends it.
    pub fn is(&self, other: &Class) -> bool {
        self.name == other.name || self.parent.is_some_and(|parent| parent.is(other))
    }

    /// Its superclasses from the top, then itself: the order of an object's data.
    pub(super) fn class_chain(&'static self) -> Vec<&'static Class> {
        let mut class_chain: Vec<_> =
            std::iter::successors(Some(self), |class| class.parent).collect();
        class_chain.reverse();
        class_chain
    }
}

impl Kind {
    /// The kind that a type signature starts with.
    pub(super) fn of(signature: &str) -> Self {
        match signature.as_bytes().first() {
            Some(b'Z') => Self::Boolean,
            Some(b'B') => Self::Byte,
            Some(b'C') => Self::Char,
            Some(b'S') => Self::Short,
            Some(b'I') => Self::Int,
            Some(b'J') => Self::Long,
            Some(b'F') => Self::Float,
            Some(b'D') => Self::Double,
            _ => Self::Object,
        }
    }

    pub(super) fn width(self) -> usize {
        match self {
            Self::Object => 0,
            Self::Boolean | Self::Byte => 1,
            Self::Char | Self::Short => 2,
            Self::Int | Self::Float => 4,
            Self::Long | Self::Double => 8,
        }
    }

    /// The primitive whose big-endian bytes are the low end of `bits`.
    pub(super) fn decode(self, bits: u64) -> Java {
        match self {
            Self::Boolean => Java::Boolean(bits != 0),
            Self::Byte => Java::Byte(bits as i8),
            Self::Char => Java::Char(bits as u16),
            Self::Short => Java::Short(bits as i16),
            Self::Int => Java::Int(bits as i32),
            Self::Long => Java::Long(bits as i64),
            Self::Float => Java::Float(f32::from_bits(bits as u32)),
            Self::Double => Java::Double(f64::from_bits(bits)),
            Self::Object => Java::Null,
        }
    }
}

static NUMBER: Class = Class::new("java.lang.Number", -8742448824652078965, &[]);

/// The classes that hold a primitive, in the order of [`Kind`]. Every schema accepts them.
pub(super) static BOXES: [Class; 8] = [
    Class::new("java.lang.Boolean", -3665804199014368530, &[("value", "Z")]),
    Class::new("java.lang.Byte", -7183698231559129828, &[("value", "B")]).extends(&NUMBER),
    Class::new("java.lang.Character", 3786198910865385080, &[("value", "C")]),
    Class::new("java.lang.Short", 7515723908773894738, &[("value", "S")]).extends(&NUMBER),
    Class::new("java.lang.Integer", 1360826667806852920, &[("value", "I")]).extends(&NUMBER),
    Class::new("java.lang.Long", 4290774380558885855, &[("value", "J")]).extends(&NUMBER),
    Class::new("java.lang.Float", -2671257302660747028, &[("value", "F")]).extends(&NUMBER),
    Class::new("java.lang.Double", -9172774392245257468, &[("value", "D")]).extends(&NUMBER),
];
