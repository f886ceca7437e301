//! `RMIConnection`, in terms of an [`MBeanServer`].

use std::{collections::BTreeSet, sync::Arc};

use tantalus_policy::ObjectName;
use tantalus_rmi::{
    Reply,
    serial::{Error, Java, Object, collections},
};

use super::{
    arguments,
    clients::Client,
    exceptions::{self, CallError, illegal_argument, required_name},
    info, platform, query,
    schemas::{unmarshal, unmarshal_query},
};
use crate::{
    JmxError, MBean, MBeanServer, Operation, Value,
    java::{
        classes::{ATTRIBUTE, ATTRIBUTE_LIST},
        methods::ConnectionMethod,
        typed, values,
    },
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
        ConnectionMethod::GetAttributes => get_attributes(server, &name()?, &arguments[1]).await?,
        ConnectionMethod::SetAttribute => {
            let (attribute, value) = arguments::attribute(
                &*server.describe(&name()?).await?,
                &unmarshal(&arguments[1])?,
            )?;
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
fn result(mbean: &MBean, operation: &Operation, value: Value) -> Java {
    if !operation.is_remote() || matches!(value, Value::Serialized(_)) {
        return values::to_java(&value);
    }
    let class = operation.returns();
    let known = operation.open_type.clone().into_iter();
    let known = known.chain(platform::open_types(mbean.name(), operation.name()));
    let typed = known.filter_map(|open| typed::as_declared(&value, class, Some(&open))).next();
    values::to_java(&typed.unwrap_or_else(|| typed::as_declared_or_guessed(value, class)))
}

/// On this server's own MBeans one refusal refuses all, as in Karaf. On a JVM's it leaves its attribute
/// out, as any other failure does: tools ask for all of an MBean's attributes at once, and lose them all
/// to an exception. Only if nothing is left is the refusal thrown.
async fn get_attributes(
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

async fn set_attributes(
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

fn unless_refused<T>(outcome: Result<T, JmxError>) -> Result<Option<T>, JmxError> {
    match outcome {
        Err(error @ (JmxError::Refused | JmxError::LoggedOut | JmxError::Unreachable(_))) => {
            Err(error)
        }
        other => Ok(other.ok()),
    }
}
