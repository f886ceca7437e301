//! The answers of the security MBean's `canInvoke`.

use std::collections::{BTreeMap, BTreeSet};

use tantalus_policy::ObjectName;
use tantalus_runtime::Failure;

use super::MBeanServer;
use crate::{
    CompositeType, FromValue, JmxError, OpenType, Tabular, TabularType, Type, Value,
    mbean::Selector, value::List,
};

pub(super) async fn can_invoke(
    server: &MBeanServer,
    arguments: Vec<Value>,
) -> Result<Value, Failure> {
    fn read<T: FromValue>(argument: Value) -> Result<T, Failure> {
        T::from_value(argument)
            .ok_or_else(|| Failure::Usage("An argument of canInvoke is null".into()))
    }
    let mut arguments = arguments.into_iter();
    match arguments.next().unwrap_or(Value::Null) {
        Value::String(name) => {
            let method = arguments.next().map(read).transpose()?.unwrap_or_default();
            let types = arguments.next().map(read).transpose()?;
            one(server, name, method, types).await.map(Into::into)
        }
        query => many(server, read(query)?).await.map(Into::into),
    }
}

async fn one(
    server: &MBeanServer,
    name: String,
    method: String,
    types: Option<Vec<String>>,
) -> Result<bool, Failure> {
    let types = types.as_ref().map(|types| types.iter().map(String::as_str).collect());
    let name = name.parse().map_err(JmxError::from)?;
    Ok(server.can_call(&name, &Selector { name: method.trim(), types }).await?)
}

/// The rows repeat the caller's own strings, since that is how hawtio finds them.
async fn many(server: &MBeanServer, query: BTreeMap<String, Value>) -> Result<Tabular, Failure> {
    /// From this many on, a search finds a JVM's MBeans sooner than asking for each.
    const MANY: usize = 16;
    /// Each row repeats its MBean's name, so a short query could have a vast answer.
    const MAX_BYTES: usize = 8 << 20;
    const ROW_BYTES: usize = 64;
    if query.len() >= MANY {
        server.expect(query.len());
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
