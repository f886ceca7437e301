use serde_json::json;
use tantalus_testkit::{USERS, curl, wait_until};

use crate::{Jolokia, MEMORY, SECURITY, fails, keys, refused, server, value};

#[test]
fn every_route_needs_a_login_with_a_role() {
    let server = server(&[("users.properties", &format!("{USERS}nobody = pw\n"))]);
    for path in ["/jolokia", "/jolokia/", "/jolokia/version", "/jvm/any/jolokia/list"] {
        for login in [&[][..], &["-u", "admin:wrong"], &["-u", "nobody:pw"], &["--data", "{}"]] {
            let url = format!("http://{}{path}", server.address("http"));
            assert_eq!(curl(&url, login, "").status, 401, "{path} {login:?}");
        }
    }
    assert_eq!(value(Jolokia::of(&server, "viewer").get(""))["protocol"], "7.2");
}

#[test]
fn a_viewer_reads_a_manager_collects_and_an_admin_writes() {
    let server = server(&[]);
    let [viewer, manager, admin] =
        ["viewer", "manager", "admin"].map(|user| Jolokia::of(&server, user));
    let used = value(viewer.get("/read/java.lang:type=Memory/HeapMemoryUsage/used"));
    assert!(used.as_i64().unwrap() > 100_000);
    assert_eq!(value(viewer.read("java.lang:type=Runtime", "Pid")), server.daemon.0.id());

    refused(viewer.get("/exec/java.lang:type=Memory/gc"));
    assert_eq!(value(manager.get("/exec/java.lang:type=Memory/gc()")), json!(null));
    refused(manager.get("/write/java.lang:type=Memory/Verbose/true"));
    assert_eq!(value(admin.get("/write/java.lang:type=Memory/Verbose/true")), false);
    assert_eq!(value(viewer.read(MEMORY, "Verbose")), true);

    let request = |kind, key: &str, name| json!({ "type": kind, "mbean": MEMORY, key: name });
    let bulk = viewer.post(json!([
        request("read", "attribute", "Verbose"),
        request("exec", "operation", "gc"),
        7
    ]));
    let statuses: Vec<_> =
        bulk.as_array().unwrap().iter().map(|answer| &answer["status"]).collect();
    assert_eq!(statuses, [200, 403, 400]);
    assert_eq!(bulk[1]["request"]["operation"], "gc");
}

#[test]
fn list_search_and_patterns_answer_in_jolokias_shapes() {
    let server = server(&[]);
    let viewer = Jolokia::of(&server, "viewer");
    assert_eq!(value(viewer.get("/search/java.lang:*")), json!([MEMORY, "java.lang:type=Runtime"]));
    let canonical = "org.apache.karaf:area=jmx,name=root,type=security";
    assert_eq!(value(viewer.get("/search/*:type=sec%3Frity,*")), json!([canonical]));
    assert_eq!(value(viewer.get("/search/*:area=jmx,*?canonicalNaming=false")), json!([SECURITY]));

    assert_eq!(value(viewer.get("/list?maxDepth=1"))["java.lang"], 1);
    assert_eq!(
        value(viewer.get("/list/java.lang?maxDepth=1")),
        json!({ "type=Memory": 1, "type=Runtime": 1 })
    );
    let verbose = value(viewer.get("/?p=/list/java.lang/type=Memory/attr/Verbose"));
    assert_eq!([&verbose["rw"], &verbose["r"], &verbose["w"]], [true; 3]);
    let all = value(viewer.get("/list"));
    let overloads = &all["org.apache.karaf"]["area=jmx,name=root,type=security"]["op"]["canInvoke"];
    assert_eq!(overloads[2]["args"][2]["type"], "[Ljava.lang.String;");

    let found = value(viewer.read("java.lang:*", json!(["Verbose", "VmName"])));
    assert_eq!(
        found,
        json!({ MEMORY: { "Verbose": false }, "java.lang:type=Runtime": { "VmName": "Tantalus" } })
    );
    let runtime = value(viewer.get("/read/java.lang:type=Runtime"));
    assert!(keys(&runtime).contains(&"Uptime"));
    assert_eq!(runtime["SystemProperties"]["karaf.admin.role"], "********");
}

#[test]
fn can_invoke_answers_in_all_four_forms_under_the_callers_own_strings() {
    let server = server(&[]);
    let viewer = Jolokia::of(&server, "viewer");
    let ask = |operation, arguments| value(viewer.exec(SECURITY, operation, arguments));
    assert_eq!(ask("canInvoke(java.lang.String)", json!([MEMORY])), true);
    assert_eq!(ask("canInvoke", json!([MEMORY, "gc"])), false);
    assert_eq!(ask("canInvoke", json!([MEMORY, "isVerbose"])), true);
    assert_eq!(ask("canInvoke", json!([MEMORY, "setVerbose", ["boolean"]])), false);

    let reordered = "org.apache.karaf:name=root,type=security,area=jmx";
    let method = "canInvoke(java.lang.String, java.lang.String)";
    let query = json!({ MEMORY: ["gc()", "gc()"], reordered: [method], "no:such=thing": [] });
    let row = |name: &str, method: &str, may| json!({ method: { "ObjectName": name, "Method": method, "CanInvoke": may } });
    assert_eq!(
        ask("canInvoke(java.util.Map)", json!([query])),
        json!({
            MEMORY: row(MEMORY, "gc()", false),
            reordered: row(reordered, method, true),
            "no:such=thing": row("no:such=thing", "", false),
        })
    );
}

#[test]
fn a_name_with_its_keys_reordered_gets_the_same_answer() {
    let server = server(&[("jmx.acl.org.apache.karaf.security.jmx.cfg", "canInvoke = manager")]);
    server.folder.write("jmx.acl.org.apache.karaf.security.root.cfg", "canInvoke = viewer");
    let server = server.restart();
    for name in [SECURITY, "org.apache.karaf:name=root,area=jmx,type=security"] {
        refused(Jolokia::of(&server, "viewer").exec(name, "canInvoke", json!([MEMORY, "gc"])));
        value(Jolokia::of(&server, "manager").exec(name, "canInvoke", json!([MEMORY, "gc"])));
    }
}

#[test]
fn a_refusal_is_logged_with_the_files_tried_and_the_line_to_change() {
    let server = server(&[]);
    refused(Jolokia::of(&server, "viewer").exec(MEMORY, "gc", json!([])));
    let record = server.audit().pop().unwrap();
    assert_eq!(
        [&record["user"], &record["door"], &record["operation"], &record["decision"]],
        ["viewer", "jolokia", "java.lang:type=Memory gc()", "deny"]
    );
    for text in [record["reason"].as_str().unwrap(), &server.log()] {
        assert!(text.contains("tried ") && text.contains("jmx.acl.java.lang.Memory.cfg"), "{text}");
        assert!(text.contains("gc = manager, admin, viewer"), "{text}");
    }
}

#[test]
fn with_no_rule_even_an_admin_is_refused_and_a_new_rule_applies_at_once() {
    let server = server(&[("jmx.acl.cfg", "")]);
    let admin = Jolokia::of(&server, "admin");
    refused(admin.read(MEMORY, "Verbose"));
    server.folder.write("jmx.acl.java.lang.cfg", "is* = *");
    wait_until("the rule applies", || admin.read(MEMORY, "Verbose")["status"] == 200);
}

#[test]
fn other_origins_jsonp_and_targets_are_refused() {
    let server = server(&[]);
    let admin = Jolokia::of(&server, "admin");
    let write = "/write/java.lang:type=Memory/Verbose/true";
    for header in
        ["Origin: http://example.com", "Sec-Fetch-Site: cross-site", "User-Agent: Mozilla/5.0"]
    {
        let answer = admin.http(write, &["-H", header], "");
        assert!(!answer.head.contains("access-control"));
        fails(answer.json(), 403, "another");
    }
    fails(admin.get(&format!("{write}?callback=steal")), 403, "JSONP");
    let target = json!({ "url": "service:jmx:rmi:///jndi/rmi://127.0.0.1:1/x" });
    let request = json!({ "type": "write", "mbean": MEMORY, "attribute": "Verbose", "value": true, "target": target });
    fails(admin.post(request), 403, "target");

    let own = format!("Origin: http://{}", server.address("http"));
    assert_eq!(value(admin.http(write, &["-H", &own], "").json()), false);
}

#[test]
fn bad_input_gets_jolokias_error_form() {
    let server = server(&[]);
    let admin = Jolokia::of(&server, "admin");
    fails(admin.post("{\"type\":"), 400, "Invalid JSON");
    fails(admin.post("[".repeat(10_000)), 400, "recursion limit");
    fails(admin.post(json!(vec![7; 100_001])), 400, "at most 100000");
    fails(admin.post(json!({ "type": "notification" })), 400, "The type must be");
    fails(admin.post(json!({ "type": "read", "mbean": 5 })), 400, "needs mbean");
    fails(admin.get("/read/no-colon/X"), 400, "Invalid object name");
    fails(admin.get("/read/%FF"), 400, "UTF-8");
    fails(admin.get("/exec/java.lang:type=Memory"), 400, "number of parts");
    fails(admin.get("/list?maxDepth=deep"), 400, "maxDepth");
    fails(admin.read("no:such=thing", "X"), 404, "InstanceNotFoundException");
    fails(admin.read(MEMORY, "Colour"), 404, "AttributeNotFoundException");
    fails(
        admin.get("/read/java.lang:type=Memory/HeapMemoryUsage/colour"),
        404,
        "nothing at colour",
    );
    fails(admin.get("/write/java.lang:type=Memory/Verbose/perhaps"), 400, "boolean");
    fails(admin.get("/write/java.lang:type=Runtime/Pid/1"), 404, "Read-only");
    fails(admin.exec(MEMORY, "gc", json!([1])), 400, "It has: gc()");
    fails(admin.exec(SECURITY, "canInvoke", json!([MEMORY])), 400, "overloaded");
    fails(admin.exec("java.lang:*", "gc", json!([])), 404, "no MBean");

    let long = admin.http("", &["--data-binary", "@-"], &" ".repeat((1 << 20) + 1));
    assert_eq!(long.status, 413);
    fails(long.json(), 413, "at most 1048576 bytes");
    assert_eq!(Jolokia::at(&server, "/jvm/none/jolokia", "admin").http("", &[], "").status, 404);
}

#[test]
fn a_short_bulk_query_cannot_ask_for_a_vast_answer() {
    let server = server(&[]);
    let methods: Vec<_> = (0..4000).map(|n| n.to_string()).collect();
    let query = json!([{ format!("x:y={}", "z".repeat(20_000)): methods }]);
    let answer = Jolokia::of(&server, "viewer").exec(SECURITY, "canInvoke(java.util.Map)", query);
    fails(answer, 400, "ask in parts");
}

#[test]
fn a_table_in_jolokias_full_form_is_taken_and_its_secrets_are_not_logged() {
    let server = server(&[]);
    let (admin, cm) = (Jolokia::of(&server, "admin"), "osgi.compendium:type=cm");
    let row = json!({ "Key": "db.password", "Value": "hunter2", "Type": "String" });
    value(admin.exec(cm, "update", json!(["app", { "indexNames": ["Key"], "values": [row] }])));
    assert!(server.folder.read("app.cfg").contains("db.password = hunter2"));
    value(admin.exec(cm, "getConfigurations", json!(["(db.password=hunter2)"])));
    assert!(!server.folder.read("../data/audit.jsonl").contains("hunter2"));
    assert_eq!(value(admin.get("//read/java.lang:type=Memory/Verbose")), false);
}
