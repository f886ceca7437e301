//! Reading class descriptors, which must describe a listed class just as we know it.
//!
//! ```text
//! descriptor = CLASS name uid flags count field* annotation* END (descriptor | NULL)
//!            | REFERENCE handle
//! field      = code name [signature]
//! ```

use std::sync::Arc;

use tokio::io::AsyncRead;

use super::{
    Class, Error, Java, Kind, Reader, Schema,
    class::BOXES,
    flag,
    read::{Handle, Nested},
    tag,
};

#[derive(Clone)]
pub(super) enum Descriptor {
    Array(Arc<str>),
    Object(&'static Class),
}

const WRONG_DESCRIPTOR: Error = Error::Malformed("a class is not described as Java describes it");

impl<R: AsyncRead + Unpin + Send> Reader<R> {
    /// The descriptor of an object's or array's own class.
    pub(super) async fn descriptor(&mut self) -> Result<Descriptor, Error> {
        self.descriptor_of(None).await?.ok_or(WRONG_DESCRIPTOR)
    }

    /// A superclass is accepted only as that of a listed class, so this recursion is as short
    /// as the longest chain of listed classes.
    fn descriptor_of(
        &mut self,
        expected: Option<&'static Class>,
    ) -> Nested<'_, Option<Descriptor>> {
        Box::pin(async move {
            match self.input.byte().await? {
                tag::NULL => return Ok(None),
                tag::CLASS => {}
                tag::REFERENCE => {
                    let Handle::Class(found) = self.handle().await? else {
                        return Err(WRONG_DESCRIPTOR);
                    };
                    return Ok(Some(found));
                }
                _ => return Err(Error::Malformed("a proxy, or no class where one belongs")),
            }
            let name = self.input.text(2).await?;
            let uid = self.input.number(8).await? as i64;
            let found = match expected {
                Some(class) => (class.name == name).then_some(Descriptor::Object(class)),
                None => self.schema.find(&name),
            };
            let found = found.ok_or_else(|| Error::Class(name.chars().take(200).collect()))?;
            self.count_values(1)?;
            self.handles.push(Handle::Class(found.clone()));
            let class = match found {
                Descriptor::Object(class) if class.uid != uid => return Err(WRONG_DESCRIPTOR),
                Descriptor::Object(class) => class,
                Descriptor::Array(_) => &ANY_ARRAY,
            };
            self.check_fields(class).await?;
            match class.parent {
                None if self.input.byte().await? == tag::NULL => Ok(Some(found)),
                None => Err(WRONG_DESCRIPTOR),
                Some(parent) => match self.descriptor_of(Some(parent)).await? {
                    Some(Descriptor::Object(read)) if read.name == parent.name => Ok(Some(found)),
                    _ => Err(WRONG_DESCRIPTOR),
                },
            }
        })
    }

    /// Checks the flags and fields, and passes over the code base that RMI notes on a class.
    async fn check_fields(&mut self, class: &Class) -> Result<(), Error> {
        let flags = flag::SERIALIZABLE | if class.writes_extra { flag::WRITES_EXTRA } else { 0 };
        if self.input.byte().await? != flags
            || self.input.number(2).await? != class.fields.len() as u64
        {
            return Err(WRONG_DESCRIPTOR);
        }
        for (name, signature) in class.fields {
            let code = self.input.byte().await?;
            if !signature.as_bytes().starts_with(&[code]) || self.input.text(2).await? != *name {
                return Err(WRONG_DESCRIPTOR);
            }
            if Kind::of(signature) == Kind::Object {
                let tag = self.input.byte().await?;
                self.skip_string(tag).await?;
            }
        }
        loop {
            match self.input.byte().await? {
                tag::END => return Ok(()),
                tag => self.skip_string(tag).await?,
            }
        }
    }

    /// A string or null within a descriptor, which takes a handle and is otherwise of no use.
    async fn skip_string(&mut self, tag: u8) -> Result<(), Error> {
        match tag {
            tag::NULL => self.count_values(1),
            tag::STRING => self.string(2).await.map(drop),
            tag::REFERENCE => match self.handle().await? {
                Handle::Value { value: Java::String(_), .. } => self.count_values(1),
                _ => Err(WRONG_DESCRIPTOR),
            },
            _ => Err(WRONG_DESCRIPTOR),
        }
    }
}

/// An array's class has no fields and no superclass, and Java ignores its `serialVersionUID`.
pub(super) static ANY_ARRAY: Class = Class::new("", 0, &[]);

impl Schema {
    fn find(&self, name: &str) -> Option<Descriptor> {
        let Some(element) = name.strip_prefix('[') else {
            return self.class(name).map(Descriptor::Object);
        };
        let element = element.strip_prefix('[').unwrap_or(element);
        let accepted = match element.strip_prefix('L').and_then(|name| name.strip_suffix(';')) {
            Some("java.lang.Object" | "java.lang.String") => true,
            Some(name) => self.class(name).is_some() || self.interfaces.contains(&name),
            None => element.len() == 1 && Kind::of(element) != Kind::Object,
        };
        accepted.then(|| Descriptor::Array(name.into()))
    }

    pub(super) fn class(&self, name: &str) -> Option<&'static Class> {
        let listed = self.classes.iter().flat_map(|classes| classes.iter().copied());
        listed.chain(&BOXES).find(|class| class.name == name)
    }
}
