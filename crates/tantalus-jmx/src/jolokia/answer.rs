//! The value that answers a request about one thing.

use serde_json::json;
use tantalus_policy::ObjectName;

use super::{
    Options, path,
    request::{Attributes, Request},
};
use crate::{JmxError, MBeanServer, Value, mbean::Selector};

/// The rarer kinds are boxed, which keeps the future small for a plain read or call.
pub(super) async fn to(
    server: &MBeanServer,
    request: Request<'_>,
    options: &Options,
) -> Result<Value, JmxError> {
    let (value, path) = match request {
        Request::Version => return Box::pin(version(server)).await,
        Request::Search { pattern } => {
            let names = Box::pin(server.query(&pattern)).await?;
            return Ok(Value::List(names.iter().map(|name| options.spell(name).into()).collect()));
        }
        Request::Read { mbean, attributes: Attributes::One(attribute), path } => {
            let mbean = server.describe_with(&mbean, &[attribute]).await?;
            let getter = mbean.find_attribute(attribute)?.getter();
            (options.result_of(getter, server.call(&mbean, getter, Vec::new()).await?), path)
        }
        Request::Write { mbean, attribute, value } => {
            (Box::pin(write(server, &mbean, attribute, value, options)).await?, Vec::new())
        }
        Request::Exec { mbean, operation, arguments, path } => {
            let mbean = server.describe_recently(&mbean).await?;
            let operation = mbean.find_operation(&Selector::parse(operation), arguments.len())?;
            (
                options.result_of(
                    operation,
                    server.call(&mbean, operation, arguments.to_vec()).await?,
                ),
                path,
            )
        }
        Request::Read { .. } | Request::List { .. } => {
            return Err(JmxError::Invalid("The request is about several things".into()));
        }
    };
    Ok(options.limit(path::follow(value, &path).ok_or_else(|| path::leads_nowhere(&path))?))
}

async fn version(server: &MBeanServer) -> Result<Value, JmxError> {
    // Clients use this request to see whether a JVM is there.
    server.ping().await?;
    let version = env!("CARGO_PKG_VERSION");
    let info = json!({ "product": "Tantalus", "vendor": "Tantalus", "version": version });
    Ok(json!({ "agent": version, "protocol": "7.2", "config": {}, "info": info }).into())
}

/// Answers with the old value, or with null for someone who may write it but not read it.
async fn write(
    server: &MBeanServer,
    name: &ObjectName,
    attribute: &str,
    value: Value,
    options: &Options,
) -> Result<Value, JmxError> {
    let mbean = server.describe_recently(name).await?;
    let getter = mbean.find_attribute(attribute)?.getter();
    let old = match server.can_invoke(name, &getter.signature()).await? {
        true => server.get(name, attribute).await.unwrap_or(Value::Null),
        false => Value::Null,
    };
    server.set(name, attribute, value).await.map(|()| options.result_of(getter, old))
}
