//! Reading the descriptor of any class.
//!
//! ```text
//! descriptor = (CLASS name uid flags count:2 field* | PROXY count:4 name*) annotation* END
//!              (descriptor | NULL)
//!            | REFERENCE handle
//! field      = code name [string]
//! annotation = NULL | string
//! ```
//!
//! RMI's annotation is a code base to load the class from. It is dropped.

use tokio::io::AsyncRead;

use super::{Descriptor, Field, GraphReader, Node, NodeId, Span};
use crate::{
    remote::REMOTE_OBJECT,
    serial::{Error, Kind, tag, text},
};

const MAX_SUPERCLASSES: usize = 64;
const MISSING: Error = Error::Malformed("no class stands where one belongs");

impl<R: AsyncRead + Unpin> GraphReader<R> {
    /// A class's descriptor, with those of its superclasses.
    pub(super) async fn descriptor(&mut self) -> Result<NodeId, Error> {
        let mut new = Vec::new();
        let mut chain = loop {
            match self.byte().await? {
                tag::NULL => break Vec::new(),
                tag::REFERENCE => {
                    let known = self.reference().await?;
                    let chain = &self.described(known)?.chain;
                    if new.is_empty() {
                        return Ok(known);
                    }
                    break chain.clone();
                }
                tag @ (tag::CLASS | tag::PROXY) => new.push(self.new_descriptor(tag).await?),
                _ => return Err(MISSING),
            }
        };
        if chain.len() + new.len() > MAX_SUPERCLASSES {
            return Err(Error::Limit { what: "superclasses", limit: MAX_SUPERCLASSES });
        }
        for &id in new.iter().rev() {
            chain.push(id);
            self.count(chain.len())?;
            if let Node::Descriptor(descriptor) = &mut self.graph.nodes[id as usize] {
                descriptor.chain.clone_from(&chain);
            }
        }
        chain.last().copied().ok_or(MISSING)
    }

    /// The descriptor `id`, if it has been read whole. A class can thus not extend itself.
    pub(super) fn described(&self, id: NodeId) -> Result<&Descriptor, Error> {
        self.graph.descriptor(id).filter(|it| !it.chain.is_empty()).ok_or(MISSING)
    }

    async fn new_descriptor(&mut self, tag: u8) -> Result<NodeId, Error> {
        let start = self.position as u32 - 1;
        let id = self.add(Node::Descriptor(Box::default()))?;
        // It takes the memory of several values.
        self.count(8)?;
        let mut descriptor = Descriptor::default();
        let mut fields = 0;
        if tag == tag::PROXY {
            for _ in 0..self.number(4).await? {
                self.counted(2).await?;
            }
        } else {
            let name = self.name().await?;
            self.graph.has_stub |= name == REMOTE_OBJECT.name();
            descriptor.name = Some(name);
            self.take(size_of::<i64>() as u64).await?;
            descriptor.flags = self.byte().await?;
            fields = self.number(2).await?;
        }
        descriptor.head = Span { start, end: self.position as u32 };
        for _ in 0..fields {
            descriptor.fields.push(self.field().await?);
        }
        loop {
            match self.peek().await? {
                tag::END => break,
                tag::NULL => self.position += 1,
                _ => drop(self.string().await?),
            }
        }
        self.position += 1;
        self.graph.nodes[id as usize] = Node::Descriptor(Box::new(descriptor));
        Ok(id)
    }

    async fn field(&mut self) -> Result<Field, Error> {
        self.count(4)?;
        let start = self.position as u32;
        let code = self.byte().await?;
        let kind = Kind::of(char::from(code).encode_utf8(&mut [0; 4]));
        let name = self.name().await?;
        let head = Span { start, end: self.position as u32 };
        let signature = match (kind, code) {
            (Kind::Object, b'L' | b'[') => Some(self.string().await?),
            (Kind::Object, _) => return Err(Error::Malformed("a field has no type")),
            _ => None,
        };
        Ok(Field { name, kind, head, signature })
    }

    async fn name(&mut self) -> Result<String, Error> {
        let span = self.counted(2).await?;
        Ok(text::decode_lossy(self.graph.slice(span)))
    }
}
