//! Reading and writing several attributes in one call.

use std::collections::BTreeSet;

use tantalus_policy::ObjectName;
use tantalus_rmi::serial::{Java, Object, collections};

use super::{
    arguments,
    connection::result,
    exceptions::{CallError, illegal_argument},
};
use crate::{
    JmxError, MBeanServer,
    java::classes::{ATTRIBUTE, ATTRIBUTE_LIST},
};

/// On this server's own MBeans one refusal refuses all, as in Karaf. On a JVM's it leaves its attribute
/// out, as any other failure does: tools ask for all of an MBean's attributes at once, and lose them all
/// to an exception. Only if nothing is left is the refusal thrown.
pub(super) async fn get(
    server: &MBeanServer,
    name: &ObjectName,
    names: &Java,
) -> Result<Java, CallError> {
    let names = names.as_array().ok_or_else(|| illegal_argument("The attributes are null"))?;
    let mut seen = BTreeSet::new();
    let names: Vec<_> =
        names.iter().filter_map(Java::as_str).filter(|name| seen.insert(*name)).collect();
    let mbean = server.describe_with(name, &names).await?;
    let wanted: Vec<_> = names.iter().map(|name| (&*mbean, *name)).collect();
    let (mut found, mut refusal) = (Vec::new(), None);
    for (name, outcome) in names.into_iter().zip(server.get_each(&wanted).await) {
        let Ok(getter) = mbean.find_attribute(name).map(|it| it.getter()) else { continue };
        match unless_refused(outcome) {
            Ok(Some(value)) => {
                let value = result(&mbean, getter, value);
                if !is_opaque(&value) {
                    found.push(
                        Object::new(&ATTRIBUTE).with("name", name).with("value", value).into(),
                    );
                }
            }
            Ok(None) => {}
            Err(JmxError::Refused) if getter.is_remote() => refusal = Some(JmxError::Refused),
            Err(error) => return Err(error.into()),
        }
    }
    match refusal.filter(|_| found.is_empty()) {
        Some(refusal) => Err(refusal.into()),
        None => Ok(collections::list(&ATTRIBUTE_LIST, found)),
    }
}

/// Whether it can be passed on only as a whole answer, and not within a list.
fn is_opaque(value: &Java) -> bool {
    matches!(value, Java::Object(object) if object.foreign().is_some_and(|it| it.opaque().is_some()))
}

pub(super) async fn set(
    server: &MBeanServer,
    name: &ObjectName,
    list: &Java,
) -> Result<Java, CallError> {
    let mbean = server.describe(name).await?;
    let given =
        collections::items(list).ok_or_else(|| illegal_argument("The attributes are null"))?;
    let mut changes = Vec::new();
    for java in given {
        let (attribute, value) = arguments::attribute(&mbean, java)?;
        // Those that are sure to be refused go first, so that their refusal finds nothing changed.
        let may = server.can_invoke(mbean.name(), &format!("set{attribute}")).await?;
        changes.push((may, java, attribute, value));
    }
    changes.sort_by_key(|(may, ..)| *may);
    let mut set = Vec::new();
    for (_, java, attribute, value) in changes {
        set.extend(
            unless_refused(server.set(name, &attribute, value).await)?.map(|()| java.clone()),
        );
    }
    Ok(collections::list(&ATTRIBUTE_LIST, set))
}

fn unless_refused<T>(outcome: Result<T, JmxError>) -> Result<Option<T>, JmxError> {
    match outcome {
        Err(error @ (JmxError::Refused | JmxError::LoggedOut | JmxError::Unreachable(_))) => {
            Err(error)
        }
        other => Ok(other.ok()),
    }
}
