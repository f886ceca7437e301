//! What `can-i`, `who-can` and `diff` learn of MBeans. No JVM is reached.

use std::sync::Arc;

use tantalus_policy::{
    ObjectName,
    analysis::{Probe, Resource, Target},
    reserved::LOADS_CODE,
};
use tantalus_runtime::{MBeanCall, MBeanDeclarations, Place, Snapshot};

use crate::{
    MBean, Operation, Type, Typed, Value,
    call::{Call, reorder},
    mbean::foreign::{self, Getter},
    registry::Registry,
};

pub(crate) struct Declared(pub(crate) Arc<Registry>);

impl MBeanDeclarations for Declared {
    fn operations(&self, snapshot: &Snapshot) -> Vec<Target> {
        let of = |mbean: &Arc<MBean>| {
            let target = |method: &Operation| {
                let types = method.types().into_iter().map(Into::into).collect();
                Target::new(Resource::MBean(mbean.name().clone()), method.name())
                    .with_signature(Some(types))
            };
            mbean.methods().map(target).collect::<Vec<_>>()
        };
        self.0.all(snapshot).iter().flat_map(of).collect()
    }

    fn signatures(&self, snapshot: &Snapshot, target: &Target) -> Vec<Vec<String>> {
        let mbean = self.own_mbean(snapshot, target);
        let methods = mbean.iter().flat_map(|mbean| mbean.methods());
        let named = methods.filter(|method| method.name() == target.operation);
        named.map(|method| method.types().into_iter().map(Into::into).collect()).collect()
    }

    fn with_call(
        &self,
        snapshot: &Snapshot,
        place: Place,
        probe: &Probe,
        then: &mut dyn FnMut(MBeanCall<'_>),
    ) {
        let mbean = match place {
            Place::Here => self.own_mbean(snapshot, &probe.target),
            Place::Jvm => supposed_mbean(probe).map(Arc::new),
        };
        let Some(mbean) = mbean else { return };
        let Some(operation) = mbean.methods().find(|method| is_meant(method, probe)) else {
            return;
        };
        let Some(arguments) = &probe.args else {
            return Call::any(&mbean, operation).present(snapshot, place, then);
        };
        let value = |text: &Option<String>| text.clone().map_or(Value::Null, Value::String);
        let typed: Vec<_> = arguments.iter().map(value).collect();
        let mut call = Call::new(snapshot, &mbean, operation, &typed, None);
        let names = call.names_to_reorder();
        if place == Place::Here && !names.is_empty() {
            let registered: Vec<_> =
                self.0.all(snapshot).iter().map(|it| it.name().clone()).collect();
            reorder(names, &registered);
        }
        call.present(snapshot, place, then);
    }
}

impl Declared {
    /// The MBean of that name. A name with a `type` may leave other keys out, as an ACL's file does, if
    /// only one MBean fits.
    fn own_mbean(&self, snapshot: &Snapshot, target: &Target) -> Option<Arc<MBean>> {
        let Resource::MBean(name) = &target.resource else { return None };
        self.0.get(snapshot, name).or_else(|| {
            let pattern: ObjectName =
                name.get("type").and_then(|_| format!("{name},*").parse().ok())?;
            let mut fitting =
                self.0.all(snapshot).into_iter().filter(|it| pattern.matches(it.name()));
            fitting.next().filter(|_| fitting.next().is_none())
        })
    }
}

fn is_meant(method: &Operation, probe: &Probe) -> bool {
    method.name() == probe.target.operation
        && probe.target.signature.as_ref().is_none_or(|types| *types == method.types())
        && probe.args.as_ref().is_none_or(|arguments| arguments.len() == method.parameters().len())
}

/// A JVM's MBean with the operation that `probe` names, as far as names tell what it is like.
fn supposed_mbean(probe: &Probe) -> Option<MBean> {
    let Target { resource: Resource::MBean(name), operation, signature, .. } = &probe.target else {
        return None;
    };
    let untyped = || vec![Type::STRING.into(); probe.args.as_ref().map_or(0, Vec::len)];
    let types = signature.clone().unwrap_or_else(untyped);
    // Hardly any MBean but an MLet has `addURL`, and only there does it matter what this one is.
    let loading = foreign::operation(LOADS_CODE, "", std::iter::empty(), <()>::java_type());
    let mbean = MBean::new(name.clone(), "");
    let mbean = match after("is", operation).filter(|_| types.is_empty()) {
        Some(name) => {
            mbean.attribute(foreign::attribute(name, "", bool::java_type(), Getter::Either))
        }
        None => {
            let parameters = types.into_iter().map(|kind| ("", "", Type::named(kind)));
            mbean.operation(foreign::operation(
                operation,
                "",
                parameters,
                supposed_result(operation),
            ))
        }
    };
    Some(mbean.operation(loading))
}

/// Text, unless the name is that of a setter, a test or a measurement.
fn supposed_result(operation: &str) -> Type {
    const MEASURES: [&str; 12] = [
        "Age", "Count", "Days", "Length", "Millis", "Ms", "Rate", "Seconds", "Size", "Time",
        "Timeout", "Total",
    ];
    match operation {
        _ if after("set", operation).is_some() => <()>::java_type(),
        _ if after("is", operation).is_some() => bool::java_type(),
        _ if MEASURES.iter().any(|measure| operation.ends_with(measure)) => i64::java_type(),
        _ => String::java_type(),
    }
}

/// `Paused`, for `is` and `isPaused`.
fn after<'a>(verb: &str, operation: &'a str) -> Option<&'a str> {
    operation.strip_prefix(verb).filter(|rest| rest.starts_with(char::is_uppercase))
}
