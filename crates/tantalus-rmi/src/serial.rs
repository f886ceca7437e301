//! Java's object serialization format, as plain data.
//!
//! No class is loaded and no code is run for what a stream says. An object is the values of its
//! fields, and only the classes that a [`Schema`] lists are read at all.

mod class;
pub mod collections;
mod descriptor;
#[doc(hidden)]
pub mod graph;
mod input;
mod read;
mod text;
mod value;
mod write;

pub use class::{Class, Field, Kind};
pub use read::{Limits, Reader, Schema, from_bytes};
pub use value::{Array, Extra, Java, Object};
pub(crate) use write::Writer;
pub use write::to_bytes;

/// Why a stream was not read. No variant quotes a value from it.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The connection failed, or the stream ended early.
    #[error("{0}")]
    Io(#[from] std::io::Error),
    /// The stream names a class that the schema does not list.
    #[error("the class {0:?} is not accepted")]
    Class(String),
    /// The stream passes one of its [`Limits`].
    #[error("the message has more than {limit} {what}")]
    Limit {
        /// What was counted.
        what: &'static str,
        /// How many are accepted.
        limit: usize,
    },
    /// The stream breaks the format.
    #[error("the message is malformed: {0}")]
    Malformed(&'static str),
    /// The JVM could not serialize the value, and sent this exception in its place.
    #[doc(hidden)]
    #[error("the value cannot be serialized")]
    Aborted(graph::Foreign),
    /// An object of this class is externalizable, and only its own code knows where it ends.
    #[doc(hidden)]
    #[error("only Java can read the class {0:?}, which is externalizable")]
    Opaque(String),
}

const MAGIC: [u8; 4] = [0xAC, 0xED, 0, 5];
const FIRST_HANDLE: u32 = 0x7E_0000;

/// The byte that starts each item of a stream.
mod tag {
    pub(super) const NULL: u8 = 0x70;
    pub(super) const REFERENCE: u8 = 0x71;
    pub(super) const CLASS: u8 = 0x72;
    pub(super) const OBJECT: u8 = 0x73;
    pub(super) const STRING: u8 = 0x74;
    pub(super) const ARRAY: u8 = 0x75;
    pub(super) const CLASS_OBJECT: u8 = 0x76;
    pub(super) const DATA: u8 = 0x77;
    pub(super) const END: u8 = 0x78;
    pub(super) const LONG_DATA: u8 = 0x7A;
    pub(super) const ABORTED: u8 = 0x7B;
    pub(super) const LONG_STRING: u8 = 0x7C;
    pub(super) const PROXY: u8 = 0x7D;
    pub(super) const ENUM: u8 = 0x7E;
}

/// The flags of a class descriptor.
mod flag {
    pub(super) const WRITES_EXTRA: u8 = 1;
    pub(super) const SERIALIZABLE: u8 = 2;
    pub(super) const EXTERNALIZABLE: u8 = 4;
    /// What an externalizable object writes is in blocks, so its end can be found.
    pub(super) const BLOCKS: u8 = 8;
}
