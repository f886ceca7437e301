//! The Java classes that several parts of the door read or write.

use tantalus_rmi::{
    REMOTE_STUB,
    serial::{Class, Java, Object, collections},
};

use crate::Type;

pub(super) const A_STRING: &str = "Ljava/lang/String;";
pub(super) const AN_OBJECT: &str = "Ljava/lang/Object;";
pub(super) const A_LIST: &str = "Ljava/util/List;";
pub(super) const A_NAME: &str = "Ljavax/management/ObjectName;";

pub(super) static NAME: Class = Class::new(Type::NAME, 1081892073854801359, &[]).with_extra();
pub(super) static MARSHALLED: Class = Class::new(
    "java.rmi.MarshalledObject",
    8988374069173025854,
    &[("hash", "I"), ("locBytes", "[B"), ("objBytes", "[B")],
);
pub(super) static ATTRIBUTE: Class = Class::new(
    "javax.management.Attribute",
    2484220110589082382,
    &[("name", A_STRING), ("value", AN_OBJECT)],
);
pub(super) static ATTRIBUTE_LIST: Class =
    Class::new("javax.management.AttributeList", -4077085769279709076, &[])
        .extends(&collections::ARRAY_LIST);

pub(super) static TYPE_FILTER: Class = Class::new(
    "javax.management.NotificationFilterSupport",
    6579080007561786969,
    &[("enabledTypes", A_LIST)],
);
pub(super) static NAME_FILTER: Class = Class::new(
    "javax.management.relation.MBeanServerNotificationFilter",
    2605900539589789736,
    &[("deselectedNames", A_LIST), ("selectedNames", A_LIST)],
)
.extends(&TYPE_FILTER)
.with_extra();

pub(super) static SERVER_STUB: Class =
    Class::new("javax.management.remote.rmi.RMIServerImpl_Stub", 2, &[]).extends(&REMOTE_STUB);
pub(super) static CONNECTION_STUB: Class =
    Class::new("javax.management.remote.rmi.RMIConnectionImpl_Stub", 2, &[]).extends(&REMOTE_STUB);

/// A Java array whose elements are of `class`.
pub(super) fn array(class: &Class, items: impl IntoIterator<Item = Object>) -> Java {
    Java::array(&format!("[L{};", class.name()), items)
}
