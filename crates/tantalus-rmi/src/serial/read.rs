//! Reading a stream.
//!
//! ```text
//! stream = MAGIC (data | value)*
//! data   = DATA count:1 bytes | LONG_DATA count:4 bytes
//! value  = NULL | REFERENCE handle | STRING count:2 text | LONG_STRING count:8 text
//!        | ARRAY descriptor count:4 element*
//!        | OBJECT descriptor (field* [(data | value)* END])*      once for each class, from the top
//! ```
//!
//! Enums, proxies, `Class` objects, externalizable objects, resets and cycles are refused.

use std::{
    collections::VecDeque,
    pin::{Pin, pin},
    sync::Arc,
    task::{Context, Poll, Waker},
};

use tokio::io::AsyncRead;

use super::{
    Array, Class, Error, FIRST_HANDLE, Java, Kind, MAGIC, Object, class::BOXES,
    descriptor::Descriptor, input::Input, tag,
};

/// What a stream may hold. Strings, primitives, their boxes and arrays of them always may.
#[derive(Clone, Copy, Debug)]
pub struct Schema {
    /// The classes whose objects, and arrays of them, are read.
    pub classes: &'static [&'static [&'static Class]],
    /// Further types that an array may be of. Its elements must still be of listed classes.
    pub interfaces: &'static [&'static str],
    /// How large the stream may be.
    pub limits: Limits,
}

/// How large a stream may be.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// Its length.
    pub bytes: usize,
    /// How deep values may nest, through references too.
    pub depth: usize,
    /// How many values it may hold. A reference counts as all that it refers to, and a string as
    /// one for each 32 bytes, so a short stream cannot stand for a huge tree.
    pub values: usize,
}

/// Reads one stream, taking no byte beyond what is asked of it.
pub struct Reader<R> {
    pub(super) input: Input<R>,
    pub(super) schema: Schema,
    pub(super) handles: Vec<Handle>,
    data: VecDeque<u8>,
    values_counted: usize,
    /// The greatest depth reached within the value being read.
    deepest: usize,
}

/// Reads a stream that holds one value.
pub fn from_bytes(bytes: &[u8], schema: Schema) -> Result<Java, Error> {
    let read = pin!(async { Reader::open(bytes, schema).await?.read(Kind::Object).await });
    match read.poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(value) => value,
        Poll::Pending => Err(std::io::Error::from(std::io::ErrorKind::WouldBlock).into()),
    }
}

#[derive(Clone)]
pub(super) enum Handle {
    Unfinished,
    Class(Descriptor),
    Value { value: Java, weight: usize, height: usize },
}

pub(super) type Nested<'a, T> = Pin<Box<dyn Future<Output = Result<T, Error>> + Send + 'a>>;

const BYTES_PER_VALUE: usize = 32;

impl<R: AsyncRead + Unpin + Send> Reader<R> {
    /// Reads the stream's header.
    pub async fn open(source: R, schema: Schema) -> Result<Self, Error> {
        let mut input = Input::new(source, schema.limits.bytes);
        if input.number(4).await? != u64::from(u32::from_be_bytes(MAGIC)) {
            return Err(Error::Malformed("it is not a Java serialization stream"));
        }
        let (handles, data, values_counted, deepest) = Default::default();
        Ok(Self { input, schema, handles, data, values_counted, deepest })
    }

    /// Reads the rest under another schema. What has been read counts against its limits.
    pub(crate) fn set_schema(&mut self, schema: Schema) {
        self.input.limit = schema.limits.bytes;
        self.schema = schema;
    }

    /// The next primitive or object.
    pub async fn read(&mut self, kind: Kind) -> Result<Java, Error> {
        if kind != Kind::Object {
            let mut bytes = [0; 8];
            self.read_data(&mut bytes[8 - kind.width()..]).await?;
            return Ok(kind.decode(u64::from_be_bytes(bytes)));
        }
        if !self.data.is_empty() {
            return Err(Error::Malformed("primitives stand where an object belongs"));
        }
        let tag = self.input.byte().await?;
        self.value(tag, 1).await
    }

    /// Fills `bytes` with the next primitives.
    pub(crate) async fn read_data(&mut self, bytes: &mut [u8]) -> Result<(), Error> {
        while self.data.len() < bytes.len() {
            let tag = self.input.byte().await?;
            let more = self.block(tag).await?;
            self.data.extend(more.ok_or(Error::Malformed("a primitive is missing"))?);
        }
        let length = bytes.len();
        bytes.iter_mut().zip(self.data.drain(..length)).for_each(|(slot, byte)| *slot = byte);
        Ok(())
    }

    async fn block(&mut self, tag: u8) -> Result<Option<Vec<u8>>, Error> {
        let data = match tag {
            tag::DATA => self.input.counted(1).await?,
            tag::LONG_DATA => self.input.counted(4).await?,
            _ => return Ok(None),
        };
        self.count_values(1 + data.len() / BYTES_PER_VALUE)?;
        Ok(Some(data))
    }

    fn value(&mut self, tag: u8, depth: usize) -> Nested<'_, Java> {
        Box::pin(async move {
            self.check_depth(depth)?;
            match tag {
                tag::NULL => self.count_values(1).map(|()| Java::Null),
                tag::STRING => self.string(2).await,
                tag::LONG_STRING => self.string(8).await,
                tag::ARRAY | tag::OBJECT => self.container(tag, depth).await,
                tag::REFERENCE => match self.handle().await? {
                    Handle::Value { value, weight, height } => {
                        self.check_depth(depth + height)?;
                        self.count_values(weight).map(|()| value)
                    }
                    Handle::Unfinished => Err(Error::Malformed("an object holds itself")),
                    Handle::Class(_) => Err(Error::Malformed("a class stands for a value")),
                },
                _ => Err(Error::Malformed("a value is not null, a string, an array or an object")),
            }
        })
    }

    pub(super) async fn string(&mut self, width: usize) -> Result<Java, Error> {
        let text = self.input.text(width).await?;
        let weight = 1 + text.len() / BYTES_PER_VALUE;
        self.count_values(weight)?;
        let value = Java::from(text);
        self.handles.push(Handle::Value { value: value.clone(), weight, height: 0 });
        Ok(value)
    }

    async fn container(&mut self, tag: u8, depth: usize) -> Result<Java, Error> {
        let descriptor = self.descriptor().await?;
        let handle = self.handles.len();
        let values_counted = self.values_counted;
        let deepest = std::mem::replace(&mut self.deepest, depth);
        self.handles.push(Handle::Unfinished);
        self.count_values(1)?;
        let value = match (tag, descriptor) {
            (tag::ARRAY, Descriptor::Array(class)) => self.array(class, depth).await?,
            (tag::OBJECT, Descriptor::Object(class)) => self.object(class, depth).await?,
            _ => return Err(Error::Malformed("an array has an object's class, or the reverse")),
        };
        let weight = self.values_counted - values_counted;
        let height = self.deepest - depth;
        self.handles[handle] = Handle::Value { value: value.clone(), weight, height };
        self.deepest = self.deepest.max(deepest);
        Ok(value)
    }

    async fn array(&mut self, class: Arc<str>, depth: usize) -> Result<Java, Error> {
        let kind = Kind::of(&class[1..]);
        if kind == Kind::Byte {
            let bytes = self.input.counted(4).await?;
            self.count_values(bytes.len() / BYTES_PER_VALUE)?;
            return Ok(Java::Bytes(bytes.into()));
        }
        let mut items = Vec::new();
        for _ in 0..self.input.number(4).await? {
            items.push(self.member(kind, depth).await?);
        }
        Ok(Java::Array(Arc::new(Array { class, items })))
    }

    async fn object(&mut self, class: &'static Class, depth: usize) -> Result<Java, Error> {
        // A reference could otherwise name a class that is accepted only as a superclass.
        self.schema.class(class.name).ok_or_else(|| Error::Class(class.name.into()))?;
        let mut object = Object { class, fields: Vec::new(), extra: Vec::new(), foreign: None };
        for level in class.class_chain() {
            for &(name, signature) in level.fields {
                object.fields.push((name, self.member(Kind::of(signature), depth).await?));
            }
            if level.writes_extra {
                object = self.extra(object, depth).await?;
            }
        }
        let boxed = BOXES.iter().any(|boxed| std::ptr::eq(boxed, class));
        Ok(if boxed { object.get("value").clone() } else { object.into() })
    }

    async fn extra(&mut self, mut object: Object, depth: usize) -> Result<Object, Error> {
        loop {
            let tag = self.input.byte().await?;
            object = match self.block(tag).await? {
                Some(data) => object.with_data(&data),
                None if tag == tag::END => return Ok(object),
                None => object.with_values([self.value(tag, depth + 1).await?]),
            };
        }
    }

    async fn member(&mut self, kind: Kind, depth: usize) -> Result<Java, Error> {
        if kind == Kind::Object {
            let tag = self.input.byte().await?;
            return self.value(tag, depth + 1).await;
        }
        self.count_values(1)?;
        Ok(kind.decode(self.input.number(kind.width()).await?))
    }

    pub(super) async fn handle(&mut self) -> Result<Handle, Error> {
        let index = (self.input.number(4).await? as u32).checked_sub(FIRST_HANDLE);
        let found = index.and_then(|index| self.handles.get(index as usize));
        found.cloned().ok_or(Error::Malformed("a reference is to nothing"))
    }

    pub(super) fn count_values(&mut self, values: usize) -> Result<(), Error> {
        self.values_counted = self.values_counted.saturating_add(values);
        check_limit(self.values_counted, self.schema.limits.values, "values")
    }

    fn check_depth(&mut self, depth: usize) -> Result<(), Error> {
        self.deepest = self.deepest.max(depth);
        check_limit(depth, self.schema.limits.depth, "levels of nesting")
    }
}

fn check_limit(count: usize, limit: usize, what: &'static str) -> Result<(), Error> {
    if count > limit { Err(Error::Limit { what, limit }) } else { Ok(()) }
}
