//! Declaring an MBean. One declaration gives it its description, conversions, guard and audit.

mod attribute;
pub(crate) mod foreign;
mod operation;
mod parameter;
mod shape;

use std::{collections::BTreeMap, mem::discriminant, sync::Arc};

pub use attribute::Attribute;
pub use operation::Operation;
pub(crate) use operation::{Body, Selector, Twin};

pub use parameter::{Param, Parameter, Params};
pub(crate) use shape::{NotificationKind, Shape};
use tantalus_policy::ObjectName;

use crate::JmxError;

/// An MBean: its name, attributes and operations. Only an [`MBeanServer`](crate::MBeanServer)
/// can run them.
#[derive(Clone)]
#[must_use]
pub struct MBean {
    name: ObjectName,
    shape: Arc<Shape>,
}

pub(crate) type MBeans = BTreeMap<ObjectName, Arc<MBean>>;

impl MBean {
    /// An MBean with nothing in it yet. The order of the name's keys chooses its ACL file.
    pub fn new(name: ObjectName, description: &str) -> Self {
        let classes = vec![shape::DYNAMIC.into()];
        let shape = Shape { description: description.into(), classes, ..Shape::default() };
        Self::of(name, Arc::new(shape))
    }

    /// Gives the Java class that clients are told it has, and answers `isInstanceOf` for any given
    /// before it too.
    pub fn class(mut self, name: &str) -> Self {
        Arc::make_mut(&mut self.shape).classes.insert(0, name.into());
        self
    }

    /// Adds an attribute.
    pub fn attribute(mut self, attribute: Attribute) -> Self {
        Arc::make_mut(&mut self.shape).attributes.push(attribute);
        self
    }

    /// Adds an operation. Several may share a name if their parameters differ.
    pub fn operation(mut self, operation: Operation) -> Self {
        Arc::make_mut(&mut self.shape).operations.push(operation);
        self
    }

    /// Its name, in the order that it was registered in.
    pub fn name(&self) -> &ObjectName {
        &self.name
    }

    /// What it is for.
    pub fn description(&self) -> &str {
        &self.shape.description
    }

    /// The Java class that clients are told it has.
    #[cfg(any(feature = "jolokia", feature = "rmi"))]
    pub(crate) fn class_name(&self) -> &str {
        self.shape.class_name()
    }

    /// Whether it claims to be of this Java class or interface.
    #[cfg(feature = "rmi")]
    pub(crate) fn is_instance_of(&self, class: &str) -> bool {
        self.shape.classes.iter().any(|own| own == class)
    }

    /// Its attributes.
    pub fn attributes(&self) -> &[Attribute] {
        &self.shape.attributes
    }

    /// Its operations.
    pub fn operations(&self) -> &[Operation] {
        &self.shape.operations
    }

    /// Its operations, getters and setters: all that an ACL can name.
    pub fn methods(&self) -> impl Iterator<Item = &Operation> {
        let accessors =
            self.shape.attributes.iter().flat_map(|it| [Some(it.getter()), it.setter()]);
        self.shape.operations.iter().chain(accessors.flatten())
    }

    pub(crate) fn of(name: ObjectName, shape: Arc<Shape>) -> Self {
        Self { name, shape }
    }

    pub(crate) fn shape(&self) -> &Arc<Shape> {
        &self.shape
    }

    /// Says that it sends these notifications.
    pub(crate) fn notifying(mut self, kind: NotificationKind) -> Self {
        Arc::make_mut(&mut self.shape).notifications.push(kind);
        self
    }

    pub(crate) fn find_attribute(&self, name: &str) -> Result<&Attribute, JmxError> {
        Ok(&self.shape.attributes[self.place_of_attribute(name)?])
    }

    /// Where it stands among [`attributes`](Self::attributes).
    pub(crate) fn place_of_attribute(&self, name: &str) -> Result<usize, JmxError> {
        let found = self.shape.attributes.iter().position(|attribute| attribute.name() == name);
        found.ok_or_else(|| JmxError::NoSuchAttribute(format!("No such attribute: {name}")))
    }

    /// Its own getter, setter or operation for one from another description of the same MBean.
    pub(crate) fn find_counterpart(&self, other: &Operation) -> Result<&Operation, JmxError> {
        let is_same = |own: &&Operation| {
            own.name() == other.name()
                && own.types() == other.types()
                && discriminant(&own.body) == discriminant(&other.body)
        };
        self.methods().find(is_same).ok_or_else(|| {
            let (mbean, signature) = (&self.name, other.signature());
            JmxError::NoSuchOperation(format!("MBean {mbean} no longer has {signature}"))
        })
    }

    /// The one operation that `selector` can mean with this many arguments.
    pub(crate) fn find_operation(
        &self,
        selector: &Selector<'_>,
        arguments: usize,
    ) -> Result<&Operation, JmxError> {
        let named =
            || self.shape.operations.iter().filter(|operation| operation.name() == selector.name);
        let mut fitting = named().filter(|operation| {
            selector.selects(operation) && operation.parameters().len() == arguments
        });
        let known = || named().map(Operation::signature).collect::<Vec<_>>().join(", ");
        let (name, mbean) = (selector.name, &self.name);
        Err(JmxError::NoSuchOperation(match (fitting.next(), fitting.next()) {
            (Some(operation), None) => return Ok(operation),
            (Some(_), Some(_)) => {
                format!("Operation {name} on MBean {mbean} is overloaded. Name one of: {}", known())
            }
            _ if named().next().is_none() => format!("No operation {name} found on MBean {mbean}"),
            _ => format!(
                "No operation {name} on MBean {mbean} takes these {arguments} arguments. It has: {}",
                known()
            ),
        }))
    }

    /// What would make a request to it ambiguous.
    pub(crate) fn fault(&self) -> Option<String> {
        if self.name.is_pattern() || self.name.domain().is_empty() {
            return Some(format!("{} is a pattern or has no domain", self.name));
        }
        let attributes = self.shape.attributes.iter().map(|attribute| attribute.name().to_owned());
        let mut all: Vec<_> =
            self.shape.operations.iter().map(Operation::signature).chain(attributes).collect();
        all.sort();
        let twice = all.windows(2).find(|pair| pair[0] == pair[1])?;
        Some(format!("{} declares {} twice", self.name, twice[0]))
    }
}
