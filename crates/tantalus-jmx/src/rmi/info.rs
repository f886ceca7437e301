//! An MBean's description, as `MBeanInfo`.

use tantalus_rmi::serial::{Class, Java, Object};
use tantalus_runtime::Effect;

use super::platform;
use crate::{
    Attribute, JmxError, MBean, MBeanServer, OpenType, Operation, Parameter,
    java::{
        classes::{A_NAME, A_STRING, array},
        open_types::open_type,
        values,
    },
    mbean::NotificationKind,
};

pub(super) fn instance(mbean: &MBean) -> Java {
    Object::new(&INSTANCE)
        .with("className", mbean.class_name())
        .with("name", values::name(mbean.name()))
        .into()
}

/// A JVM's own description is passed on, unless it may hold values that only an admin is sure to be allowed.
pub(super) async fn describe(server: &MBeanServer, mbean: &MBean) -> Result<Java, JmxError> {
    Ok(match &mbean.shape().serialized {
        Some(own) if !may_hold_values(own) || server.caller().await?.is_admin() => own.clone(),
        _ => rebuilt(mbean),
    })
}

/// A model MBean, such as Spring makes, keeps the latest value of each attribute in its descriptor.
fn may_hold_values(info: &Java) -> bool {
    let Java::Object(info) = info else { return false };
    info.foreign()
        .is_some_and(|info| info.has_class("javax.management.modelmbean.DescriptorSupport"))
}

fn rebuilt(mbean: &MBean) -> Java {
    let shape = mbean.shape();
    let interface = mxbean_interfaces(mbean).into_iter().next();
    let descriptor =
        interface.map(|name| [("interfaceClassName", name.into()), ("mxbean", "true".into())]);
    described(&INFO, descriptor.into_iter().flatten())
        .with("className", mbean.class_name())
        .with("description", mbean.description())
        .with(
            "attributes",
            array(&ATTRIBUTE, mbean.attributes().iter().map(|it| attribute(mbean, it))),
        )
        .with("constructors", array(&CONSTRUCTOR, shape.constructors.iter().map(constructor)))
        .with(
            "operations",
            array(&OPERATION, mbean.operations().iter().map(|it| operation(mbean, it))),
        )
        .with("notifications", array(&NOTIFICATION, shape.notifications.iter().map(notification)))
        .into()
}

pub(super) async fn is_instance_of(
    server: &MBeanServer,
    mbean: &MBean,
    class: &str,
) -> Result<bool, JmxError> {
    let is_implied = mxbean_interfaces(mbean).iter().any(|own| own == class);
    Ok(is_implied || server.is_instance_of(mbean, class).await?)
}

/// Those that an agent gave, or else those that the JDK's MBean of this name has.
fn mxbean_interfaces(mbean: &MBean) -> Vec<String> {
    let shape = mbean.shape();
    let given: Vec<_> = shape.classes.iter().filter(|it| it.ends_with("MXBean")).cloned().collect();
    if !given.is_empty() || shape.serialized.is_some() || !mbean.methods().any(Operation::is_remote)
    {
        return given;
    }
    let is_unix = mbean.find_attribute("OpenFileDescriptorCount").is_ok();
    platform::interfaces(mbean.name())
        .into_iter()
        .filter(|it| is_unix || !it.contains("Unix"))
        .collect()
}

fn attribute(mbean: &MBean, attribute: &Attribute) -> Object {
    let open = result_type(mbean, attribute.getter());
    feature(&ATTRIBUTE, attribute.name(), attribute.description(), open.as_ref())
        .with("attributeType", attribute.java_type().as_str())
        .with("is", attribute.getter().name().starts_with("is"))
        .with("isRead", !attribute.is_write_only)
        .with("isWrite", attribute.setter().is_some())
}

fn operation(mbean: &MBean, operation: &Operation) -> Object {
    const INFO: i32 = 0;
    const ACTION_INFO: i32 = 2;
    let open = result_type(mbean, operation);
    feature(&OPERATION, operation.name(), operation.description(), open.as_ref())
        .with("impact", if operation.effect == Effect::Reads { INFO } else { ACTION_INFO })
        .with("signature", signature(operation))
        .with("type", operation.returns().as_str())
}

fn constructor(constructor: &Operation) -> Object {
    feature(&CONSTRUCTOR, constructor.name(), constructor.description(), None)
        .with("signature", signature(constructor))
}

fn notification(NotificationKind { class, description, types }: &NotificationKind) -> Object {
    feature(&NOTIFICATION, class, description, None).with("types", Java::strings(types))
}

fn signature(operation: &Operation) -> Java {
    let parameter = |it: &Parameter| {
        feature(&PARAMETER, it.name(), it.description(), it.open_type.as_ref())
            .with("type", it.java_type().as_str())
    };
    array(&PARAMETER, operation.parameters().iter().map(parameter))
}

fn result_type(mbean: &MBean, operation: &Operation) -> Option<OpenType> {
    let known = || platform::open_types(mbean.name(), operation.name()).into_iter();
    operation.open_type.clone().or_else(|| known().rfind(|it| it.class() == *operation.returns()))
}

fn feature(
    class: &'static Class,
    name: &str,
    description: &str,
    open: Option<&OpenType>,
) -> Object {
    let descriptor = open.map(|open| ("openType", open_type(open)));
    described(class, descriptor).with("name", name).with("description", description)
}

/// The 1 says that a descriptor's names and values follow.
fn described<'a>(
    class: &'static Class,
    descriptor: impl IntoIterator<Item = (&'a str, Java)>,
) -> Object {
    let (names, values): (Vec<_>, Vec<_>) = descriptor.into_iter().unzip();
    let values = Java::array("[Ljava.lang.Object;", values);
    Object::new(class).with_data(&[1]).with_values([Java::strings(names), values])
}

static INSTANCE: Class = Class::new(
    "javax.management.ObjectInstance",
    -4099952623687795850,
    &[("className", A_STRING), ("name", A_NAME)],
);
static INFO: Class = Class::new(
    "javax.management.MBeanInfo",
    -6451021435135161911,
    &[
        ("attributes", "[Ljavax/management/MBeanAttributeInfo;"),
        ("className", A_STRING),
        ("constructors", "[Ljavax/management/MBeanConstructorInfo;"),
        ("description", A_STRING),
        ("notifications", "[Ljavax/management/MBeanNotificationInfo;"),
        ("operations", "[Ljavax/management/MBeanOperationInfo;"),
    ],
)
.with_extra();
static FEATURE: Class = Class::new(
    "javax.management.MBeanFeatureInfo",
    3952882688968447265,
    &[("description", A_STRING), ("name", A_STRING)],
)
.with_extra();
static ATTRIBUTE: Class = Class::new(
    "javax.management.MBeanAttributeInfo",
    8644704819898565848,
    &[("is", "Z"), ("isRead", "Z"), ("isWrite", "Z"), ("attributeType", A_STRING)],
)
.extends(&FEATURE);
static OPERATION: Class = Class::new(
    "javax.management.MBeanOperationInfo",
    -6178860474881375330,
    &[("impact", "I"), ("signature", "[Ljavax/management/MBeanParameterInfo;"), ("type", A_STRING)],
)
.extends(&FEATURE);
static CONSTRUCTOR: Class = Class::new(
    "javax.management.MBeanConstructorInfo",
    4433990064191844427,
    &[("signature", "[Ljavax/management/MBeanParameterInfo;")],
)
.extends(&FEATURE);
static PARAMETER: Class =
    Class::new("javax.management.MBeanParameterInfo", 7432616882776782338, &[("type", A_STRING)])
        .extends(&FEATURE);
static NOTIFICATION: Class = Class::new(
    "javax.management.MBeanNotificationInfo",
    -3888371564530107064,
    &[("types", "[Ljava/lang/String;")],
)
.extends(&FEATURE);
