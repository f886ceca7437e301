//! The attributes and operations of another JVM's MBean, whichever way that JVM is reached.

#![cfg_attr(
    not(feature = "gateway"),
    allow(dead_code, reason = "only a target describes attributes")
)]

use tantalus_config::secrecy::of_foreign_argument;

use super::{Attribute, Body, Operation, Parameter};
use crate::{OpenType, Type, Typed};

/// The type of an attribute, a parameter or a result, as a JVM describes it.
#[derive(Clone)]
pub(crate) struct ForeignType {
    pub(crate) class: Type,
    pub(crate) open: Option<OpenType>,
}

impl From<Type> for ForeignType {
    fn from(class: Type) -> Self {
        Self { class, open: None }
    }
}

/// How an attribute's getter is named.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Getter {
    Get,
    Is,
    /// It is a boolean's, and the JVM does not say which.
    Either,
}

pub(crate) fn attribute(
    name: &str,
    description: &str,
    kind: impl Into<ForeignType>,
    getter: Getter,
) -> Attribute {
    let ForeignType { class, open } = kind.into();
    let prefix = if getter == Getter::Get { "get" } else { "is" };
    let mut read = Operation::of(
        &format!("{prefix}{name}"),
        description,
        Vec::new(),
        class,
        Body::Read(name.into()),
    );
    read.open_type = open;
    read.alias = (getter == Getter::Either).then(|| format!("get{name}"));
    // JMX takes `getAndIncrement`, `issueRefund` and `isolate` for getters too.
    let also_changes =
        name.strip_prefix("And").is_some_and(|it| it.starts_with(char::is_uppercase))
            || getter != Getter::Get && ["sue", "olate"].iter().any(|rest| name.starts_with(rest));
    Attribute::of(name, if also_changes { read } else { read.read_only() }, None)
}

pub(crate) fn writable(attribute: Attribute) -> Attribute {
    let (name, description) = (attribute.name(), attribute.description());
    let secrecy = of_foreign_argument(name, name, 0);
    let mut value = Parameter::of(name, description, attribute.java_type().clone(), secrecy);
    value.open_type.clone_from(&attribute.getter().open_type);
    let write = Body::Write(name.into());
    let setter =
        Operation::of(&format!("set{name}"), description, vec![value], <()>::java_type(), write);
    Attribute::of(name, attribute.getter().clone(), Some(setter))
}

/// Each of the `parameters` is a name, a description and a type.
pub(crate) fn operation<'a, T: Into<ForeignType>>(
    name: &str,
    description: &str,
    parameters: impl Iterator<Item = (&'a str, &'a str, T)>,
    returns: T,
) -> Operation {
    let parameter = |(position, (own, description, kind)): (usize, (&str, &str, T))| {
        let ForeignType { class, open } = kind.into();
        let secrecy = of_foreign_argument(name, own, position);
        let mut parameter = Parameter::of(own, description, class, secrecy);
        parameter.open_type = open;
        parameter
    };
    let parameters = parameters.enumerate().map(parameter).collect();
    let ForeignType { class, open } = returns.into();
    let mut operation = Operation::of(name, description, parameters, class, Body::Exec);
    operation.open_type = open;
    operation
}

#[cfg(test)]
mod tests {
    use tantalus_runtime::Effect;

    use super::*;

    #[test]
    fn a_method_that_only_starts_like_a_getter_counts_as_a_change() {
        let effect = |name, getter| attribute(name, "", bool::java_type(), getter).getter().effect;
        for (name, getter) in
            [("AndSet", Getter::Get), ("sueRefund", Getter::Is), ("olate", Getter::Either)]
        {
            assert_eq!(effect(name, getter), Effect::Changes, "{name}");
        }
        for (name, getter) in [("Android", Getter::Get), ("secure", Getter::Either)] {
            assert_eq!(effect(name, getter), Effect::Reads, "{name}");
        }
    }
}
