//! One call to an MBean: its arguments as they will be used, as the judge reads them, and as the log
//! shows them.

use tantalus_config::{Secret, secrecy};
use tantalus_policy::{
    CommandRequest, ObjectName, bundles::Bundle, judge::Declaration, reserved::LOADS_CODE,
};
use tantalus_runtime::{Command, MBeanCall, Place, Snapshot};

use crate::{JmxError, MBean, Operation, Parameter, Value, karaf::KarafMBean, target::Target};

pub(crate) struct Call<'a> {
    mbean: &'a MBean,
    operation: &'a Operation,
    /// `None` asks about any arguments.
    typed: Option<&'a [Value]>,
    /// What the operation gets, or why there is nothing to give it.
    used: Result<Vec<Value>, JmxError>,
    /// That of the bundle which it acts on, in a real Karaf.
    start_level: Option<u32>,
}

impl<'a> Call<'a> {
    /// A call with any arguments at all.
    pub(crate) fn any(mbean: &'a MBean, operation: &'a Operation) -> Self {
        Self { mbean, operation, typed: None, used: Ok(Vec::new()), start_level: None }
    }

    /// A call with the arguments `typed`, each converted to its parameter's type. `target` is what would
    /// carry it to a JVM.
    pub(crate) fn new(
        snapshot: &Snapshot,
        mbean: &'a MBean,
        operation: &'a Operation,
        typed: &'a [Value],
        target: Option<&dyn Target>,
    ) -> Self {
        let target = target.filter(|_| operation.is_remote());
        let convert = |(parameter, value): (&Parameter, &Value)| {
            let invalid = |reason: &dyn ToString| {
                JmxError::Invalid(format!("{}: {}", parameter.name(), reason.to_string()))
            };
            let value = value.convert(parameter.java_type()).map_err(|reason| invalid(&reason))?;
            match (
                &parameter.resolve,
                value.as_str(),
                target.and_then(|it| it.cannot_carry(parameter, &value)),
            ) {
                (Some(resolve), Some(text), _) => {
                    resolve(snapshot, text).map(Value::String).map_err(|reason| invalid(&reason))
                }
                (.., Some(reason)) => Err(invalid(&reason)),
                _ => Ok(value),
            }
        };
        let used = operation.parameters().iter().zip(typed).map(convert).collect();
        Self { mbean, operation, typed: Some(typed), used, start_level: None }
    }

    /// The call with the id of `bundle` in the place of its first argument.
    pub(crate) fn on_bundle(mut self, bundle: Bundle) -> Self {
        if let Some(selector) = self.used.iter_mut().flatten().next() {
            *selector = bundle.id.to_string().into();
        }
        Self { start_level: Some(bundle.start_level), ..self }
    }

    /// The names among the arguments whose keys could be in another order. Each is judged and sent in
    /// the order that its MBean was registered in.
    pub(crate) fn names_to_reorder(&mut self) -> Vec<&mut ObjectName> {
        names_in(self.used.as_deref_mut().unwrap_or_default())
    }

    /// Gives `then` the call as the guard needs to know it.
    pub(crate) fn present<T>(
        &self,
        snapshot: &Snapshot,
        place: Place,
        then: impl FnOnce(MBeanCall<'_>) -> T,
    ) -> T {
        let facts = self.facts(snapshot);
        let values = facts.values();
        then(facts.as_call(place, &values))
    }

    /// What the judge goes by, worked out once.
    pub(crate) fn facts<'s>(&self, snapshot: &'s Snapshot) -> Facts<'s>
    where
        'a: 's,
    {
        let used = self.used.as_deref().unwrap_or_default();
        let texts = || used.iter().map(Value::to_string);
        let parameters = self.operation.parameters().iter().map(Parameter::name);
        let changed_pids = self.operation.changed_pids.filter(|_| !used.is_empty());
        let changed_pids = changed_pids.into_iter().flat_map(|pids| pids(snapshot, used));
        let twin = self.operation.twin.and_then(|twin| {
            let words =
                twin.options.iter().map(ToString::to_string).chain(texts().take(twin.arguments));
            Some((snapshot.commands().get(twin.command)?, self.typed.map(|_| words.collect())))
        });
        let mut values: Vec<_> = match KarafMBean::of(self.mbean.name(), self.operation) {
            Some(karafs) => karafs.values(self.operation, used),
            None => parameters.zip(texts()).chain(changed_pids.map(|pid| ("pid", pid))).collect(),
        };
        values.extend(self.start_level.map(|level| ("startLevel", level.to_string())));
        Facts {
            mbean: self.mbean,
            operation: self.operation,
            types: self.operation.types(),
            readings: self.readings(),
            values,
            twin,
        }
    }

    /// The arguments as the audit log shows them.
    pub(crate) fn shown(&self) -> Vec<String> {
        // What does not fit its parameter may be a secret in the wrong place.
        let Ok(used) = &self.used else {
            return vec![Secret::MASK.into(); self.typed.unwrap_or_default().len()];
        };
        let before = [&Value::Null].into_iter().chain(used);
        let show = |((parameter, value), before): ((&Parameter, &Value), &Value)| {
            let before = before.as_str().unwrap_or_default();
            match value.as_str() {
                Some(text) => parameter.secrecy.show(before, text).into(),
                None if parameter.secrecy.hides(before, &value.to_string()) => Secret::MASK.into(),
                None => value.masked("", &[]).to_string(),
            }
        };
        self.operation.parameters().iter().zip(used).zip(before).map(show).collect()
    }

    pub(crate) fn into_arguments(self) -> Result<Vec<Value>, JmxError> {
        self.used
    }

    /// As typed, with each exact number rounded as a JVM might, and as used.
    fn readings(&self) -> Vec<Vec<Option<String>>> {
        let Some(typed) = self.typed else { return Vec::new() };
        let texts = |values: &[Value]| -> Vec<_> {
            values.iter().map(|value| (*value != Value::Null).then(|| value.to_string())).collect()
        };
        let used = self.used.as_deref().unwrap_or(typed);
        let rounded: Vec<_> = used.iter().map(Value::rounded).collect();
        let mut readings = vec![texts(typed), texts(&rounded), texts(used)];
        readings.dedup();
        readings
    }
}

/// The texts that an [`MBeanCall`] borrows.
pub(crate) struct Facts<'a> {
    mbean: &'a MBean,
    operation: &'a Operation,
    types: Vec<&'a str>,
    readings: Vec<Vec<Option<String>>>,
    values: Vec<(&'a str, String)>,
    /// The command that it mirrors, and that command's words if the arguments are known.
    twin: Option<(&'a Command, Option<Vec<String>>)>,
}

impl Facts<'_> {
    pub(crate) fn values(&self) -> Vec<(&str, &str)> {
        self.values.iter().map(|(name, value)| (*name, value.as_str())).collect()
    }

    pub(crate) fn as_call<'s>(&'s self, place: Place, values: &'s [(&str, &str)]) -> MBeanCall<'s> {
        let Self { mbean, operation, types, readings, twin, .. } = self;
        let twin = twin.as_ref().map(|(command, words)| {
            let request =
                CommandRequest::new(command.scope(), command.name()).declaring(command.access());
            words.as_deref().map_or(request, |words| request.with_args(words))
        });
        let declaration = Declaration {
            access: operation.access(),
            alias: operation.alias.as_deref(),
            twin,
            returns_a_secret: secrecy::returns_a_secret(
                operation.name(),
                operation.returns().as_str(),
            ),
            is_of_an_mlet: mbean.operations().iter().any(|it| it.name() == LOADS_CODE),
            ..Declaration::default()
        };
        MBeanCall::new(mbean.name(), operation.name(), types).with_readings(readings).described(
            declaration,
            place,
            values,
        )
    }
}

/// Gives each of `names` the order of its equal among the sorted `registered`, if it has one.
pub(crate) fn reorder(names: Vec<&mut ObjectName>, registered: &[ObjectName]) {
    for name in names {
        if let Ok(index) = registered.binary_search(name) {
            name.clone_from(&registered[index]);
        }
    }
}

fn names_in(values: &mut [Value]) -> Vec<&mut ObjectName> {
    let mut names = Vec::new();
    for value in values {
        match value {
            Value::Name(name) if name.properties().len() > 1 && !name.is_pattern() => {
                names.push(name);
            }
            Value::Array(_, items) => names.extend(names_in(items)),
            _ => {}
        }
    }
    names
}
