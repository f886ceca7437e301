//! One copy of each shape among a JVM's MBeans.

use std::{
    collections::HashMap,
    hash::{BuildHasher, RandomState},
    sync::Arc,
};

use crate::{Attribute, Operation, Parameter, mbean::Shape};

#[derive(Default)]
pub(super) struct Shapes {
    by_hash: HashMap<u64, Vec<Arc<Shape>>>,
    hasher: RandomState,
    bytes: usize,
}

const MAX_BYTES: usize = 64 << 20;
/// About what an attribute, an operation or a parameter takes, besides its name and description.
const MEMBER_BYTES: usize = 400;
/// Shapes that differ only in what the hash leaves out must not make each look-up longer.
const MAX_COMPARED: usize = 16;

impl Shapes {
    /// The copy that is kept of `shape`, or `None` if it is new and there is no room.
    pub(super) fn share(&mut self, shape: &Arc<Shape>) -> Option<Arc<Shape>> {
        let hash = self.hasher.hash_one((&shape.classes, texts(shape).collect::<Vec<_>>()));
        let mut alike = self.by_hash.get(&hash).into_iter().flatten().take(MAX_COMPARED);
        if let Some(kept) = alike.find(|kept| Arc::ptr_eq(kept, shape) || is_same(kept, shape)) {
            return Some(kept.clone());
        }
        self.bytes = Some(self.bytes + size(shape)).filter(|bytes| *bytes <= MAX_BYTES)?;
        self.by_hash.entry(hash).or_default().push(shape.clone());
        Some(shape.clone())
    }

    pub(super) fn drop_unused(&mut self) {
        self.by_hash.retain(|_, alike| {
            let unused = alike.extract_if(.., |shape| Arc::strong_count(shape) == 1);
            self.bytes -= unused.map(|shape| size(&shape)).sum::<usize>();
            !alike.is_empty()
        });
    }
}

/// The name and description of the MBean, and of each of its members.
fn texts(shape: &Shape) -> impl Iterator<Item = (&str, &str)> {
    let attributes = shape.attributes.iter().map(|it| (it.name(), it.description()));
    let operations = shape.operations.iter().chain(&shape.constructors).flat_map(|operation| {
        let parameters = operation.parameters().iter().map(|it| (it.name(), it.description()));
        parameters.chain([(operation.name(), operation.description())])
    });
    attributes.chain(operations).chain([(shape.class_name(), &*shape.description)])
}

fn size(shape: &Shape) -> usize {
    let members = texts(shape).map(|(name, about)| MEMBER_BYTES + name.len() + about.len());
    members.sum::<usize>() * if shape.serialized.is_some() { 2 } else { 1 }
}

fn is_same(a: &Shape, b: &Shape) -> bool {
    let Shape {
        description,
        classes,
        attributes,
        operations,
        constructors,
        notifications,
        serialized,
    } = a;
    (description, classes, notifications) == (&b.description, &b.classes, &b.notifications)
        && all_same(attributes, &b.attributes, is_same_attribute)
        && all_same(operations, &b.operations, is_same_operation)
        && all_same(constructors, &b.constructors, is_same_operation)
        && *serialized == b.serialized
}

fn is_same_attribute(a: &Attribute, b: &Attribute) -> bool {
    (a.name(), a.is_write_only) == (b.name(), b.is_write_only)
        && is_same_operation(a.getter(), b.getter())
        && all_same(a.setter().as_slice(), b.setter().as_slice(), |a, b| is_same_operation(a, b))
}

fn is_same_operation(a: &Operation, b: &Operation) -> bool {
    (a.name(), a.description(), a.returns()) == (b.name(), b.description(), b.returns())
        && (&a.open_type, a.effect, &a.alias) == (&b.open_type, b.effect, &b.alias)
        && all_same(a.parameters(), b.parameters(), is_same_parameter)
}

fn is_same_parameter(a: &Parameter, b: &Parameter) -> bool {
    (a.name(), a.description(), a.java_type()) == (b.name(), b.description(), b.java_type())
        && a.open_type == b.open_type
}

fn all_same<T>(a: &[T], b: &[T], is_same: impl Fn(&T, &T) -> bool) -> bool {
    a.len() == b.len() && a.iter().zip(b).all(|(a, b)| is_same(a, b))
}
