//! The MBean that stands for the server itself, and tells of others coming and going.

use std::time::SystemTime;

use tantalus_policy::ObjectName;
use tantalus_rmi::serial::{Class, Object};

use super::{VERSION, constant, process::host};
use crate::{
    MBean,
    java::{
        classes::{self, A_NAME, A_STRING, AN_OBJECT},
        values,
    },
    mbean::NotificationKind,
    millis,
    notifications::{About, Notification},
};

pub(crate) const NAME: &str = "JMImplementation:type=MBeanServerDelegate";
const NOTIFICATION: &str = "javax.management.MBeanServerNotification";
pub(crate) const REGISTERED: &str = "JMX.mbean.registered";
pub(crate) const UNREGISTERED: &str = "JMX.mbean.unregistered";

pub(super) fn mbean(name: ObjectName) -> MBean {
    let id = format!("{}_{}", host(), millis(SystemTime::now()));
    let attributes = [
        ("MBeanServerId", "Tells this server from others", id.as_str()),
        ("SpecificationName", "The specification that it follows", "Java Management Extensions"),
        ("SpecificationVersion", "The specification's version", "1.4"),
        ("SpecificationVendor", "The specification's author", "Oracle Corporation"),
        ("ImplementationName", "The server's name", "Tantalus"),
        ("ImplementationVersion", "The server's version", VERSION),
        ("ImplementationVendor", "The server's maker", "Tantalus"),
    ];
    let mbean = MBean::new(name, "The MBean server itself.")
        .class("javax.management.NotificationBroadcaster")
        .class("javax.management.NotificationEmitter")
        .class("javax.management.MBeanServerDelegateMBean")
        .class("javax.management.MBeanServerDelegate")
        .notifying(NotificationKind {
            class: NOTIFICATION.into(),
            description: "An MBean came or went".into(),
            types: vec![UNREGISTERED.into(), REGISTERED.into()],
        });
    attributes.into_iter().fold(mbean, |mbean, (name, description, value)| {
        mbean.attribute(constant(name, description, value.to_owned()))
    })
}

/// The news that `mbean` came or went. It is the delegate's notification number `number`.
pub(crate) fn notification(kind: &str, mbean: &ObjectName, number: i64) -> Notification {
    let serialized = Object::new(&SERVER_NOTIFICATION)
        .with("sequenceNumber", number)
        .with("timeStamp", millis(SystemTime::now()))
        .with("message", "")
        .with("source", Object::new(&classes::NAME).with_values([NAME.into()]))
        .with("type", kind)
        .with("objectName", values::name(mbean));
    let (about, size) = (About::MBean(mbean.clone()), mbean.as_str().len());
    Notification { kind: kind.into(), about, serialized: serialized.into(), size }
}

static EVENT: Class = Class::new("java.util.EventObject", 5516075349620653480, &[]);
static ANY_NOTIFICATION: Class = Class::new(
    "javax.management.Notification",
    -7516092053498031989,
    &[
        ("sequenceNumber", "J"),
        ("timeStamp", "J"),
        ("message", A_STRING),
        ("source", AN_OBJECT),
        ("type", A_STRING),
        ("userData", AN_OBJECT),
    ],
)
.extends(&EVENT)
.with_extra();
static SERVER_NOTIFICATION: Class =
    Class::new(NOTIFICATION, 2876477500475969677, &[("objectName", A_NAME)])
        .extends(&ANY_NOTIFICATION);
