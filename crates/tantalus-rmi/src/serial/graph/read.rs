//! Reading a stream of any classes into a graph.
//!
//! ```text
//! value = NULL | REFERENCE handle | STRING count:2 text | LONG_STRING count:8 text
//!       | ARRAY descriptor count:4 element* | ENUM descriptor string | CLASS_OBJECT descriptor
//!       | OBJECT descriptor (field* [(data | value)* END])*      once for each class, from the top
//!       | ABORTED value
//! ```
//!
//! Nothing here recurses, so a deep value cannot overflow the stack.

use std::{
    io,
    pin::pin,
    sync::Arc,
    task::{Context, Poll, Waker},
};

use tokio::io::AsyncRead;

use super::{Content, Descriptor, Foreign, Graph, Member, Node, NodeId, Span, big_endian, time};
use crate::remote::REMOTE_OBJECT;
use crate::serial::{Error, FIRST_HANDLE, Kind, Limits, MAGIC, flag, tag};

/// How large a JVM's answer may be. A reference counts as one value.
pub const LIMITS: Limits = Limits { bytes: 64 << 20, depth: 10_000, values: 4_000_000 };

/// Reads a stream that holds one value, as a JVM's answer is read.
pub fn from_bytes(bytes: &[u8]) -> Result<Foreign, Error> {
    let read = pin!(async { GraphReader::open(bytes).await?.value().await });
    match read.poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(value) => value,
        Poll::Pending => Err(io::Error::from(io::ErrorKind::WouldBlock).into()),
    }
}

/// Reads one stream. It may take bytes beyond the stream's end, so nothing must follow that.
pub(crate) struct GraphReader<R> {
    pub(crate) source: R,
    pub(super) graph: Graph,
    /// How many of the graph's bytes have been parsed.
    pub(super) position: usize,
    /// The containers that are being read, the innermost last.
    open: Vec<OpenContainer>,
    /// Their members so far, in the same order.
    pending: Vec<Member>,
    values: usize,
    /// Whether the JVM gave up on the value, and wrote the reason in its place.
    is_aborted: bool,
}

struct OpenContainer {
    node: NodeId,
    class: NodeId,
    /// Where its members start in `pending`.
    first_member: usize,
    progress: Progress,
}

#[derive(Clone, Copy)]
enum Progress {
    Array {
        left: u32,
    },
    /// Which class of the chain is being read, and which of its fields is next.
    Object {
        level: usize,
        field: usize,
    },
}

impl<R: AsyncRead + Unpin> GraphReader<R> {
    /// Reads the stream's header.
    pub(crate) async fn open(source: R) -> Result<Self, Error> {
        let (graph, position, open, pending, values, is_aborted) = Default::default();
        let mut reader = Self { source, graph, position, open, pending, values, is_aborted };
        if reader.number(4).await? != big_endian(&MAGIC) {
            return Err(Error::Malformed("it is not a Java serialization stream"));
        }
        Ok(reader)
    }

    /// The primitives that come first.
    pub(crate) async fn data(&mut self) -> Result<&[u8], Error> {
        if self.byte().await? != tag::DATA {
            return Err(Error::Malformed("a primitive is missing"));
        }
        let span = self.counted(1).await?;
        Ok(self.graph.slice(span))
    }

    /// The value that comes last.
    pub(crate) async fn value(&mut self) -> Result<Foreign, Error> {
        self.graph.start = self.position;
        let content = loop {
            let content = self.begin_value().await?;
            let was_aborted = self.is_aborted;
            while !self.open.is_empty() {
                self.advance().await?;
            }
            match content {
                Some(content) if self.is_aborted == was_aborted => break content,
                _ => {}
            }
        };
        self.graph.bytes.truncate(self.position);
        self.graph.bytes.shrink_to_fit();
        let foreign = Foreign { graph: Arc::new(std::mem::take(&mut self.graph)), content };
        if self.is_aborted { Err(Error::Aborted(foreign)) } else { Ok(foreign) }
    }

    /// After [`Error::Opaque`], the value as all the bytes up to the end of the source.
    pub(crate) async fn opaque_value(mut self, class: String) -> Result<Foreign, Error> {
        if self.is_aborted {
            return Err(Error::Opaque(class));
        }
        loop {
            self.position = self.graph.bytes.len().min(LIMITS.bytes);
            match self.take(1).await {
                Err(Error::Io(error)) if error.kind() == io::ErrorKind::UnexpectedEof => break,
                taken => drop(taken?),
            }
        }
        let stub = REMOTE_OBJECT.name().as_bytes();
        self.graph.has_stub |= self.graph.bytes.windows(stub.len()).any(|bytes| bytes == stub);
        self.graph.opaque_from = Some(class);
        let outermost = self.graph.nodes.iter().position(|it| matches!(it, Node::Container { .. }));
        let content = outermost.map_or(Content::Null, |id| Content::Node(id as u32));
        Ok(Foreign { graph: Arc::new(self.graph), content })
    }

    /// Reads the next member of the innermost container, or closes it.
    async fn advance(&mut self) -> Result<(), Error> {
        let Some(&OpenContainer { class, progress, .. }) = self.open.last() else { return Ok(()) };
        let (level, field) = match progress {
            Progress::Array { left: 0 } => return self.close(),
            Progress::Array { left } => {
                self.set_progress(Progress::Array { left: left - 1 });
                return self.member(class, None, Kind::Object).await;
            }
            Progress::Object { level, field } => (level, field),
        };
        let Some(&class) = self.described(class)?.chain.get(level) else { return self.close() };
        let Descriptor { flags, fields, .. } = self.described(class)?;
        let has_extra = flags & (flag::WRITES_EXTRA | flag::EXTERNALIZABLE) != 0;
        let (kind, count) = (fields.get(field).map(|field| field.kind), fields.len());
        // A `writeObject` method may leave the fields out, which shows when no value stands there.
        let next = match kind {
            None | Some(Kind::Object) if has_extra => self.peek().await?,
            _ => tag::NULL,
        };
        match (next, kind) {
            (tag::END, _) => {
                self.position += 1;
                self.set_progress(Progress::Object { level: level + 1, field: 0 });
                self.push(Member { class, field: None, content: Content::End })
            }
            (tag::DATA | tag::LONG_DATA, _) => {
                self.position += 1;
                self.set_progress(Progress::Object { level, field: count });
                let span = self.counted(if next == tag::DATA { 1 } else { 4 }).await?;
                self.push(Member { class, field: None, content: Content::Data(span) })
            }
            (_, Some(kind)) => {
                self.set_progress(Progress::Object { level, field: field + 1 });
                self.member(class, Some(field as u16), kind).await
            }
            (_, None) if has_extra => self.member(class, None, Kind::Object).await,
            (_, None) => {
                self.set_progress(Progress::Object { level: level + 1, field: 0 });
                Ok(())
            }
        }
    }

    async fn member(&mut self, class: NodeId, field: Option<u16>, kind: Kind) -> Result<(), Error> {
        // Its place is taken first, since the members of a container within it must come after.
        let place = self.pending.len();
        self.push(Member { class, field, content: Content::Null })?;
        let content = match kind {
            Kind::Object => self.begin_value().await?,
            _ => Some(Content::Primitive(kind, self.take(kind.width() as u64).await?.start)),
        };
        if let Some(content) = content {
            self.pending[place].content = content;
        }
        Ok(())
    }

    /// Reads a value, but only opens a container. There is none if the JVM gave up here.
    async fn begin_value(&mut self) -> Result<Option<Content>, Error> {
        let id = match self.peek().await? {
            tag::NULL => {
                self.position += 1;
                return Ok(Some(Content::Null));
            }
            tag::STRING | tag::LONG_STRING => self.string().await?,
            _ => match self.byte().await? {
                tag::REFERENCE => self.reference().await?,
                tag::OBJECT => self.object().await?,
                tag::ARRAY => self.array().await?,
                tag::CLASS_OBJECT => {
                    let class = self.descriptor().await?;
                    self.add(Node::Class(class))?
                }
                tag::ENUM => {
                    let class = self.descriptor().await?;
                    let id = self.add(Node::Class(class))?;
                    if self.peek().await? == tag::REFERENCE {
                        return Err(Error::Malformed("an enum has no name of its own"));
                    }
                    let name = self.string().await?;
                    self.graph.nodes[id as usize] = Node::Enum { class, name };
                    id
                }
                tag::ABORTED if !self.is_aborted => {
                    self.is_aborted = true;
                    self.open.clear();
                    self.pending.clear();
                    self.graph.nodes.clear();
                    return Ok(None);
                }
                _ => return Err(Error::Malformed("no value stands where one belongs")),
            },
        };
        match self.graph.descriptor(id) {
            Some(_) => Err(Error::Malformed("a class stands for a value")),
            None => Ok(Some(Content::Node(id))),
        }
    }

    async fn object(&mut self) -> Result<NodeId, Error> {
        let class = self.descriptor().await?;
        let described = self.described(class)?;
        if described.is_array() {
            return Err(Error::Malformed("an object has an array's class"));
        }
        if described.flags & flag::EXTERNALIZABLE == 0 {
            return self.open_container(class, Progress::Object { level: 0, field: 0 });
        }
        // An externalizable object writes all that it has as its own class. RMI has it do so in the
        // format of Java 1.1, without blocks or an end.
        let (levels, name) = (described.chain.len(), described.name.clone().unwrap_or_default());
        if described.flags & flag::BLOCKS != 0 {
            return self.open_container(class, Progress::Object { level: levels - 1, field: 0 });
        }
        let id = self.open_container(class, Progress::Object { level: levels, field: 0 })?;
        if name != time::CLASS {
            return Err(Error::Opaque(name.chars().take(200).collect()));
        }
        let content = Content::External(self.time().await?);
        self.push(Member { class, field: None, content }).map(|()| id)
    }

    async fn array(&mut self) -> Result<NodeId, Error> {
        let class = self.descriptor().await?;
        let element = self.described(class)?.name.as_ref().and_then(|it| it.strip_prefix('['));
        let kind = Kind::of(element.ok_or(Error::Malformed("an array has an object's class"))?);
        let length = self.number(4).await?;
        if kind == Kind::Object {
            return self.open_container(class, Progress::Array { left: length as u32 });
        }
        let bytes = self.take(length * kind.width() as u64).await?;
        self.add(Node::Primitives { class, kind, bytes })
    }

    fn open_container(&mut self, class: NodeId, progress: Progress) -> Result<NodeId, Error> {
        if self.open.len() == LIMITS.depth {
            return Err(Error::Limit { what: "levels of nesting", limit: LIMITS.depth });
        }
        let node = self.add(Node::Container { class, members: Span::default() })?;
        self.open.push(OpenContainer { node, class, first_member: self.pending.len(), progress });
        Ok(node)
    }

    fn set_progress(&mut self, progress: Progress) {
        if let Some(innermost) = self.open.last_mut() {
            innermost.progress = progress;
        }
    }

    fn close(&mut self) -> Result<(), Error> {
        let OpenContainer { node, class, first_member, .. } =
            self.open.pop().ok_or(Error::Malformed("more ends than began"))?;
        let start = self.graph.members.len() as u32;
        self.graph.members.extend(self.pending.drain(first_member..));
        let members = Span { start, end: self.graph.members.len() as u32 };
        self.graph.nodes[node as usize] = Node::Container { class, members };
        Ok(())
    }

    /// A string, or a reference to one.
    pub(super) async fn string(&mut self) -> Result<NodeId, Error> {
        const MISSING: Error = Error::Malformed("no string stands where one belongs");
        let span = match self.byte().await? {
            tag::STRING => self.counted(2).await?,
            tag::LONG_STRING => self.counted(8).await?,
            tag::REFERENCE => {
                let id = self.reference().await?;
                let is_string = matches!(self.graph.nodes[id as usize], Node::String(_));
                return if is_string { Ok(id) } else { Err(MISSING) };
            }
            _ => return Err(MISSING),
        };
        self.add(Node::String(span))
    }

    pub(super) async fn reference(&mut self) -> Result<NodeId, Error> {
        let id = (self.number(4).await? as u32).checked_sub(FIRST_HANDLE);
        let id = id.filter(|id| (*id as usize) < self.graph.nodes.len());
        id.ok_or(Error::Malformed("a reference is to nothing"))
    }

    pub(super) fn add(&mut self, node: Node) -> Result<NodeId, Error> {
        self.count(1)?;
        self.graph.nodes.push(node);
        Ok(self.graph.nodes.len() as u32 - 1)
    }

    fn push(&mut self, member: Member) -> Result<(), Error> {
        self.pending.push(member);
        self.count(1)
    }

    pub(super) fn count(&mut self, values: usize) -> Result<(), Error> {
        self.values += values;
        match self.values > LIMITS.values {
            true => Err(Error::Limit { what: "values", limit: LIMITS.values }),
            false => Ok(()),
        }
    }
}
