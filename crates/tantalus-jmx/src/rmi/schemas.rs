//! Which classes are read from a JMX client, and how much of them.

use tantalus_rmi::serial::{Error, Java, Limits, Schema, collections, from_bytes};

use super::query;
use crate::{
    Type,
    java::{
        classes::{
            ATTRIBUTE, ATTRIBUTE_FILTER, ATTRIBUTE_LIST, MARSHALLED, NAME, NAME_FILTER, TYPE_FILTER,
        },
        open_types, scalars,
    },
};

/// A user name and a password. No class is listed.
pub(super) static BEFORE_LOGIN: Schema = Schema {
    classes: &[],
    interfaces: &[],
    limits: Limits { bytes: 8 << 10, depth: 2, values: 300 },
};

/// A call's arguments, and again each that comes wrapped in a `MarshalledObject`.
pub(super) static LOGGED_IN: Schema = Schema {
    classes: &[
        &[&NAME, &MARSHALLED, &ATTRIBUTE, &ATTRIBUTE_LIST],
        collections::CLASSES,
        open_types::CLASSES,
        scalars::ARGUMENTS,
        &[&TYPE_FILTER, &NAME_FILTER, &ATTRIBUTE_FILTER],
    ],
    interfaces: &["javax.security.auth.Subject", Type::COMPOSITE, Type::TABULAR],
    limits: Limits { bytes: 1 << 20, depth: 32, values: 200_000 },
};

/// What a `MarshalledObject` holds, as a stream of its own.
pub(super) fn unmarshal(java: &Java) -> Result<Java, Error> {
    unmarshal_as(java, LOGGED_IN)
}

/// The same, for a query.
pub(super) fn unmarshal_query(java: &Java) -> Result<Java, Error> {
    static QUERY: Schema = Schema {
        classes: &[&[&NAME], query::read::CLASSES],
        interfaces: &["javax.management.ValueExp"],
        limits: Limits { bytes: 256 << 10, depth: 64, values: 20_000 },
    };
    unmarshal_as(java, QUERY)
}

fn unmarshal_as(java: &Java, schema: Schema) -> Result<Java, Error> {
    match java.as_instance(&MARSHALLED).map_or(java, |wrapper| wrapper.get("objBytes")) {
        Java::Null => Ok(Java::Null),
        Java::Bytes(bytes) => from_bytes(bytes, schema),
        _ => Err(Error::Malformed("an argument is not wrapped as JMX wraps it")),
    }
}
