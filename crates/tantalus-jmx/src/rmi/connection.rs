//! `RMIConnection`, in terms of an [`MBeanServer`].

use std::{collections::BTreeSet, sync::Arc};

use tantalus_policy::ObjectName;
use tantalus_rmi::{
    Reply,
    serial::{Error, Java, Object, collections},
};

use super::{
    classes::{ATTRIBUTE, ATTRIBUTE_LIST},
    clients::Client,
    exceptions::{self, CallError},
    info,
    methods::ConnectionMethod,
    schemas::unmarshal,
    values,
};
use crate::{JmxError, MBean, MBeanServer, mbean::Selector};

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
    let Client { server, listeners, .. } = client;
    let name = || values::required_name(&arguments[0]);
    let text = |index: usize| {
        arguments[index].as_str().ok_or_else(|| exceptions::illegal_argument("A name is null"))
    };
    if !matches!(method, ConnectionMethod::Close) {
        server.session().subject().await.map_err(JmxError::from)?;
    }
    Ok(Reply::Value(match method {
        ConnectionMethod::GetConnectionId => client.label.as_str().into(),
        ConnectionMethod::GetDefaultDomain => "DefaultDomain".into(),
        ConnectionMethod::GetDomains => {
            let mbeans = query(server, &Java::Null, &Java::Null).await?;
            Java::strings(mbeans.iter().map(|mbean| mbean.name().domain()).collect::<BTreeSet<_>>())
        }
        ConnectionMethod::GetMBeanCount => {
            (query(server, &Java::Null, &Java::Null).await?.len() as i32).into()
        }
        ConnectionMethod::QueryNames => {
            let mbeans = query(server, &arguments[0], &arguments[1]).await?;
            collections::set(mbeans.iter().map(|mbean| values::name(mbean.name())).collect())
        }
        ConnectionMethod::QueryMBeans => {
            let mbeans = query(server, &arguments[0], &arguments[1]).await?;
            collections::set(mbeans.iter().map(|mbean| info::instance(mbean)).collect())
        }
        ConnectionMethod::GetObjectInstance => info::instance(&*server.describe(&name()?).await?),
        ConnectionMethod::GetMBeanInfo => info::describe(&*server.describe(&name()?).await?),
        ConnectionMethod::IsRegistered => {
            return Ok(Reply::Boolean(server.describe(&name()?).await.is_ok()));
        }
        ConnectionMethod::IsInstanceOf => {
            return Ok(Reply::Boolean(server.describe(&name()?).await?.is_instance_of(text(1)?)));
        }
        ConnectionMethod::GetAttribute => values::to_java(&server.get(&name()?, text(1)?).await?),
        ConnectionMethod::GetAttributes => get_attributes(server, &name()?, &arguments[1]).await?,
        ConnectionMethod::SetAttribute => {
            let (attribute, value) = values::attribute(&unmarshal(&arguments[1])?)?;
            server.set(&name()?, &attribute, value).await.map_err(exceptions::on_setting)?;
            return Ok(Reply::Nothing);
        }
        ConnectionMethod::SetAttributes => {
            set_attributes(server, &name()?, &unmarshal(&arguments[1])?).await?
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
        ConnectionMethod::FetchNotifications => listeners.fetch(server.session(), arguments).await,
        ConnectionMethod::CreateMBean => {
            return Err(refuse(server, "createMBean", &arguments[..2]).await);
        }
        ConnectionMethod::UnregisterMBean => {
            return Err(refuse(server, "unregisterMBean", &arguments[..1]).await);
        }
        ConnectionMethod::AddMBeanAsListener => {
            return Err(refuse(server, "addNotificationListener", &arguments[..2]).await);
        }
        ConnectionMethod::Close => {
            server.session().end("the client closed its RMI connection");
            return Ok(Reply::Nothing);
        }
    }))
}

/// The only query that is read is a second pattern. Others would read attributes unguarded.
async fn query(
    server: &MBeanServer,
    pattern: &Java,
    query: &Java,
) -> Result<Vec<Arc<MBean>>, CallError> {
    let read = |java: &Java| match java {
        Java::Null => Ok("*:*".parse().map_err(JmxError::from)?),
        _ => values::required_name(java),
    };
    let narrower = read(&unmarshal(query)?)?;
    let mut mbeans = server.describe_all(&read(pattern)?).await?;
    mbeans.retain(|mbean| narrower.matches(mbean.name()));
    Ok(mbeans)
}

/// As in Karaf, one refusal refuses all, and any other failure leaves its attribute out.
async fn get_attributes(
    server: &MBeanServer,
    name: &ObjectName,
    names: &Java,
) -> Result<Java, CallError> {
    let mbean = server.describe(name).await?;
    let names =
        names.as_array().ok_or_else(|| exceptions::illegal_argument("The attributes are null"))?;
    let mut seen = BTreeSet::new();
    let names = names.iter().filter_map(Java::as_str).filter(|name| seen.insert(*name));
    let wanted: Vec<_> = names.map(|name| (&*mbean, name)).collect();
    let mut found = Vec::new();
    for ((_, name), outcome) in wanted.iter().zip(server.get_each(&wanted).await) {
        found.extend(unless_refused(outcome)?.map(|value| {
            Object::new(&ATTRIBUTE)
                .with("name", *name)
                .with("value", values::to_java(&value))
                .into()
        }));
    }
    Ok(collections::list(&ATTRIBUTE_LIST, found))
}

async fn set_attributes(
    server: &MBeanServer,
    name: &ObjectName,
    list: &Java,
) -> Result<Java, CallError> {
    let mbean = server.describe(name).await?;
    let given = collections::items(list)
        .ok_or_else(|| exceptions::illegal_argument("The attributes are null"))?;
    let mut changes = Vec::new();
    for java in given {
        let (attribute, value) = values::attribute(java)?;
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

async fn invoke(
    server: &MBeanServer,
    name: &ObjectName,
    operation: &str,
    arguments: &Java,
    signature: &Java,
) -> Result<Java, CallError> {
    let arguments = arguments.as_array().unwrap_or_default().iter().map(values::from_java);
    let arguments = arguments.collect::<Result<Vec<_>, _>>()?;
    let types = signature.as_array().unwrap_or_default().iter();
    let types: Vec<_> = types.map(|kind| kind.as_str().unwrap_or("null")).collect();
    let mbean = server.describe(name).await?;
    let selector = Selector { name: operation, types: Some(types.clone()) };
    match mbean.find_operation(&selector, arguments.len()) {
        Ok(operation) => Ok(values::to_java(&server.call(&mbean, operation, arguments).await?)),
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

fn unless_refused<T>(outcome: Result<T, JmxError>) -> Result<Option<T>, JmxError> {
    match outcome {
        Err(refusal @ (JmxError::Refused | JmxError::LoggedOut)) => Err(refusal),
        other => Ok(other.ok()),
    }
}
