//! The Java classes that several modules read or write.

use tantalus_rmi::{
    REMOTE_STUB,
    serial::{Class, Java, Object, collections},
};

use crate::Type;

pub(crate) const A_STRING: &str = "Ljava/lang/String;";
pub(crate) const AN_OBJECT: &str = "Ljava/lang/Object;";
pub(crate) const A_LIST: &str = "Ljava/util/List;";
pub(crate) const A_NAME: &str = "Ljavax/management/ObjectName;";

pub(crate) static NAME: Class = Class::new(Type::NAME, 1081892073854801359, &[]).with_extra();
pub(crate) static MARSHALLED: Class = Class::new(
    "java.rmi.MarshalledObject",
    8988374069173025854,
    &[("hash", "I"), ("locBytes", "[B"), ("objBytes", "[B")],
);
pub(crate) static ATTRIBUTE: Class = Class::new(
    "javax.management.Attribute",
    2484220110589082382,
    &[("name", A_STRING), ("value", AN_OBJECT)],
);
pub(crate) static ATTRIBUTE_LIST: Class =
    Class::new("javax.management.AttributeList", -4077085769279709076, &[])
        .extends(&collections::ARRAY_LIST);

pub(crate) static TYPE_FILTER: Class = Class::new(
    "javax.management.NotificationFilterSupport",
    6579080007561786969,
    &[("enabledTypes", A_LIST)],
);
pub(crate) static NAME_FILTER: Class = Class::new(
    "javax.management.relation.MBeanServerNotificationFilter",
    2605900539589789736,
    &[("deselectedNames", A_LIST), ("selectedNames", A_LIST)],
)
.extends(&TYPE_FILTER)
.with_extra();

pub(crate) static ATTRIBUTE_FILTER: Class = Class::new(
    "javax.management.AttributeChangeNotificationFilter",
    -6347317584796410029,
    &[("enabledAttributes", "Ljava/util/Vector;")],
);

pub(crate) static SERVER_STUB: Class =
    Class::new("javax.management.remote.rmi.RMIServerImpl_Stub", 2, &[]).extends(&REMOTE_STUB);
pub(crate) static CONNECTION_STUB: Class =
    Class::new("javax.management.remote.rmi.RMIConnectionImpl_Stub", 2, &[]).extends(&REMOTE_STUB);

/// A Java array whose elements are of `class`.
pub(crate) fn array(class: &Class, items: impl IntoIterator<Item = Object>) -> Java {
    Java::array(&format!("[L{};", class.name()), items)
}
