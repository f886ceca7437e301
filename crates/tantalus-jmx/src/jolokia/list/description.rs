//! What `list` says of one MBean.

use serde_json::{Value as Json, json};

use crate::{
    MBean, OpenType, Operation, Parameter, Value, jolokia::Options, jolokia_json::write_open_type,
};

/// The parts that are left out where an MBean has nothing for them.
pub(super) const SECTIONS: [&str; 4] = ["attr", "op", "ctor", "notif"];

pub(super) fn of(mbean: &MBean, options: &Options) -> Value {
    let shape = mbean.shape();
    let mut described = json!({ "desc": mbean.description(), "class": mbean.class_name() });
    for attribute in mbean.attributes() {
        let (is_readable, is_writable) = (!attribute.is_write_only, attribute.setter().is_some());
        let getter = attribute.getter();
        let mut listed = json!({
            "type": attribute.java_type().as_str(),
            "desc": attribute.description(),
            "rw": is_readable && is_writable,
            // The latest clients look only at these two.
            "r": is_readable,
            "w": is_writable,
        });
        // An older agent has not told us.
        if getter.alias.is_none() {
            listed["is"] = getter.name().starts_with("is").into();
        }
        add_open_type(&mut listed, "openType", getter.open_type.as_ref(), options);
        described["attr"][attribute.name()] = listed;
    }
    for operation in mbean.operations() {
        let mut listed = signature(operation, options);
        listed["ret"] = operation.returns().as_str().into();
        add_open_type(&mut listed, "openRet", operation.open_type.as_ref(), options);
        add_overload(&mut described["op"][operation.name()], listed);
    }
    for constructor in &shape.constructors {
        add_overload(&mut described["ctor"][constructor.name()], signature(constructor, options));
    }
    for kind in &shape.notifications {
        described["notif"][&kind.class] =
            json!({ "name": kind.class, "desc": kind.description, "types": kind.types });
    }
    if options.list_interfaces {
        // An MBean may give an MXBean's interface as its class.
        let (class, interfaces) = shape.classes.split_at(shape.classes.len().min(1));
        let class = class.iter().filter(|it| it.ends_with("MXBean") && !interfaces.contains(it));
        described["interfaces"] = class.chain(interfaces).map(String::as_str).collect();
    }
    described.into()
}

fn signature(operation: &Operation, options: &Options) -> Json {
    let parameter = |it: &Parameter| {
        let kind = it.java_type().as_str();
        let mut listed = json!({ "name": it.name(), "type": kind, "desc": it.description() });
        add_open_type(&mut listed, "openType", it.open_type.as_ref(), options);
        listed
    };
    let args: Json = operation.parameters().iter().map(parameter).collect();
    json!({ "args": args, "desc": operation.description() })
}

fn add_open_type(listed: &mut Json, key: &str, kind: Option<&OpenType>, options: &Options) {
    if let Some(kind) = kind.filter(|_| options.open_types) {
        listed[key] = write_open_type(kind);
    }
}

fn add_overload(place: &mut Json, listed: Json) {
    match place {
        Json::Null => *place = listed,
        Json::Array(overloads) => overloads.push(listed),
        first => *first = json!([first.take(), listed]),
    }
}
