//! An MBean's description, as `MBeanInfo`.

use tantalus_rmi::serial::{Class, Java, Object};
use tantalus_runtime::Effect;

use super::{
    classes::{A_NAME, A_STRING, array},
    notifications, values,
};
use crate::{Attribute, MBean, Operation, Parameter, builtin::DELEGATE};

pub(super) fn instance(mbean: &MBean) -> Java {
    Object::new(&INSTANCE)
        .with("className", mbean.class_name())
        .with("name", values::name(mbean.name()))
        .into()
}

pub(super) fn describe(mbean: &MBean) -> Java {
    let notification = (mbean.name().as_str() == DELEGATE).then(|| {
        feature(&NOTIFICATION, notifications::CLASS, "An MBean came or went")
            .with("types", Java::strings([notifications::UNREGISTERED, notifications::REGISTERED]))
    });
    with_empty_descriptor(&INFO)
        .with("className", mbean.class_name())
        .with("description", mbean.description())
        .with("attributes", array(&ATTRIBUTE, mbean.attributes().iter().map(attribute)))
        .with("operations", array(&OPERATION, mbean.operations().iter().map(operation)))
        .with("notifications", array(&NOTIFICATION, notification))
        .into()
}

fn attribute(attribute: &Attribute) -> Object {
    feature(&ATTRIBUTE, attribute.name(), attribute.description())
        .with("attributeType", attribute.java_type().as_str())
        .with("is", attribute.getter().name().starts_with("is"))
        .with("isRead", true)
        .with("isWrite", attribute.setter().is_some())
}

fn operation(operation: &Operation) -> Object {
    const INFO: i32 = 0;
    const ACTION_INFO: i32 = 2;
    let parameter = |it: &Parameter| {
        feature(&PARAMETER, it.name(), it.description()).with("type", it.java_type().as_str())
    };
    feature(&OPERATION, operation.name(), operation.description())
        .with("impact", if operation.effect == Effect::Reads { INFO } else { ACTION_INFO })
        .with("signature", array(&PARAMETER, operation.parameters().iter().map(parameter)))
        .with("type", operation.returns().as_str())
}

fn feature(class: &'static Class, name: &str, description: &str) -> Object {
    with_empty_descriptor(class).with("name", name).with("description", description)
}

/// The 1 says that a descriptor's names and values follow.
fn with_empty_descriptor(class: &'static Class) -> Object {
    let none = || Java::strings([""; 0]);
    Object::new(class).with_data(&[1]).with_values([none(), none()])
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
static PARAMETER: Class =
    Class::new("javax.management.MBeanParameterInfo", 7432616882776782338, &[("type", A_STRING)])
        .extends(&FEATURE);
static NOTIFICATION: Class = Class::new(
    "javax.management.MBeanNotificationInfo",
    -3888371564530107064,
    &[("types", "[Ljava/lang/String;")],
)
.extends(&FEATURE);
