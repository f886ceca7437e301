//! `RMIConnection`, in terms of an [`MBeanServer`].

use std::{collections::BTreeSet, sync::Arc};

use tantalus_policy::ObjectName;
use tantalus_rmi::{
    Reply,
    serial::{Error, Java, collections},
};

use super::{
    arguments, attributes,
    clients::Client,
    exceptions::{self, CallError, illegal_argument, required_name},
    info, platform, query,
    schemas::{unmarshal, unmarshal_query},
};
use crate::{
    JmxError, MBean, MBeanServer, Operation, Value,
    java::{methods::ConnectionMethod, typed, values},
    mbean::Selector,
    target::Form,
};

/// An error means that the socket must close. `arguments` has one for each of the parameters.
pub(super) async fn answer(
    client: &Client,
    method: ConnectionMethod,
    arguments: &[Java],
) -> Result<Reply, Error> {
    match run(client, method, arguments).await {
        Ok(reply) => Ok(reply),
        Err(CallError::Thrown(exception)) => Ok(Reply::Thrown(exception)),
        Err(CallError::Unreadable(error)) => Err(error),
    }
}

async fn run(
    client: &Client,
    method: ConnectionMethod,
    arguments: &[Java],
) -> Result<Reply, CallError> {
    let Client { session, listeners, .. } = client;
    match method {
        ConnectionMethod::Close => {
            session.end("the client closed its RMI connection");
            return Ok(Reply::Nothing);
        }
        // It waits for long, and must not keep a JVM that a reload replaces meanwhile.
        ConnectionMethod::FetchNotifications => {
            session.subject().await.map_err(JmxError::from)?;
            return Ok(Reply::Value(listeners.fetch(client, arguments).await));
        }
        _ => {}
    }
    let server = &client.server().await?;
    let name = || required_name(&arguments[0]);
    let text =
        |index: usize| arguments[index].as_str().ok_or_else(|| illegal_argument("A name is null"));
    Ok(Reply::Value(match method {
        ConnectionMethod::Close | ConnectionMethod::FetchNotifications => Java::Null,
        ConnectionMethod::GetConnectionId => client.label.as_str().into(),
        // Java's client asks this to see whether its login holds, so no JVM is asked.
        ConnectionMethod::GetDefaultDomain => "DefaultDomain".into(),
        ConnectionMethod::GetDomains => {
            let names = server.query(&pattern(&Java::Null)?).await?;
            Java::strings(names.iter().map(ObjectName::domain).collect::<BTreeSet<_>>())
        }
        ConnectionMethod::GetMBeanCount => {
            (server.query(&pattern(&Java::Null)?).await?.len() as i32).into()
        }
        ConnectionMethod::QueryNames => collections::set(match unmarshal_query(&arguments[1])? {
            Java::Null => {
                server.query(&pattern(&arguments[0])?).await?.iter().map(values::name).collect()
            }
            query => {
                let mbeans = select(server, &arguments[0], &query).await?;
                mbeans.iter().map(|mbean| values::name(mbean.name())).collect()
            }
        }),
        ConnectionMethod::QueryMBeans => {
            let mbeans = select(server, &arguments[0], &unmarshal_query(&arguments[1])?).await?;
            collections::set(mbeans.iter().map(|mbean| info::instance(mbean)).collect())
        }
        ConnectionMethod::GetObjectInstance => info::instance(&*server.describe(&name()?).await?),
        ConnectionMethod::GetMBeanInfo => {
            info::describe(server, &*server.describe_recently(&name()?).await?).await?
        }
        ConnectionMethod::IsRegistered => {
            let name = name()?;
            return Ok(Reply::Boolean(
                !name.is_pattern() && !server.query(&name).await?.is_empty(),
            ));
        }
        ConnectionMethod::IsInstanceOf => {
            let mbean = server.describe(&name()?).await?;
            return Ok(Reply::Boolean(info::is_instance_of(server, &mbean, text(1)?).await?));
        }
        ConnectionMethod::GetAttribute => {
            let mbean = server.describe_with(&name()?, &[text(1)?]).await?;
            let getter = mbean.find_attribute(text(1)?)?.getter();
            result(&mbean, getter, server.call(&mbean, getter, Vec::new()).await?)
        }
        ConnectionMethod::GetAttributes => attributes::get(server, &name()?, &arguments[1]).await?,
        ConnectionMethod::SetAttribute => {
            let (attribute, value) = arguments::attribute(
                &*server.describe(&name()?).await?,
                &unmarshal(&arguments[1])?,
            )?;
            server.set(&name()?, &attribute, value).await.map_err(exceptions::on_setting)?;
            return Ok(Reply::Nothing);
        }
        ConnectionMethod::SetAttributes => {
            attributes::set(server, &name()?, &unmarshal(&arguments[1])?).await?
        }
        ConnectionMethod::Invoke => {
            invoke(server, &name()?, text(1)?, &unmarshal(&arguments[2])?, &arguments[3]).await?
        }
        ConnectionMethod::AddListeners => {
            listeners.add(server, &arguments[0], &arguments[1]).await?
        }
        ConnectionMethod::RemoveListeners => {
            return listeners.remove(&arguments[1]).map(|()| Reply::Nothing);
        }
        ConnectionMethod::RemoveMBeanAsListener => return Err(exceptions::no_such_listener()),
        ConnectionMethod::CreateMBean => {
            return Err(refuse(server, "createMBean", &arguments[..2]).await);
        }
        ConnectionMethod::UnregisterMBean => {
            return Err(refuse(server, "unregisterMBean", &arguments[..1]).await);
        }
        ConnectionMethod::AddMBeanAsListener => {
            return Err(refuse(server, "addNotificationListener", &arguments[..2]).await);
        }
    }))
}

/// Null is every name.
fn pattern(java: &Java) -> Result<ObjectName, CallError> {
    match java {
        Java::Null => Ok("*:*".parse().map_err(JmxError::from)?),
        _ => required_name(java),
    }
}

async fn select(
    server: &MBeanServer,
    names: &Java,
    query: &Java,
) -> Result<Vec<Arc<MBean>>, CallError> {
    let read = || query::read::query(query).map_err(|reason| illegal_argument(&reason));
    let query = (*query != Java::Null).then(read);
    let (query, mbeans) = (query.transpose()?, server.describe_all(&pattern(names)?).await?);
    match query {
        Some(query) => Ok(query.select(&server.clone().in_form(Form::Plain), &mbeans).await?),
        None => Ok(mbeans),
    }
}

/// What `operation` returned. A JVM's agent gives JSON, which gets its Java types back here.
pub(super) fn result(mbean: &MBean, operation: &Operation, value: Value) -> Java {
    if !operation.is_remote() || matches!(value, Value::Serialized(_)) {
        return values::to_java(&value);
    }
    let class = operation.returns();
    let known = operation.open_type.clone().into_iter();
    let known = known.chain(platform::open_types(mbean.name(), operation.name()));
    let typed = known.filter_map(|open| typed::as_declared(&value, class, Some(&open))).next();
    values::to_java(&typed.unwrap_or_else(|| typed::as_declared_or_guessed(value, class)))
}

async fn invoke(
    server: &MBeanServer,
    name: &ObjectName,
    operation: &str,
    arguments: &Java,
    signature: &Java,
) -> Result<Java, CallError> {
    let types = signature.as_array().unwrap_or_default().iter();
    let types: Vec<_> = types.map(|kind| kind.as_str().unwrap_or("null")).collect();
    let declared = types.iter().copied().chain(std::iter::repeat(""));
    let given = arguments.as_array().unwrap_or_default().iter().zip(declared);
    let arguments =
        given.map(|(java, class)| arguments::read(java, class)).collect::<Result<Vec<_>, _>>()?;
    let mbean = server.describe_recently(name).await?;
    let selector = Selector { name: operation, types: Some(types.clone()) };
    match mbean.find_operation(&selector, arguments.len()) {
        Ok(operation) => {
            Ok(result(&mbean, operation, server.call(&mbean, operation, arguments).await?))
        }
        Err(missing) => {
            Err(server.call_missing(mbean.name(), operation, &types, missing).await.into())
        }
    }
}

async fn refuse(server: &MBeanServer, what: &str, arguments: &[Java]) -> CallError {
    let shown: Vec<_> =
        arguments.iter().flat_map(values::from_java).map(|it| it.to_string()).collect();
    let reason = "no client may add, remove or connect MBeans";
    JmxError::from(server.session().refuse(what.into(), &shown, reason).await).into()
}
