//! Attributes.

use tantalus_policy::Access;
use tantalus_runtime::{Failure, Permit};

use super::Twin;
use crate::{FromValue, Operation, Param, Type, Typed, Value};

/// A value that an MBean shows. ACLs know it as `getName`, or `isName` if it is a `bool`, and as
/// `setName`.
#[derive(Clone)]
#[must_use]
pub struct Attribute {
    name: String,
    getter: Operation,
    setter: Option<Operation>,
    /// Whether a JVM says that it can only be written.
    pub(crate) is_write_only: bool,
}

impl Attribute {
    /// An attribute that `get` reads. `access` is as for [`Operation::new`].
    pub fn new<T, F>(
        name: &str,
        description: &str,
        access: Access,
        get: impl Fn(Permit) -> F + Send + Sync + 'static,
    ) -> Self
    where
        T: Typed + Into<Value>,
        F: Future<Output = Result<T, Failure>> + Send + 'static,
    {
        let attribute = Self::karaf(name, description, get);
        Self { getter: attribute.getter.declaring(access), ..attribute }
    }

    /// Lets `set` change it.
    pub fn writable<T: FromValue, F>(
        self,
        access: Access,
        set: impl Fn(Permit, T) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = Result<(), Failure>> + Send + 'static,
    {
        let attribute = self.karaf_writable(set);
        Self { setter: attribute.setter.map(|setter| setter.declaring(access)), ..attribute }
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What it shows.
    pub fn description(&self) -> &str {
        self.getter.description()
    }

    /// Its Java type.
    pub fn java_type(&self) -> &Type {
        self.getter.returns()
    }

    /// Reading it, as an operation.
    pub fn getter(&self) -> &Operation {
        &self.getter
    }

    /// Writing it, as an operation, if it can be written.
    pub fn setter(&self) -> Option<&Operation> {
        self.setter.as_ref()
    }

    /// One of Karaf's own, which the ACLs alone decide on.
    pub(crate) fn karaf<T, F>(
        name: &str,
        description: &str,
        get: impl Fn(Permit) -> F + Send + Sync + 'static,
    ) -> Self
    where
        T: Typed + Into<Value>,
        F: Future<Output = Result<T, Failure>> + Send + 'static,
    {
        let prefix = if T::java_type() == bool::java_type() { "is" } else { "get" };
        let getter =
            Operation::karaf(&format!("{prefix}{name}"), description, (), move |permit, ()| {
                get(permit)
            });
        Self::of(name, getter.read_only(), None)
    }

    pub(crate) fn karaf_writable<T: FromValue, F>(
        self,
        set: impl Fn(Permit, T) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = Result<(), Failure>> + Send + 'static,
    {
        let value = Param::new(&self.name, self.description());
        let setter = Operation::karaf(&format!("set{}", self.name), self.description(), value, set);
        Self { setter: Some(setter), ..self }
    }

    pub(crate) fn mirroring(self, twin: Twin) -> Self {
        Self { getter: self.getter.mirroring(twin), ..self }
    }

    pub(crate) fn of(name: &str, getter: Operation, setter: Option<Operation>) -> Self {
        Self { name: name.into(), getter, setter, is_write_only: false }
    }
}
