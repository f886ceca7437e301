//! What the gateway asks of a JVM's `RMIConnection`. Most methods end with a subject to act for, which is
//! always null.

use tantalus_policy::ObjectName;
use tantalus_rmi::{
    client::{Argument, Request, Returns},
    serial::{Java, Object, to_bytes},
};

use crate::{
    Parameter, Value,
    java::{
        classes::{ATTRIBUTE, MARSHALLED},
        methods::ConnectionMethod,
        typed,
        values::{self, name},
    },
    mbean::Body,
    target::Approved,
};

/// `None` for what does not run in a JVM, or has an argument that cannot be sent.
pub(super) fn call(Approved { mbean, operation, arguments, .. }: &Approved<'_>) -> Option<Request> {
    let typed = |(parameter, value): (&Parameter, &Value)| {
        let typed = typed::as_declared(value, parameter.java_type(), parameter.open_type.as_ref());
        typed.as_ref().map(values::to_java)
    };
    let mut arguments = operation.parameters().iter().zip(arguments).map(typed);
    Some(match &operation.body {
        Body::Read(attribute) => {
            request(ConnectionMethod::GetAttribute, [name(mbean), attribute.as_str().into()])
        }
        Body::Write(attribute) => {
            let change = Object::new(&ATTRIBUTE).with("name", attribute.as_str());
            let change = marshalled(&change.with("value", arguments.next()??).into());
            primitive(request(ConnectionMethod::SetAttribute, [name(mbean), change]))
        }
        Body::Exec => {
            let arguments: Vec<_> = arguments.collect::<Option<_>>()?;
            let arguments = marshalled(&Java::array("[Ljava.lang.Object;", arguments));
            let types = Java::strings(operation.types());
            request(
                ConnectionMethod::Invoke,
                [name(mbean), operation.name().into(), arguments, types],
            )
        }
        Body::Here(_) | Body::CanInvoke => return None,
    })
}

pub(super) fn attributes<'a>(mbean: &ObjectName, names: impl Iterator<Item = &'a str>) -> Request {
    request(ConnectionMethod::GetAttributes, [name(mbean), Java::strings(names)])
}

pub(super) fn query_names(pattern: &ObjectName) -> Request {
    request(ConnectionMethod::QueryNames, [name(pattern), marshalled(&Java::Null)])
}

pub(super) fn mbean_info(mbean: &ObjectName) -> Request {
    request(ConnectionMethod::GetMBeanInfo, [name(mbean)])
}

pub(super) fn is_instance_of(mbean: &ObjectName, class: &str) -> Request {
    primitive(request(ConnectionMethod::IsInstanceOf, [name(mbean), class.into()]))
}

/// A call whose only use is to show that the login still holds, and to keep it so.
pub(super) fn nothing() -> Request {
    request(ConnectionMethod::GetDefaultDomain, [])
}

pub(super) fn close() -> Request {
    primitive(Request::new(ConnectionMethod::Close.method(), []))
}

/// With no filter: the client's is applied here.
pub(super) fn add_listener(mbean: &ObjectName) -> Request {
    let names = Java::array("[Ljavax.management.ObjectName;", [name(mbean)]);
    let filters = Java::array("[Ljava.rmi.MarshalledObject;", [marshalled(&Java::Null)]);
    request(ConnectionMethod::AddListeners, [names, filters])
}

pub(super) fn remove_listener(mbean: &ObjectName, id: i32) -> Request {
    let ids = Java::array("[Ljava.lang.Integer;", [id]);
    primitive(request(ConnectionMethod::RemoveListeners, [name(mbean), ids]))
}

pub(super) fn fetch_notifications(from: i64, most: i32, millis: i64) -> Request {
    let arguments = vec![Argument::Long(from), Argument::Int(most), Argument::Long(millis)];
    Request { arguments, ..Request::new(ConnectionMethod::FetchNotifications.method(), []) }
}

fn request<const N: usize>(method: ConnectionMethod, arguments: [Java; N]) -> Request {
    Request::new(method.method(), arguments.into_iter().chain([Java::Null]))
}

fn primitive(request: Request) -> Request {
    Request { returns: Returns::Primitive, ..request }
}

fn marshalled(value: &Java) -> Java {
    let bytes = if *value == Java::Null { Java::Null } else { Java::Bytes(to_bytes(value).into()) };
    Object::new(&MARSHALLED).with("objBytes", bytes).into()
}
