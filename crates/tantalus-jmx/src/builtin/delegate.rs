//! The MBean that stands for the server itself, and tells of others coming and going.

use std::time::SystemTime;

use tantalus_policy::ObjectName;

use super::{VERSION, constant, process::host};
use crate::{MBean, mbean::NotificationKind, millis};

pub(crate) const NAME: &str = "JMImplementation:type=MBeanServerDelegate";
pub(crate) const NOTIFICATION: &str = "javax.management.MBeanServerNotification";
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
