//! Looking into one value of a graph.

use super::{Content, Foreign, Item, Member, Node, NodeId, Span, decode};
use crate::serial::{Class, Java, Kind, Object, class::BOXES, text};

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

    pub(super) fn fields(self) -> impl Iterator<Item = (&'a str, Self)> {
        self.members().iter().filter_map(move |member| {
            let field = usize::from(member.field?);
            let field = self.graph.descriptor(member.class)?.fields.get(field)?;
            Some((field.name.as_str(), self.with(member.content)))
        })
    }

    /// Its class, then its superclasses.
    pub(super) fn class_names(self) -> impl Iterator<Item = &'a str> {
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

    pub(super) fn members(self) -> &'a [Member] {
        match self.node() {
            Some(Node::Container { members, .. }) => &self.graph.members[members.range()],
            _ => &[],
        }
    }

    pub(super) fn node(self) -> Option<&'a Node> {
        let Content::Node(id) = self.content else { return None };
        self.graph.nodes.get(id as usize)
    }

    pub(super) fn with(self, content: Content) -> Self {
        Self { content, ..self }
    }
}
