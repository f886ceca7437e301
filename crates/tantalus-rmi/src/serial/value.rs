//! What a stream holds.

use std::sync::Arc;

use super::{Class, Kind, graph::Foreign};

/// A Java value. A primitive stands for its box too, wherever an object is expected.
#[derive(Clone, Debug, PartialEq)]
#[allow(missing_docs, reason = "Java's own names")]
pub enum Java {
    Null,
    Boolean(bool),
    Byte(i8),
    Char(u16),
    Short(i16),
    Int(i32),
    Long(i64),
    Float(f32),
    Double(f64),
    String(Arc<str>),
    /// A `byte[]`.
    Bytes(Arc<[u8]>),
    Array(Arc<Array>),
    Object(Arc<Object>),
}

/// An array of anything but bytes.
#[derive(Clone, Debug, PartialEq)]
pub struct Array {
    pub(super) class: Arc<str>,
    pub(super) items: Vec<Java>,
}

/// An object's fields, and what its `writeObject` method added.
#[derive(Clone, Debug, PartialEq)]
pub struct Object {
    pub(super) class: &'static Class,
    pub(super) fields: Vec<(&'static str, Java)>,
    pub(super) extra: Vec<Extra>,
    /// A value that a JVM sent, which is written in the object's place.
    pub(super) foreign: Option<Foreign>,
}

/// An item that a `writeObject` method added after the fields.
#[derive(Clone, Debug, PartialEq)]
pub enum Extra {
    /// Primitives, as their bytes.
    Data(Vec<u8>),
    /// An object.
    Value(Java),
}

impl Java {
    /// An array of the class named as `Class.getName` does, such as `[I` or `[Ljava.lang.String;`.
    pub fn array(class: &str, items: impl IntoIterator<Item = impl Into<Java>>) -> Self {
        let items = items.into_iter().map(Into::into);
        if class == "[B" {
            return Self::Bytes(items.map(|item| item.bits().1 as u8).collect());
        }
        Self::Array(Arc::new(Array { class: class.into(), items: items.collect() }))
    }

    /// A `String[]`.
    pub fn strings(items: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        Self::array("[Ljava.lang.String;", items.into_iter().map(|item| Self::from(item.as_ref())))
    }

    /// The text, if it is a string.
    pub fn as_str(&self) -> Option<&str> {
        if let Self::String(text) = self { Some(text) } else { None }
    }

    /// The elements, if it is an [`Array`].
    pub fn as_array(&self) -> Option<&[Java]> {
        if let Self::Array(array) = self { Some(&array.items) } else { None }
    }

    /// The object, if it is an instance of `class`.
    pub fn as_instance(&self, class: &Class) -> Option<&Object> {
        match self {
            Self::Object(object) if object.class.is(class) => Some(object),
            _ => None,
        }
    }

    /// The inverse of [`Kind::decode`].
    pub(super) fn bits(&self) -> (Kind, u64) {
        match *self {
            Self::Boolean(value) => (Kind::Boolean, value.into()),
            Self::Byte(value) => (Kind::Byte, value as u64),
            Self::Char(value) => (Kind::Char, value.into()),
            Self::Short(value) => (Kind::Short, value as u64),
            Self::Int(value) => (Kind::Int, value as u64),
            Self::Long(value) => (Kind::Long, value as u64),
            Self::Float(value) => (Kind::Float, value.to_bits().into()),
            Self::Double(value) => (Kind::Double, value.to_bits()),
            _ => (Kind::Object, 0),
        }
    }
}

impl Array {
    /// The array's class, such as `[I`.
    pub fn class(&self) -> &str {
        &self.class
    }

    /// The elements.
    pub fn items(&self) -> &[Java] {
        &self.items
    }
}

impl Object {
    /// An object whose fields are all zero or null.
    pub fn new(class: &'static Class) -> Self {
        let fields = class.class_chain().into_iter().flat_map(|class| class.fields);
        let fields = fields.map(|&(name, signature)| (name, Kind::of(signature).decode(0)));
        Self { class, fields: fields.collect(), extra: Vec::new(), foreign: None }
    }

    /// Sets a field.
    #[must_use]
    pub fn with(mut self, field: &str, value: impl Into<Java>) -> Self {
        let found = self.fields.iter_mut().find(|(name, _)| *name == field);
        debug_assert!(found.is_some(), "{} has no field {field}", self.class.name);
        if let Some((_, slot)) = found {
            *slot = value.into();
        }
        self
    }

    /// Adds primitives after the fields.
    #[must_use]
    pub fn with_data(mut self, bytes: &[u8]) -> Self {
        match self.extra.last_mut() {
            Some(Extra::Data(data)) => data.extend(bytes),
            _ => self.extra.push(Extra::Data(bytes.into())),
        }
        self
    }

    /// Adds objects after the fields.
    #[must_use]
    pub fn with_values(mut self, values: impl IntoIterator<Item = Java>) -> Self {
        self.extra.extend(values.into_iter().map(Extra::Value));
        self
    }

    /// Its class.
    pub fn class(&self) -> &'static Class {
        self.class
    }

    /// A field's value. One that the class lacks is null.
    pub fn get(&self, field: &str) -> &Java {
        self.fields.iter().find(|(name, _)| *name == field).map_or(&Java::Null, |(_, value)| value)
    }

    /// The value that a JVM sent, if the object only stands for that.
    #[doc(hidden)]
    pub fn foreign(&self) -> Option<&Foreign> {
        self.foreign.as_ref()
    }

    /// The first primitives after the fields.
    #[doc(hidden)]
    pub fn data(&self) -> &[u8] {
        if let Some(Extra::Data(data)) = self.extra.first() { data } else { &[] }
    }

    /// The objects after the fields.
    pub fn values(&self) -> impl Iterator<Item = &Java> {
        self.extra.iter().filter_map(|extra| match extra {
            Extra::Value(value) => Some(value),
            Extra::Data(_) => None,
        })
    }
}

macro_rules! from {
    ($($from:ty => $variant:ident),*) => {$(
        impl From<$from> for Java {
            fn from(value: $from) -> Self {
                Self::$variant(value.into())
            }
        }
    )*};
}

from!(bool => Boolean, i16 => Short, i32 => Int, i64 => Long, f32 => Float);
from!(&str => String, String => String, Object => Object);
