//! Jolokia's options and paths, against what its own agent answers.

use serde_json::{Value, json};
use tantalus_testkit::{Product, curl};

use crate::{
    Jolokia, MEMORY, fails, keys,
    products::{guarding_the_agent, through, with_agent},
    server, value,
};

#[test]
fn lists_and_reads_answer_as_the_agent_does() {
    let Some(jvm) = Product::many_mbeans(3, with_agent()) else { return };
    let server = guarding_the_agent(&jvm);
    let admin = through(&server, "admin");
    let list = |path, config| json!({ "type": "list", "path": path, "config": config });
    let read = |mbean, attribute, path: Value| {
        let config = json!({ "serializeLong": "string" });
        json!({ "type": "read", "mbean": mbean, "attribute": attribute, "path": path, "config": config })
    };
    let in_full = json!({ "openTypes": true, "listInterfaces": true });
    for mut request in [
        list("many", json!({})),
        list("m?ny", json!({})),
        list("many/name=counter-*,type=Counter", json!({})),
        list("many/*/attr", json!({})),
        list("*/type=Counter,*/ctor", json!({})),
        list("*/type=Memory/notif", json!({})),
        list("*nging", json!({})),
        list("no*ne", json!({})),
        list("many/name=counter-1,type=Counter/op", json!({})),
        list("java.lang/type=Threading", in_full.clone()),
        list("java.lang/type=Runtime", in_full.clone()),
        list("java.lang/type=Memory", in_full.clone()),
        list("com.sun.management/type=HotSpotDiagnostic", in_full),
        read("many:*", json!(["Number", "Total"]), Value::Null),
        read("many:*", Value::Null, json!("*/Total")),
        read("many:name=counter-1,type=Counter", json!("Total"), Value::Null),
        read(MEMORY, json!("NonHeapMemoryUsage"), json!("init")),
    ] {
        request["config"]["canonicalNaming"] = true.into();
        let posted = ["--data-binary", "@-", "--header", "Content-Type: application/json"];
        let direct = value(curl(&jvm.agent_url(), &posted, &request.to_string()).json());
        let (ours, direct) = (comparable(value(admin.post(&request))), comparable(direct));
        assert!(ours == direct, "{request}\n  ours: {ours}\ndirect: {direct}");
    }
}

/// Without what has no fixed order, and without the names that only a descriptor gives to arrays.
fn comparable(value: Value) -> Value {
    let Value::Object(mut fields) = value else {
        return value
            .as_array()
            .map_or(value.clone(), |it| it.iter().cloned().map(comparable).collect());
    };
    if fields.get("kind").is_some_and(|kind| kind == "array") {
        fields.remove("type");
    }
    if let Some(Value::Array(interfaces)) = fields.get_mut("interfaces") {
        interfaces.sort_by_key(Value::to_string);
    }
    fields.sort_keys();
    fields.into_iter().map(|(key, value)| (key, comparable(value))).collect()
}

#[test]
fn our_own_mbeans_take_the_same_options() {
    let server = server(&[]);
    let viewer = Jolokia::of(&server, "viewer");
    let answer = viewer.get(&format!("/read/{MEMORY}?serializeLong=string&includeRequest=false"));
    assert_eq!(keys(&answer), ["status", "timestamp", "value"]);
    assert_eq!(answer["value"]["HeapMemoryUsage"]["max"], "-1");
    assert_eq!(answer["value"]["ObjectPendingFinalizationCount"], 0);
    assert!(viewer.get("/read/no:such=thing?includeRequest=false").get("request").is_none());
    fails(viewer.get("/version?serializeLong=hex"), 400, "serializeLong");

    let interfaces =
        value(viewer.get("/list/java.lang/type=Memory/interfaces?listInterfaces=true"));
    assert_eq!(interfaces[0], "java.lang.management.MemoryMXBean");
    let cut = |depth| value(viewer.get(&format!("/list/j*/type=Memory?maxDepth={depth}")));
    assert_eq!(cut(1), json!({ "java.lang": 1 }));
    assert_eq!(cut(2), json!({ "java.lang": { "type=Memory": 1 } }));
    assert_eq!(cut(3)["java.lang"]["type=Memory"]["attr"], 1);
    let found = value(viewer.get("/list/java.*/*/attr/Verbose/type"));
    let only = json!({ "attr": { "Verbose": { "type": "boolean" } } });
    assert_eq!(found, json!({ "java.lang": { "type=Memory": only } }));
}
