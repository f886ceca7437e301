//! What an operation takes.

use std::{marker::PhantomData, sync::Arc, vec};

use tantalus_config::secrecy::Secrecy;
use tantalus_runtime::Snapshot;

use crate::{FromValue, OpenType, Type, Value};

/// One parameter, whose value reaches the handler as a `T`.
#[must_use]
pub struct Param<T>(Parameter, PhantomData<fn() -> T>);

/// A [`Param`] without its Rust type.
#[derive(Clone)]
pub struct Parameter {
    name: String,
    description: String,
    java_type: Type,
    /// Its open type, if a JVM gave one.
    pub(crate) open_type: Option<OpenType>,
    pub(crate) secrecy: Secrecy,
    pub(crate) resolve: Option<Arc<Resolver>>,
}

/// An operation's parameters: `()`, one [`Param`], or a tuple of them.
pub trait Params: Send + Sync + 'static {
    /// What the handler receives.
    type Values;

    #[doc(hidden)]
    fn parameters(&self) -> Vec<Parameter>;

    #[doc(hidden)]
    fn read(&self, values: &mut vec::IntoIter<Value>) -> Result<Self::Values, String>;
}

type Resolver = dyn Fn(&Snapshot, &str) -> Result<String, String> + Send + Sync;

impl<T: FromValue> Param<T> {
    /// A parameter. It is kept out of the audit log if `T` is a `Secret`, or `name` suggests one.
    pub fn new(name: &str, description: &str) -> Self {
        let secrecy = if T::SECRET { Secrecy::Secret } else { Secrecy::of_parameter(name) };
        Self(Parameter::of(name, description, T::java_type(), secrecy), PhantomData)
    }

    /// Keeps the value out of the audit log.
    pub fn secret(mut self) -> Self {
        self.0.secrecy = Secrecy::Secret;
        self
    }

    /// The same, but only when the argument before it and its own value satisfy `when`.
    pub fn secret_when(mut self, when: fn(&str, &str) -> bool) -> Self {
        self.0.secrecy = Secrecy::When(when);
        self
    }

    /// Checks a string and turns it into the one that is used, as a bundle's name into its id.
    /// ACLs judge both. The error says what was expected.
    pub fn resolved_by(
        mut self,
        resolve: impl Fn(&Snapshot, &str) -> Result<String, String> + Send + Sync + 'static,
    ) -> Self {
        self.0.resolve = Some(Arc::new(resolve));
        self
    }
}

impl Parameter {
    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What it is for.
    pub fn description(&self) -> &str {
        &self.description
    }

    /// Its Java type.
    pub fn java_type(&self) -> &Type {
        &self.java_type
    }

    /// Whether its value is always a secret, which a form should not show.
    pub fn is_secret(&self) -> bool {
        matches!(self.secrecy, Secrecy::Secret)
    }

    pub(crate) fn of(name: &str, description: &str, java_type: Type, secrecy: Secrecy) -> Self {
        let (name, description) = (name.into(), description.into());
        Self { name, description, java_type, open_type: None, secrecy, resolve: None }
    }
}

impl<T: FromValue> Params for Param<T> {
    type Values = T;

    fn parameters(&self) -> Vec<Parameter> {
        vec![self.0.clone()]
    }

    fn read(&self, values: &mut vec::IntoIter<Value>) -> Result<T, String> {
        let Parameter { name, description, .. } = &self.0;
        let read = values.next().and_then(T::from_value);
        read.ok_or_else(|| format!("{name} is null or out of range. Expected: {description}"))
    }
}

impl Params for () {
    type Values = ();

    fn parameters(&self) -> Vec<Parameter> {
        Vec::new()
    }

    fn read(&self, _: &mut vec::IntoIter<Value>) -> Result<(), String> {
        Ok(())
    }
}

/// Implements it for this tuple and each shorter one.
macro_rules! tuples {
    ($last:ident $value:ident) => {};
    ($first:ident $value:ident $($rest:ident $values:ident)+) => {
        impl<$first: Params, $($rest: Params),+> Params for ($first, $($rest),+) {
            type Values = ($first::Values, $($rest::Values),+);

            fn parameters(&self) -> Vec<Parameter> {
                let ($value, $($values),+) = self;
                [$value.parameters(), $($values.parameters()),+].concat()
            }

            fn read(&self, values: &mut vec::IntoIter<Value>) -> Result<Self::Values, String> {
                let ($value, $($values),+) = self;
                Ok(($value.read(values)?, $($values.read(values)?),+))
            }
        }

        tuples!($($rest $values)+);
    };
}
tuples!(A a B b C c D d E e F f);
