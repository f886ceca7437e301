//! Operations.

use std::sync::Arc;

use futures_util::{FutureExt, TryFutureExt, future::BoxFuture};
use tantalus_policy::Access;
use tantalus_runtime::{Effect, Failure, Permit, Snapshot};

use crate::{OpenType, Parameter, Params, Type, Typed, Value};

/// Something that an MBean does.
#[derive(Clone)]
#[must_use]
pub struct Operation {
    name: String,
    description: String,
    parameters: Vec<Parameter>,
    returns: Type,
    /// The open type of its result, if a JVM gave one.
    pub(crate) open_type: Option<OpenType>,
    pub(crate) effect: Effect,
    /// What it may be called instead, where an agent does not say whether a getter is `isX`.
    pub(crate) alias: Option<String>,
    /// `None` for Karaf's MBeans and a JVM's, which the ACLs alone decide on.
    access: Option<Access>,
    pub(crate) twin: Option<Twin>,
    /// The configurations that it changes, where no parameter is a PID.
    pub(crate) changed_pids: Option<ChangedPids>,
    pub(crate) body: Body,
}

/// The command that shows what an operation shows: its name, its options, and how many of the
/// operation's arguments follow those.
#[derive(Clone, Copy)]
pub(crate) struct Twin {
    pub(crate) command: &'static str,
    pub(crate) options: &'static [&'static str],
    pub(crate) arguments: usize,
}

impl Twin {
    /// With no options.
    pub(crate) const fn of(command: &'static str, arguments: usize) -> Self {
        Self { command, options: &[], arguments }
    }
}

type ChangedPids = fn(&Snapshot, &[Value]) -> Vec<String>;

#[derive(Clone)]
#[cfg_attr(not(feature = "gateway"), expect(dead_code, reason = "only the gateway makes these"))]
pub(crate) enum Body {
    Here(Arc<Handler>),
    /// Reads this attribute in a JVM.
    Read(String),
    /// Writes this attribute in a JVM.
    Write(String),
    /// Runs in a JVM.
    Exec,
    /// Asks the server that it is called through what its user may call.
    CanInvoke,
}

type Handler =
    dyn Fn(Permit, Vec<Value>) -> BoxFuture<'static, Result<Value, Failure>> + Send + Sync;

/// How a client names an operation.
///
/// ```text
/// selector = name ["(" [type ("," type)*] ")"]
/// ```
pub(crate) struct Selector<'a> {
    pub(crate) name: &'a str,
    pub(crate) types: Option<Vec<&'a str>>,
}

impl Operation {
    /// Declares an operation. `params` is `()`, one [`Param`](crate::Param) or a tuple of them,
    /// and `handler` receives their values in the same shape.
    ///
    /// `access` is the role that it needs unless an ACL file for the MBean or its domain has a
    /// rule for it. The general rules in `jmx.acl.cfg` can only narrow that.
    pub fn new<P: Params, T, F>(
        name: &str,
        description: &str,
        access: Access,
        params: P,
        handler: impl Fn(Permit, P::Values) -> F + Send + Sync + 'static,
    ) -> Self
    where
        T: Typed + Into<Value>,
        F: Future<Output = Result<T, Failure>> + Send + 'static,
    {
        Self::karaf(name, description, params, handler).declaring(access)
    }

    /// Says that it changes nothing.
    pub fn read_only(self) -> Self {
        Self { effect: Effect::Reads, ..self }
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its name and its parameters' types, as an ACL spells them: `stop(java.lang.String)`.
    pub fn signature(&self) -> String {
        format!("{}({})", self.name, self.types().join(","))
    }

    /// What it does.
    pub fn description(&self) -> &str {
        &self.description
    }

    /// What it takes.
    pub fn parameters(&self) -> &[Parameter] {
        &self.parameters
    }

    /// The type of its result.
    pub fn returns(&self) -> &Type {
        &self.returns
    }

    /// The role that it declares. Karaf's own MBeans and a JVM's have only their ACLs.
    pub fn access(&self) -> Option<&Access> {
        self.access.as_ref()
    }

    /// One of Karaf's own, which the ACLs alone decide on.
    pub(crate) fn karaf<P: Params, T, F>(
        name: &str,
        description: &str,
        params: P,
        handler: impl Fn(Permit, P::Values) -> F + Send + Sync + 'static,
    ) -> Self
    where
        T: Typed + Into<Value>,
        F: Future<Output = Result<T, Failure>> + Send + 'static,
    {
        let parameters = params.parameters();
        let body = Body::Here(Arc::new(move |permit, values| {
            match params.read(&mut values.into_iter()) {
                Ok(values) => handler(permit, values).map_ok(Into::into).boxed(),
                Err(reason) => std::future::ready(Err(Failure::Usage(reason))).boxed(),
            }
        }));
        Self::of(name, description, parameters, T::java_type(), body)
    }

    pub(crate) fn of(
        name: &str,
        description: &str,
        parameters: Vec<Parameter>,
        returns: Type,
        body: Body,
    ) -> Self {
        let (name, description, effect) = (name.into(), description.into(), Effect::Changes);
        Self {
            name,
            description,
            parameters,
            returns,
            open_type: None,
            effect,
            alias: None,
            access: None,
            twin: None,
            changed_pids: None,
            body,
        }
    }

    pub(crate) fn declaring(self, access: Access) -> Self {
        Self { access: Some(access), ..self }
    }

    pub(crate) fn mirroring(self, twin: Twin) -> Self {
        Self { twin: Some(twin), ..self }
    }

    pub(crate) fn changing(self, pids: ChangedPids) -> Self {
        Self { changed_pids: Some(pids), ..self }
    }

    pub(crate) fn is_remote(&self) -> bool {
        !matches!(self.body, Body::Here(_) | Body::CanInvoke)
    }

    pub(crate) fn types(&self) -> Vec<&str> {
        self.parameters.iter().map(|parameter| parameter.java_type().as_str()).collect()
    }
}

impl<'a> Selector<'a> {
    pub(crate) fn parse(text: &'a str) -> Self {
        let text = text.trim();
        let Some((name, types)) = text.strip_suffix(')').and_then(|text| text.split_once('('))
        else {
            return Self { name: text, types: None };
        };
        let types = types.split(',').map(str::trim).filter(|_| !types.trim().is_empty());
        Self { name, types: Some(types.collect()) }
    }

    pub(crate) fn selects(&self, operation: &Operation) -> bool {
        (operation.name == self.name || operation.alias.as_deref() == Some(self.name))
            && self.types.as_ref().is_none_or(|types| *types == operation.types())
    }
}
