//! What an MBean offers, from its `MBeanInfo`.

use std::{
    collections::{HashMap, HashSet},
    hash::BuildHasher,
    sync::{Arc, Mutex, Weak},
};

use tantalus_config::lock;
use tantalus_rmi::serial::{
    Java,
    graph::{Foreign, Item},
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
    pub(super) fn of(&self, info: &Foreign) -> Arc<Shape> {
        let mut shapes = lock(&self.0);
        let hash = shapes.hasher().hash_one(info.graph_bytes());
        let is_same = |shape: &Arc<Shape>| shape.serialized == Some(info.item().unchanged());
        if let Some(known) = shapes.get(&hash).and_then(Weak::upgrade).filter(is_same) {
            return known;
        }
        if shapes.len() == shapes.capacity() {
            shapes.retain(|_, shape| shape.strong_count() > 0);
        }
        let shape = Arc::new(read(info));
        shapes.insert(hash, Arc::downgrade(&shape));
        shape
    }
}

fn read(foreign: &Foreign) -> Shape {
    let info = foreign.item();
    let each = |field| info.field(field).values();
    let notifications: Vec<_> = each("notifications").map(notification).collect();
    let mut classes = vec![text(info, "className")];
    classes.extend(described(info, "interfaceClassName").and_then(Item::text));
    if !notifications.is_empty() {
        classes.push("javax.management.NotificationBroadcaster".into());
    }
    // Some MBeans list a member twice, which would make a call to it ambiguous.
    let (mut names, mut signatures) = (HashSet::new(), HashSet::new());
    let attributes = each("attributes").map(attribute);
    let operations = each("operations").map(operation);
    Shape {
        description: text(info, "description"),
        classes,
        attributes: attributes.filter(|it| names.insert(it.name().to_owned())).collect(),
        operations: operations.filter(|it| signatures.insert(it.signature())).collect(),
        constructors: each("constructors").map(operation).collect(),
        notifications,
        serialized: (!foreign.holds_a_stub()).then(|| info.unchanged()),
    }
}

fn attribute(info: Item<'_>) -> Attribute {
    let says = |field| info.field(field).primitive() == Some(Java::Boolean(true));
    let getter = if says("is") { Getter::Is } else { Getter::Get };
    let (name, description) = (text(info, "name"), text(info, "description"));
    let mut attribute =
        foreign::attribute(&name, &description, kind(info, "attributeType"), getter);
    if says("isWrite") {
        attribute = foreign::writable(attribute);
    }
    attribute.is_write_only = says("isWrite") && !says("isRead");
    attribute
}

fn operation(info: Item<'_>) -> Operation {
    let parameter = |info| (text(info, "name"), text(info, "description"), kind(info, "type"));
    let parameters: Vec<_> = info.field("signature").values().map(parameter).collect();
    let parameters = parameters.iter().map(|(name, about, kind)| (&**name, &**about, kind.clone()));
    foreign::operation(
        &text(info, "name"),
        &text(info, "description"),
        parameters,
        kind(info, "type"),
    )
}

fn notification(info: Item<'_>) -> NotificationKind {
    NotificationKind {
        class: text(info, "name"),
        description: text(info, "description"),
        types: info.field("types").values().filter_map(Item::text).collect(),
    }
}

fn kind(info: Item<'_>, field: &str) -> ForeignType {
    let own = ["openType", "returnOpenType"].map(|field| info.field(field));
    let open = own.into_iter().chain(described(info, "openType")).find(|it| !it.is_null());
    ForeignType {
        class: Type::named(info.field(field).text().unwrap_or_else(|| Type::OBJECT.into())),
        open: open.and_then(open_types::of_answer),
    }
}

/// A field of the descriptor, which follows a description as an array of names and one of values.
fn described<'a>(info: Item<'a>, name: &str) -> Option<Item<'a>> {
    let mut arrays = info.values();
    let mut fields = arrays.next()?.values().zip(arrays.next()?.values());
    fields.find(|(own, _)| own.text().as_deref() == Some(name)).map(|(_, value)| value)
}

fn text(info: Item<'_>, field: &str) -> String {
    info.field(field).text().unwrap_or_default()
}
