//! Writing a stream. The grammar stands above the reader.

use std::{collections::HashMap, sync::Arc};

use super::{
    Class, Extra, FIRST_HANDLE, Java, Kind, MAGIC, Object, class::BOXES, descriptor::ANY_ARRAY,
    flag, graph::Written, tag, text,
};

/// Writes one stream to the end of a buffer.
pub(crate) struct Writer<'a> {
    pub(super) out: &'a mut Vec<u8>,
    next_handle: u32,
    classes: Vec<(Box<str>, u32)>,
    /// Objects by address, so that the rows of a table share one type. Each is kept, so that its
    /// address is not used again.
    objects: HashMap<usize, (Arc<Object>, u32)>,
    pub(super) graphs: Written,
}

/// A stream that holds one value.
pub fn to_bytes(value: &Java) -> Vec<u8> {
    let mut bytes = Vec::new();
    Writer::open(&mut bytes).write(value);
    bytes
}

impl<'a> Writer<'a> {
    /// Writes the stream's header.
    pub(crate) fn open(out: &'a mut Vec<u8>) -> Self {
        out.extend(MAGIC);
        let (classes, objects, graphs) = Default::default();
        Self { out, next_handle: FIRST_HANDLE, classes, objects, graphs }
    }

    /// Writes primitives, given as their bytes.
    pub(crate) fn write_data(&mut self, bytes: &[u8]) {
        for block in bytes.chunks(u8::MAX.into()) {
            self.out.extend([tag::DATA, block.len() as u8]);
            self.out.extend(block);
        }
    }

    /// Writes an object. A primitive is boxed.
    pub(crate) fn write(&mut self, value: &Java) {
        match value {
            Java::Null => self.out.push(tag::NULL),
            Java::String(text) => self.string(text),
            Java::Bytes(bytes) => {
                self.start_array("[B", bytes.len());
                self.out.extend(bytes.iter());
            }
            Java::Array(array) => {
                self.start_array(&array.class, array.items.len());
                let kind = Kind::of(array.class.get(1..).unwrap_or_default());
                array.items.iter().for_each(|item| self.member(kind, item));
            }
            Java::Object(object) => self.object(object),
            primitive => {
                let kind = primitive.bits().0;
                self.start_object(&BOXES[kind as usize]);
                self.member(kind, primitive);
            }
        }
    }

    fn object(&mut self, object: &Arc<Object>) {
        if let Some(foreign) = &object.foreign {
            return self.foreign(foreign);
        }
        let address = Arc::as_ptr(object).addr();
        if let Some(&(_, handle)) = self.objects.get(&address) {
            return self.reference(handle);
        }
        let handle = self.start_object(object.class);
        if Arc::strong_count(object) > 1 {
            self.objects.insert(address, (object.clone(), handle));
        }
        let mut values = object.fields.iter();
        let mut extra = object.extra.iter();
        for level in object.class.class_chain() {
            for ((_, signature), (_, value)) in level.fields.iter().zip(&mut values) {
                self.member(Kind::of(signature), value);
            }
            if level.writes_extra {
                extra.by_ref().for_each(|item| match item {
                    Extra::Data(bytes) => self.write_data(bytes),
                    Extra::Value(value) => self.write(value),
                });
                self.out.push(tag::END);
            }
        }
    }

    fn member(&mut self, kind: Kind, value: &Java) {
        match kind {
            Kind::Object => self.write(value),
            _ => self.out.extend(&value.bits().1.to_be_bytes()[8 - kind.width()..]),
        }
    }

    fn start_object(&mut self, class: &Class) -> u32 {
        self.out.push(tag::OBJECT);
        self.descriptor(class.name, class);
        self.new_handle()
    }

    fn start_array(&mut self, class: &str, length: usize) {
        self.out.push(tag::ARRAY);
        self.descriptor(class, &ANY_ARRAY);
        self.new_handle();
        self.out.extend((length as u32).to_be_bytes());
    }

    fn descriptor(&mut self, name: &str, class: &Class) {
        if let Some(&(_, handle)) = self.classes.iter().find(|(known, _)| **known == *name) {
            return self.reference(handle);
        }
        self.out.push(tag::CLASS);
        self.short_text(&text::encode(name));
        self.out.extend(class.uid.to_be_bytes());
        let handle = self.new_handle();
        self.classes.push((name.into(), handle));
        self.out.push(flag::SERIALIZABLE | if class.writes_extra { flag::WRITES_EXTRA } else { 0 });
        self.out.extend((class.fields.len() as u16).to_be_bytes());
        for (name, signature) in class.fields {
            self.out.extend(signature.bytes().take(1));
            self.short_text(name.as_bytes());
            if Kind::of(signature) == Kind::Object {
                self.string(signature);
            }
        }
        // RMI reads a code base here. There is none.
        self.out.extend([tag::NULL, tag::END]);
        match class.parent {
            Some(parent) => self.descriptor(parent.name, parent),
            None => self.out.push(tag::NULL),
        }
    }

    fn string(&mut self, text: &str) {
        self.new_handle();
        self.encoded_string(&text::encode(text));
    }

    pub(super) fn encoded_string(&mut self, bytes: &[u8]) {
        if bytes.len() <= u16::MAX.into() {
            self.out.push(tag::STRING);
            self.short_text(bytes);
        } else {
            self.out.push(tag::LONG_STRING);
            self.out.extend((bytes.len() as u64).to_be_bytes());
            self.out.extend(bytes);
        }
    }

    fn short_text(&mut self, bytes: &[u8]) {
        self.out.extend((bytes.len() as u16).to_be_bytes());
        self.out.extend(bytes);
    }

    pub(super) fn reference(&mut self, handle: u32) {
        self.out.push(tag::REFERENCE);
        self.out.extend(handle.to_be_bytes());
    }

    pub(super) fn new_handle(&mut self) -> u32 {
        self.next_handle += 1;
        self.next_handle - 1
    }
}
