//! The security MBean, which tells a client what its user may call.

use std::collections::{BTreeMap, BTreeSet};

use tantalus_policy::ObjectName;
use tantalus_runtime::Failure;

use super::{offering, text};
use crate::{
    CompositeType, FromValue, JmxError, MBean, MBeanServer, OpenType, Operation, Param, Tabular,
    TabularType, Type, Value, mbean::Selector, value::List,
};

pub(super) fn mbean(name: ObjectName) -> MBean {
    let mbean = || text("objectName", "An MBean's name");
    let method = || text("methodName", "An operation, getter or setter");
    let types = Param::<Vec<String>>::new("argumentTypes", "The types of its parameters");
    let query = Param::new("bulkQuery", "For each MBean's name, a list of methods");
    let operations = [
        Operation::on_server(
            "canInvoke",
            "Whether you may use this MBean at all.",
            mbean(),
            |_, server, name| one(server.clone(), name, String::new(), None),
        ),
        Operation::on_server(
            "canInvoke",
            "Whether you may call some method of this name.",
            (mbean(), method()),
            |_, server, (name, method)| one(server.clone(), name, method, None),
        ),
        Operation::on_server(
            "canInvoke",
            "Whether you may call the method of this name and signature.",
            (mbean(), method(), types),
            |_, server, (name, method, types)| one(server.clone(), name, method, Some(types)),
        ),
        Operation::on_server(
            "canInvoke",
            "Which of many methods you may call.",
            query,
            |_, server, query| many(server.clone(), query),
        ),
    ];
    let mbean = MBean::new(name, "What the ACLs let you call.")
        .class("org.apache.karaf.management.JMXSecurityMBean")
        .class("org.apache.karaf.management.internal.JMXSecurityMBeanImpl");
    offering(mbean, operations.map(Operation::read_only))
}

async fn one(
    server: MBeanServer,
    name: String,
    method: String,
    types: Option<Vec<String>>,
) -> Result<bool, Failure> {
    let types = types.as_ref().map(|types| types.iter().map(String::as_str).collect());
    let name = name.parse().map_err(JmxError::from)?;
    Ok(server.can_call(&name, &Selector { name: method.trim(), types }).await?)
}

/// The rows repeat the caller's own strings, since that is how hawtio finds them.
async fn many(server: MBeanServer, query: BTreeMap<String, Value>) -> Result<Tabular, Failure> {
    /// From this many on, one request describes all of a JVM's MBeans sooner than one for each.
    const MANY: usize = 16;
    /// Each row repeats its MBean's name, so a short query could have a vast answer.
    const MAX_BYTES: usize = 8 << 20;
    const ROW_BYTES: usize = 64;
    if query.len() >= MANY {
        server.describe_all(&"*:*".parse().map_err(JmxError::from)?).await?;
    }
    let (mut rows, mut size) = (Vec::new(), 0);
    for (asked, methods) in query {
        let name: ObjectName = asked.parse().map_err(JmxError::from)?;
        let methods = methods.convert(&Type::named(Type::LIST)).ok().and_then(List::from_value);
        let List(methods) =
            methods.ok_or_else(|| Failure::Usage(format!("{asked} needs a list of methods")))?;
        size += (asked.len() + ROW_BYTES) * methods.len().max(1);
        if size > MAX_BYTES {
            return Err(Failure::Usage("The answer would be over 8 MiB: ask in parts.".into()));
        }
        let mbean = server.describe(&name).await;
        let any = methods.is_empty().then(String::new);
        for method in methods.into_iter().chain(any).collect::<BTreeSet<_>>() {
            let answer =
                match server.can_call_described(&name, &mbean, &Selector::parse(&method)).await {
                    // One MBean that has just gone does not spoil the answer on the rest.
                    Err(JmxError::NoSuchMBean(_)) => false,
                    answer => answer?,
                };
            rows.push([asked.as_str().into(), method.into(), answer.into()]);
        }
    }
    let row = CompositeType::new("CanInvokeRowType", "The answer on one method")
        .with("ObjectName", "The MBean, as it was asked for", OpenType::of::<String>())
        .with(
            "Method",
            "The method, as it was asked for, or empty for any",
            OpenType::of::<String>(),
        )
        .with("CanInvoke", "Whether you may call it with some arguments", OpenType::of::<bool>());
    let kind =
        TabularType::new("CanInvokeTabularType", "The answers", row, &["ObjectName", "Method"]);
    Ok(Tabular::new(&kind, rows))
}
