//! What a JVM answered, whatever its classes: a graph of plain data that can be looked into, or written
//! out again unchanged.
//!
//! A [`Reader`](super::Reader) accepts only listed classes, which suits what a client sends. A JVM may
//! answer with any class, with enums and with cycles. Here too no class is loaded and no code is run.

mod budget;
mod descriptor;
mod input;
mod item;
mod read;
mod simplify;
mod time;
mod write;

use std::{fmt, ops::Range, sync::Arc};

pub use budget::Budget;
pub(crate) use read::GraphReader;
pub use read::{LIMITS, from_bytes};
pub(super) use write::Written;

use super::{Error, Java, Kind};

/// One value of a graph, which it keeps alive.
#[derive(Clone)]
pub struct Foreign {
    graph: Arc<Graph>,
    content: Content,
}

/// One value of a graph, borrowed. Asking it for what it lacks gives null or nothing.
#[derive(Clone, Copy)]
pub struct Item<'a> {
    graph: &'a Arc<Graph>,
    content: Content,
}

#[derive(Default)]
struct Graph {
    /// The stream, which spans point into.
    bytes: Vec<u8>,
    /// Where its value starts.
    start: usize,
    /// Everything that has a handle, in the order of the handles.
    nodes: Vec<Node>,
    members: Vec<Member>,
    /// Whether any of its objects is a stub.
    has_stub: bool,
    /// The class at which reading had to stop. From there on, it is only bytes.
    opaque_from: Option<String>,
}

/// A place in `nodes`.
type NodeId = u32;

#[derive(Clone, Copy, Default, PartialEq)]
struct Span {
    start: u32,
    end: u32,
}

enum Node {
    String(Span),
    Descriptor(Box<Descriptor>),
    /// An object, or an array of objects.
    Container {
        class: NodeId,
        members: Span,
    },
    Primitives {
        class: NodeId,
        kind: Kind,
        bytes: Span,
    },
    Enum {
        class: NodeId,
        name: NodeId,
    },
    /// A `java.lang.Class`.
    Class(NodeId),
}

/// A class, as the stream describes it.
#[derive(Default)]
struct Descriptor {
    /// A proxy has none.
    name: Option<String>,
    /// From its tag up to its fields, or to the end of a proxy's interfaces.
    head: Span,
    flags: u8,
    fields: Vec<Field>,
    /// Its superclasses from the top, then itself. It is empty until they have all been read.
    chain: Vec<NodeId>,
}

struct Field {
    name: String,
    kind: Kind,
    /// Its type code and its name.
    head: Span,
    signature: Option<NodeId>,
}

/// A field of an object, an item that `writeObject` added, or an element of an array.
#[derive(Clone, Copy)]
struct Member {
    /// The class that wrote it.
    class: NodeId,
    field: Option<u16>,
    content: Content,
}

#[derive(Clone, Copy, PartialEq)]
enum Content {
    Null,
    Node(NodeId),
    /// A primitive, and where its bytes start.
    Primitive(Kind, u32),
    /// Primitives that `writeObject` added.
    Data(Span),
    /// All that an externalizable object wrote, which is not in blocks.
    External(Span),
    /// The end of what `writeObject` added.
    End,
}

impl Foreign {
    /// The value, to look into.
    pub fn item(&self) -> Item<'_> {
        Item { graph: &self.graph, content: self.content }
    }

    /// Whether a stub is anywhere in its graph. Whoever gets one can call the JVM directly.
    pub fn holds_a_stub(&self) -> bool {
        self.graph.has_stub
    }

    /// Whether an object of the class `name`, or of a subclass, is anywhere in its graph.
    pub fn has_class(&self, name: &str) -> bool {
        let is_it =
            |node: &Node| matches!(node, Node::Descriptor(it) if it.name.as_deref() == Some(name));
        self.graph.nodes.iter().any(is_it)
    }

    /// Why it cannot be looked into, if it cannot. It can then be written only as a stream's first value.
    pub fn opaque(&self) -> Option<Error> {
        self.graph.opaque_from.clone().map(Error::Opaque)
    }

    /// The bytes of its graph's value, which are equal if the JVM sent the same again.
    pub fn graph_bytes(&self) -> &[u8] {
        self.graph.bytes.get(self.graph.start..).unwrap_or_default()
    }
}

impl PartialEq for Foreign {
    fn eq(&self, other: &Self) -> bool {
        self.content == other.content && self.graph_bytes() == other.graph_bytes()
    }
}

/// It may hold secrets, so only its class is shown.
impl fmt::Debug for Foreign {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Foreign({})", self.item().class_name().unwrap_or_default())
    }
}

impl Graph {
    fn descriptor(&self, id: NodeId) -> Option<&Descriptor> {
        match self.nodes.get(id as usize)? {
            Node::Descriptor(descriptor) => Some(descriptor),
            _ => None,
        }
    }

    fn slice(&self, span: Span) -> &[u8] {
        &self.bytes[span.range()]
    }
}

impl Descriptor {
    fn is_array(&self) -> bool {
        self.name.as_ref().is_some_and(|name| name.starts_with('['))
    }
}

impl Span {
    fn of(start: u32, kind: Kind) -> Self {
        Self { start, end: start + kind.width() as u32 }
    }

    fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

fn decode(kind: Kind, bytes: &[u8]) -> Java {
    kind.decode(big_endian(bytes))
}

fn big_endian(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |bits, byte| bits << 8 | u64::from(*byte))
}
