//! The value that answers each kind of request.

use std::collections::BTreeMap;

use serde_json::json;
use tantalus_policy::ObjectName;

use super::{
    Fault, Options, list, path,
    request::{Attributes, Request},
};
use crate::{JmxError, MBeanServer, Value, builtin::DELEGATE};

/// The rarer kinds are boxed, which keeps the future small for a plain read or call.
pub(super) async fn to(
    server: &MBeanServer,
    request: Request<'_>,
    options: &Options,
) -> Result<Value, JmxError> {
    let (value, path) = match request {
        Request::Version => return Box::pin(version(server)).await,
        Request::List { path } => return Box::pin(list::list(server, &path, options)).await,
        Request::Search { pattern } => {
            let names = Box::pin(server.query(&pattern)).await?;
            return Ok(Value::List(names.iter().map(|name| options.spell(name).into()).collect()));
        }
        Request::Read { mbean, attributes: Attributes::One(attribute), path }
            if !mbean.is_pattern() =>
        {
            (server.get(&mbean, attribute).await?, path)
        }
        Request::Read { mbean, attributes, path } => {
            (Box::pin(read(server, &mbean, &attributes, options)).await?, path)
        }
        Request::Write { mbean, attribute, value } => {
            (Box::pin(write(server, &mbean, attribute, value)).await?, Vec::new())
        }
        Request::Exec { mbean, operation, arguments, path } => {
            (server.invoke(&mbean, operation, arguments).await?, path)
        }
    };
    let missing =
        || JmxError::NoSuchAttribute(format!("The value has nothing at {}", path::join(&path)));
    Ok(options.limit(path::follow(value.plain(), &path).ok_or_else(missing)?))
}

async fn version(server: &MBeanServer) -> Result<Value, JmxError> {
    // Clients use this request to see whether a JVM is there.
    server.query(&DELEGATE.parse()?).await?;
    let version = env!("CARGO_PKG_VERSION");
    let info = json!({ "product": "Tantalus", "vendor": "Tantalus", "version": version });
    Ok(json!({ "agent": version, "protocol": "7.2", "config": {}, "info": info }).into())
}

/// Several attributes, or those of several MBeans. What is refused is left out, unless all is.
async fn read(
    server: &MBeanServer,
    name: &ObjectName,
    attributes: &Attributes<'_>,
    options: &Options,
) -> Result<Value, JmxError> {
    let is_pattern = name.is_pattern();
    let is_by_name = !is_pattern && !matches!(attributes, Attributes::All);
    let mbeans = if is_pattern {
        server.describe_all(name).await?
    } else {
        vec![server.describe(name).await?]
    };
    let mut wanted = Vec::new();
    for mbean in &mbeans {
        match attributes {
            Attributes::Several(names) if is_by_name => {
                wanted.extend(names.iter().map(|name| (&**mbean, *name)))
            }
            _ => {
                let names = mbean.attributes().iter().map(|attribute| attribute.name());
                wanted.extend(
                    names.filter(|name| attributes.include(name)).map(|name| (&**mbean, name)),
                );
            }
        }
    }
    if mbeans.is_empty() {
        return Err(JmxError::NoSuchMBean(name.clone()));
    } else if is_pattern && wanted.is_empty() {
        return Err(JmxError::Invalid(format!("No matching attributes found on MBeans {name}")));
    }

    let (mut all, mut has_refusal) = (Value::Map(BTreeMap::new()), false);
    for (&(mbean, attribute), outcome) in wanted.iter().zip(server.get_each(&wanted).await) {
        let value = match outcome {
            Ok(value) => value,
            Err(JmxError::Refused) => {
                has_refusal = true;
                continue;
            }
            // The MBean has just gone, or the attribute is write-only.
            Err(JmxError::Thrown { status: 404, .. }) if !is_by_name => continue,
            Err(JmxError::Thrown { class, .. })
                if class.ends_with(".UnsupportedOperationException") =>
            {
                "Unsupported".into()
            }
            Err(error @ (JmxError::Unreachable(_) | JmxError::LoggedOut)) => return Err(error),
            Err(error) if options.ignore_errors => {
                format!("ERROR: {}", Fault::from(error).to_text()).into()
            }
            Err(error) => return Err(error),
        };
        let values = if is_pattern { all.place(options.spell(mbean.name())) } else { &mut all };
        *values.place(attribute) = value;
    }
    if has_refusal && all.entries().next().is_none() { Err(JmxError::Refused) } else { Ok(all) }
}

/// Answers with the old value, or with null for someone who may write it but not read it.
async fn write(
    server: &MBeanServer,
    name: &ObjectName,
    attribute: &str,
    value: Value,
) -> Result<Value, JmxError> {
    let getter = server.describe(name).await?.find_attribute(attribute)?.getter().signature();
    let old = match server.can_invoke(name, &getter).await? {
        true => server.get(name, attribute).await.unwrap_or(Value::Null),
        false => Value::Null,
    };
    server.set(name, attribute, value).await.map(|()| old)
}
