//! What an MBean offers, from what an agent's `list` says of it.
//!
//! ```text
//! { "desc", "class", "interfaces"?: [name],
//!   "attr":  { name: { "type", "openType"?, "desc", "rw", "r"?, "w"?, "is"? } },
//!   "op":    { name: operation | [operation] },
//!   "ctor":  { name: operation | [operation] },
//!   "notif": { name: { "name", "desc", "types" } } }
//! operation = { "args": [{ "name", "type", "openType"?, "desc" }], "ret", "openRet"?, "desc" }
//! ```
//!
//! Only agents from 2.4 on give `r`, `w` and `is`, and from 2.5 on interfaces and open types.

use crate::{
    Attribute, Operation, Type, Typed, Value,
    jolokia_json::read_open_type,
    mbean::{
        NotificationKind, Shape,
        foreign::{self, ForeignType, Getter},
    },
};

pub(super) fn read(listed: &Value) -> Shape {
    let members = |key| listed.field(key).entries();
    let class = listed.field("class").as_str().unwrap_or(Shape::default().class_name()).to_owned();
    let mut interfaces = texts(listed, "interfaces");
    // An agent gives them in no fixed order, and equal shapes should look equal.
    interfaces.sort();
    Shape {
        description: text(listed, "desc").into(),
        classes: [class].into_iter().chain(interfaces).collect(),
        attributes: members("attr").map(|(name, listed)| attribute(name, listed)).collect(),
        operations: operations(listed.field("op")),
        constructors: operations(listed.field("ctor")),
        notifications: notifications(listed.field("notif")),
        ..Shape::default()
    }
}

fn attribute(name: &str, listed: &Value) -> Attribute {
    let says = |key, what| *listed.field(key) == Value::Boolean(what);
    let kind = kind(listed, "type", "openType");
    let getter = match listed.field("is") {
        Value::Boolean(true) => Getter::Is,
        Value::Null if kind.class.boxed() == bool::java_type().boxed() => Getter::Either,
        _ => Getter::Get,
    };
    let mut attribute = foreign::attribute(name, text(listed, "desc"), kind, getter);
    if says("rw", true) || says("w", true) {
        attribute = foreign::writable(attribute);
    }
    attribute.is_write_only = says("r", false);
    attribute
}

fn operations(section: &Value) -> Vec<Operation> {
    let mut operations = Vec::new();
    for (name, overloads) in section.entries() {
        for listed in overloads.items().unwrap_or(std::slice::from_ref(overloads)) {
            let arguments = listed.field("args").items().into_iter().flatten();
            let parameters = arguments
                .map(|it| (text(it, "name"), text(it, "desc"), kind(it, "type", "openType")));
            let returns = kind(listed, "ret", "openRet");
            operations.push(foreign::operation(name, text(listed, "desc"), parameters, returns));
        }
    }
    operations
}

fn notifications(section: &Value) -> Vec<NotificationKind> {
    let kinds = section.entries().map(|(_, listed)| listed);
    // An agent of 1.x puts one notification's fields in the section itself.
    let kinds = kinds.chain([section]).filter(|it| it.field("name").as_str().is_some());
    let kind = |listed| NotificationKind {
        class: text(listed, "name").into(),
        description: text(listed, "desc").into(),
        types: texts(listed, "types"),
    };
    kinds.map(kind).collect()
}

fn text<'a>(listed: &'a Value, key: &str) -> &'a str {
    listed.field(key).as_str().unwrap_or_default()
}

fn texts(listed: &Value, key: &str) -> Vec<String> {
    let items = listed.field(key).items().into_iter().flatten();
    items.filter_map(Value::as_str).map(Into::into).collect()
}

fn kind(listed: &Value, class_key: &str, open_key: &str) -> ForeignType {
    let class = Type::named(listed.field(class_key).as_str().unwrap_or(Type::OBJECT).to_owned());
    ForeignType { class, open: read_open_type(listed.field(open_key)) }
}
