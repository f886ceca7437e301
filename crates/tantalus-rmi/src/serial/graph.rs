//! What a JVM answered, whatever its classes: a graph of plain data that can be looked into, or written
//! out again unchanged.
//!
//! A [`Reader`](super::Reader) accepts only listed classes, which suits what a client sends. A JVM may
//! answer with any class, with enums and with cycles. Here too no class is loaded and no code is run.

mod budget;
mod descriptor;
mod read;
mod simplify;
mod time;
mod write;

use std::{fmt, ops::Range, sync::Arc};

pub use budget::Budget;
pub(crate) use read::GraphReader;
pub use read::{LIMITS, from_bytes};
pub(super) use write::Written;

use super::{Class, Error, Java, Kind, Object, class::BOXES, text};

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

impl<'a> Item<'a> {
    /// The value, to be written out as it came.
    pub fn unchanged(self) -> Java {
        match self.content {
            Content::Node(_) => self.unchanged_object().into(),
            _ => self.primitive().unwrap_or(Java::Null),
        }
    }

    /// The same, for a value that is known to be an object, such as an exception.
    pub fn unchanged_object(self) -> Object {
        static ANY: Class = Class::new("", 0, &[]);
        let foreign = Foreign { graph: self.graph.clone(), content: self.content };
        Object { foreign: Some(foreign), ..Object::new(&ANY) }
    }

    /// Whether it is null.
    pub fn is_null(self) -> bool {
        self.content == Content::Null
    }

    /// The class of an object, an array or an enum.
    pub fn class_name(self) -> Option<&'a str> {
        self.graph.descriptor(self.class()?)?.name.as_deref()
    }

    /// Whether its class is the one called `name`, or extends it.
    pub fn is(self, name: &str) -> bool {
        self.class_names().any(|own| own == name)
    }

    /// The field of this name. Of two, it is the superclass's.
    pub fn field(self, name: &str) -> Self {
        let found = self.fields().find(|(own, _)| *own == name);
        found.map_or(self.with(Content::Null), |(_, item)| item)
    }

    /// The elements of an array of objects, or the objects that `writeObject` added.
    pub fn values(self) -> impl Iterator<Item = Self> {
        let is_value = |it: &&Member| matches!(it.content, Content::Null | Content::Node(_));
        let added = self.members().iter().filter(|member| member.field.is_none());
        added.filter(is_value).map(move |member| self.with(member.content))
    }

    /// The primitives that `writeObject` added.
    pub fn data(self) -> Vec<u8> {
        let block = |member: &Member| match member.content {
            Content::Data(span) => self.graph.slice(span),
            _ => &[],
        };
        self.members().iter().flat_map(block).copied().collect()
    }

    /// The content of an array of bytes.
    pub fn bytes(self) -> Option<&'a [u8]> {
        let Node::Primitives { kind: Kind::Byte, bytes, .. } = self.node()? else { return None };
        Some(self.graph.slice(*bytes))
    }

    /// The text of a string. What is not Unicode becomes U+FFFD.
    pub fn text(self) -> Option<String> {
        let Node::String(span) = self.node()? else { return None };
        Some(text::decode_lossy(self.graph.slice(*span)))
    }

    /// A primitive, or the one in a box.
    pub fn primitive(self) -> Option<Java> {
        let is_box = self.class_name().is_some_and(|name| BOXES.iter().any(|it| it.name == name));
        let content = if is_box { self.field("value").content } else { self.content };
        let Content::Primitive(kind, start) = content else { return None };
        Some(decode(kind, self.graph.slice(Span::of(start, kind))))
    }

    fn fields(self) -> impl Iterator<Item = (&'a str, Self)> {
        self.members().iter().filter_map(move |member| {
            let field = usize::from(member.field?);
            let field = self.graph.descriptor(member.class)?.fields.get(field)?;
            Some((field.name.as_str(), self.with(member.content)))
        })
    }

    /// Its class, then its superclasses.
    fn class_names(self) -> impl Iterator<Item = &'a str> {
        let class = self.class().and_then(|class| self.graph.descriptor(class));
        let chain = class.into_iter().flat_map(|class| class.chain.iter().rev());
        chain.filter_map(|class| self.graph.descriptor(*class)?.name.as_deref())
    }

    fn class(self) -> Option<NodeId> {
        match self.node()? {
            Node::Container { class, .. }
            | Node::Primitives { class, .. }
            | Node::Enum { class, .. } => Some(*class),
            _ => None,
        }
    }

    fn members(self) -> &'a [Member] {
        match self.node() {
            Some(Node::Container { members, .. }) => &self.graph.members[members.range()],
            _ => &[],
        }
    }

    fn node(self) -> Option<&'a Node> {
        let Content::Node(id) = self.content else { return None };
        self.graph.nodes.get(id as usize)
    }

    fn with(self, content: Content) -> Self {
        Self { content, ..self }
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
