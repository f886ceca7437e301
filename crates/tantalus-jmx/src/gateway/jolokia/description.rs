//! An MBean, from what an agent's `list` says of it.
//!
//! ```text
//! { "desc", "class",
//!   "attr": { name: { "type", "desc", "rw", "w"?, "is"? } },
//!   "op":   { name: operation | [operation] } }
//! operation = { "args": [{ "name", "type", "desc" }], "ret", "desc" }
//! ```
//!
//! Only agents from 2.4 on give `w` and `is`.

use tantalus_policy::ObjectName;

use crate::{
    MBean, Type, Typed, Value,
    mbean::foreign::{self, Getter},
};

pub(super) fn read(name: ObjectName, listed: &Value) -> MBean {
    let members = |key| listed.field(key).entries();
    let mut mbean = MBean::new(name, text(listed, "desc"));
    if let Some(class) = listed.field("class").as_str() {
        mbean = mbean.class(class);
    }
    for (name, listed) in members("attr") {
        let says = |key| *listed.field(key) == Value::Boolean(true);
        let kind = kind(listed, "type");
        let getter = match listed.field("is") {
            Value::Boolean(true) => Getter::Is,
            Value::Null if kind.boxed() == bool::java_type().boxed() => Getter::Either,
            _ => Getter::Get,
        };
        let attribute = foreign::attribute(name, text(listed, "desc"), kind, getter);
        let is_writable = says("rw") || says("w");
        mbean = mbean.attribute(if is_writable { foreign::writable(attribute) } else { attribute });
    }
    for (name, overloads) in members("op") {
        for listed in overloads.items().unwrap_or(std::slice::from_ref(overloads)) {
            let arguments = listed.field("args").items().into_iter().flatten();
            let parameters =
                arguments.map(|it| (text(it, "name"), text(it, "desc"), kind(it, "type")));
            let returns = kind(listed, "ret");
            mbean = mbean.operation(foreign::operation(
                name,
                text(listed, "desc"),
                parameters,
                returns,
            ));
        }
    }
    mbean
}

fn text<'a>(listed: &'a Value, key: &str) -> &'a str {
    listed.field(key).as_str().unwrap_or_default()
}

fn kind(listed: &Value, key: &str) -> Type {
    Type::named(listed.field(key).as_str().unwrap_or(Type::OBJECT).to_owned())
}
