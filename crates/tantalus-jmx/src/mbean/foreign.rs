//! The attributes and operations of another JVM's MBean, whichever way that JVM is reached.

#![cfg_attr(
    not(feature = "gateway"),
    allow(dead_code, reason = "only a target describes attributes")
)]

use tantalus_config::secrecy::of_foreign_argument;

use super::{Attribute, Body, Operation, Parameter};
use crate::{Type, Typed};

/// How an attribute's getter is named.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Getter {
    Get,
    Is,
    /// It is a boolean's, and the JVM does not say which.
    Either,
}

pub(crate) fn attribute(name: &str, description: &str, kind: Type, getter: Getter) -> Attribute {
    let prefix = if getter == Getter::Get { "get" } else { "is" };
    let mut read = Operation::of(
        &format!("{prefix}{name}"),
        description,
        Vec::new(),
        kind,
        Body::Read(name.into()),
    );
    read.alias = (getter == Getter::Either).then(|| format!("get{name}"));
    // As `getAndIncrement` does.
    let also_changes =
        name.strip_prefix("And").is_some_and(|it| it.starts_with(char::is_uppercase));
    Attribute::of(name, if also_changes { read } else { read.read_only() }, None)
}

pub(crate) fn writable(attribute: Attribute) -> Attribute {
    let (name, description) = (attribute.name(), attribute.description());
    let secrecy = of_foreign_argument(name, name, 0);
    let value = Parameter::of(name, description, attribute.java_type().clone(), secrecy);
    let write = Body::Write(name.into());
    let setter =
        Operation::of(&format!("set{name}"), description, vec![value], <()>::java_type(), write);
    Attribute::of(name, attribute.getter().clone(), Some(setter))
}

/// Each of the `parameters` is a name, a description and a type.
pub(crate) fn operation<'a>(
    name: &str,
    description: &str,
    parameters: impl Iterator<Item = (&'a str, &'a str, Type)>,
    returns: Type,
) -> Operation {
    let parameter = |(position, (own, description, kind))| {
        Parameter::of(own, description, kind, of_foreign_argument(name, own, position))
    };
    Operation::of(
        name,
        description,
        parameters.enumerate().map(parameter).collect(),
        returns,
        Body::Exec,
    )
}
