//! What an MBean offers, from its `MBeanInfo`.

use std::{
    collections::{HashMap, HashSet},
    hash::BuildHasher,
    sync::{Arc, Mutex, Weak},
};

use tantalus_config::lock;
use tantalus_rmi::serial::{
    Error, Java,
    graph::{Budget, Foreign, Item},
};

use crate::{
    Attribute, Operation, Type,
    java::open_types,
    mbean::{
        NotificationKind, Shape,
        foreign::{self, ForeignType, Getter},
    },
};

/// The shapes that are in use, by a hash of their `MBeanInfo`. Thousands of queues send the same one.
#[derive(Default)]
pub(super) struct Shapes(Mutex<HashMap<u64, Weak<Shape>>>);

impl Shapes {
    pub(super) fn of(&self, info: &Foreign) -> Result<Arc<Shape>, Error> {
        let mut shapes = lock(&self.0);
        let hash = shapes.hasher().hash_one(info.graph_bytes());
        let is_same = |shape: &Arc<Shape>| shape.serialized == Some(info.item().unchanged());
        if let Some(known) = shapes.get(&hash).and_then(Weak::upgrade).filter(is_same) {
            return Ok(known);
        }
        if shapes.len() == shapes.capacity() {
            shapes.retain(|_, shape| shape.strong_count() > 0);
        }
        let shape = Arc::new(Reader::default().shape(info)?);
        shapes.insert(hash, Arc::downgrade(&shape));
        Ok(shape)
    }
}

#[derive(Default)]
struct Reader {
    budget: Budget,
}

/// About what an attribute, an operation or a parameter takes, besides its texts.
const MEMBER_BYTES: usize = 1024;

impl Reader {
    fn shape(&self, foreign: &Foreign) -> Result<Shape, Error> {
        let info = foreign.item();
        let notifications: Vec<_> =
            self.each(info, "notifications").map(|it| self.notification(it)).collect();
        let mut classes = vec![self.text(info, "className")];
        classes.extend(self.described(info, "interfaceClassName").and_then(Item::text));
        if !notifications.is_empty() {
            classes.push("javax.management.NotificationBroadcaster".into());
        }
        // Some MBeans list a member twice, which would make a call to it ambiguous.
        let (mut names, mut signatures) = (HashSet::new(), HashSet::new());
        let attributes = self.each(info, "attributes").map(|it| self.attribute(it));
        let operations = |field| self.each(info, field).map(|it| self.operation(it));
        let shape = Shape {
            description: self.text(info, "description"),
            classes,
            attributes: attributes.filter(|it| names.insert(it.name().to_owned())).collect(),
            operations: operations("operations")
                .filter(|it| signatures.insert(it.signature()))
                .collect(),
            constructors: operations("constructors").collect(),
            notifications,
            serialized: (!foreign.holds_a_stub()).then(|| info.unchanged()),
        };
        self.budget.check().map(|()| shape)
    }

    fn attribute(&self, info: Item<'_>) -> Attribute {
        let says = |field| info.field(field).primitive() == Some(Java::Boolean(true));
        let getter = if says("is") { Getter::Is } else { Getter::Get };
        let (name, description) = (self.text(info, "name"), self.text(info, "description"));
        let kind = self.kind(info, "attributeType");
        let mut attribute = foreign::attribute(&name, &description, kind, getter);
        if says("isWrite") {
            attribute = foreign::writable(attribute);
        }
        attribute.is_write_only = says("isWrite") && !says("isRead");
        attribute
    }

    fn operation(&self, info: Item<'_>) -> Operation {
        let read = |info| {
            (self.text(info, "name"), self.text(info, "description"), self.kind(info, "type"))
        };
        let parameters: Vec<_> = self.each(info, "signature").map(read).collect();
        let parameters =
            parameters.iter().map(|(name, about, kind)| (&**name, &**about, kind.clone()));
        let (name, description, returns) = read(info);
        foreign::operation(&name, &description, parameters, returns)
    }

    fn notification(&self, info: Item<'_>) -> NotificationKind {
        NotificationKind {
            class: self.text(info, "name"),
            description: self.text(info, "description"),
            types: self.each(info, "types").filter_map(|it| self.budget.text(it)).collect(),
        }
    }

    fn kind(&self, info: Item<'_>, field: &str) -> ForeignType {
        let own = ["openType", "returnOpenType"].map(|field| info.field(field));
        let open = own.into_iter().chain(self.described(info, "openType")).find(|it| !it.is_null());
        let class = self.budget.text(info.field(field));
        ForeignType {
            class: Type::named(class.unwrap_or_else(|| Type::OBJECT.into())),
            open: open.and_then(|open| open_types::of_answer(open, &self.budget)),
        }
    }

    /// A field of the descriptor, which follows a description as an array of names and one of values.
    fn described<'a>(&self, info: Item<'a>, name: &str) -> Option<Item<'a>> {
        let mut arrays = info.values();
        let mut fields = self.budget.values(arrays.next()?, 32).zip(arrays.next()?.values());
        fields.find(|(own, _)| self.budget.text(*own).as_deref() == Some(name)).map(|(_, it)| it)
    }

    fn each<'a>(&self, info: Item<'a>, field: &str) -> impl Iterator<Item = Item<'a>> {
        self.budget.values(info.field(field), MEMBER_BYTES)
    }

    fn text(&self, info: Item<'_>, field: &str) -> String {
        self.budget.text(info.field(field)).unwrap_or_default()
    }
}
