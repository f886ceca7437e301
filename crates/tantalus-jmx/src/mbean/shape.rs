//! What an MBean offers, apart from its name. Thousands of a broker's MBeans offer the same.

use tantalus_rmi::serial::Java;

use super::{Attribute, Operation};

#[derive(Clone, Default)]
pub(crate) struct Shape {
    pub(crate) description: String,
    /// Its class, then the interfaces that it claims.
    pub(crate) classes: Vec<String>,
    pub(crate) attributes: Vec<Attribute>,
    pub(crate) operations: Vec<Operation>,
    /// They are only described. Nobody may call one.
    pub(crate) constructors: Vec<Operation>,
    pub(crate) notifications: Vec<NotificationKind>,
    /// Its `MBeanInfo`, if a JVM sent one.
    pub(crate) serialized: Option<Java>,
}

/// A class of notifications that an MBean sends.
#[derive(Clone, PartialEq)]
pub(crate) struct NotificationKind {
    pub(crate) class: String,
    pub(crate) description: String,
    pub(crate) types: Vec<String>,
}

/// The class of an MBean that names none.
pub(crate) const DYNAMIC: &str = "javax.management.DynamicMBean";

impl Shape {
    /// The Java class that clients are told it has.
    pub(crate) fn class_name(&self) -> &str {
        self.classes.first().map_or(DYNAMIC, String::as_str)
    }
}
