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

use tantalus_config::secrecy::{self, of_foreign_argument};
use tantalus_policy::{Access, ObjectName};

use crate::{Attribute, MBean, Operation, Parameter, Type, Typed, Value, mbean::Body};

const LOADS_CODE: &str = "getMBeansFromURL";

pub(super) fn read(name: ObjectName, listed: &Value) -> MBean {
    let members = |key| listed.field(key).entries();
    let mut mbean = MBean::new(name, text(listed, "desc"));
    if let Some(class) = listed.field("class").as_str() {
        mbean = mbean.class(class);
    }
    for (name, listed) in members("attr") {
        mbean = mbean.attribute(attribute(name, listed));
    }
    let is_mlet = members("op").any(|(name, _)| name == LOADS_CODE);
    for (name, overloads) in members("op") {
        let body = if is_mlet && [LOADS_CODE, "addURL"].contains(&name.as_str()) {
            Body::Forbidden("nobody may load code into a JVM through an MLet")
        } else {
            Body::Exec
        };
        for listed in overloads.items().unwrap_or(std::slice::from_ref(overloads)) {
            mbean = mbean.operation(operation(name, listed, body.clone()));
        }
    }
    mbean
}

fn attribute(name: &str, listed: &Value) -> Attribute {
    let (description, kind) = (text(listed, "desc"), kind(listed, "type"));
    let says = |key| *listed.field(key) == Value::Boolean(true);
    let is_unsure = kind.boxed() == bool::java_type().boxed() && *listed.field("is") == Value::Null;
    let prefix = if says("is") || is_unsure { "is" } else { "get" };
    let read = Body::Read(name.into());
    let mut getter =
        Operation::of(&format!("{prefix}{name}"), description, Vec::new(), kind.clone(), read);
    getter.alias = is_unsure.then(|| format!("get{name}"));
    let also_changes =
        name.strip_prefix("And").is_some_and(|it| it.starts_with(char::is_uppercase));
    let getter = guarding_secret(if also_changes { getter } else { getter.read_only() });
    let setter = (says("rw") || says("w")).then(|| {
        let value = Parameter::of(name, description, kind, of_foreign_argument(name, name, 0));
        let write = Body::Write(name.into());
        Operation::of(&format!("set{name}"), description, vec![value], <()>::java_type(), write)
    });
    Attribute::of(name, getter, setter)
}

fn operation(name: &str, listed: &Value, body: Body) -> Operation {
    let parameter = |(index, listed): (usize, &Value)| {
        let own = text(listed, "name");
        Parameter::of(
            own,
            text(listed, "desc"),
            kind(listed, "type"),
            of_foreign_argument(name, own, index),
        )
    };
    let parameters = listed.field("args").items().into_iter().flatten().enumerate().map(parameter);
    let (description, returns) = (text(listed, "desc"), kind(listed, "ret"));
    guarding_secret(Operation::of(name, description, parameters.collect(), returns, body))
}

/// Text that is named like a secret is an admin's, unless the MBean's own ACLs have a rule for it.
fn guarding_secret(operation: Operation) -> Operation {
    let is_text = [Type::STRING, Type::OBJECT, "[B", "[C"].contains(&operation.returns().as_str());
    if is_text && secrecy::is_secret_name(operation.name()) {
        operation.declaring(Access::Admin)
    } else {
        operation
    }
}

fn text<'a>(listed: &'a Value, key: &str) -> &'a str {
    listed.field(key).as_str().unwrap_or_default()
}

fn kind(listed: &Value, key: &str) -> Type {
    Type::named(listed.field(key).as_str().unwrap_or(Type::OBJECT).to_owned())
}
