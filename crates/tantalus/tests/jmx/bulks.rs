//! Requests about thousands of MBeans, and what the audit log keeps of them.

use serde_json::{Value, json};
use tantalus_testkit::{Jvm, Launch, Product, Server, curl, wait_until};

use crate::{
    Jolokia, MEMORY, SECURITY, fails, keys,
    products::{guarding_the_agent, through, with_agent},
    refused, server, value,
};

const AWKWARD: &str = "awkward:type=Values";

fn counter(number: usize) -> String {
    format!("many:name=counter-{number},type=Counter")
}

fn read(mbean: &str, attribute: impl Into<Value>) -> Value {
    json!({ "type": "read", "mbean": mbean, "attribute": attribute.into() })
}

/// The records, other than logins, that `request` adds.
fn recorded<T>(server: &Server, request: impl FnOnce() -> T) -> (T, Vec<Value>) {
    let before = server.audit().len();
    let answer = request();
    let mut records = server.audit().split_off(before);
    records.retain(|record| record["event"] != "login");
    (answer, records)
}

#[test]
fn a_read_of_all_of_activemq_equals_the_agents_and_takes_one_record() {
    let Some(broker) = Product::activemq(300, with_agent()) else { return };
    let server = guarding_the_agent(&broker);
    let path = "read/org.apache.activemq:destinationType=Queue,*";
    let direct =
        value(curl(&format!("{}{path}?canonicalNaming=true", broker.agent_url()), &[], "").json());
    let (ours, records) = recorded(&server, || through(&server, "admin").get(&format!("/{path}")));
    assert!(value(ours) == direct);

    let count: usize = direct.as_object().unwrap().values().map(|it| keys(it).len()).sum();
    let [record] = &records[..] else { panic!("{records:#?}") };
    assert_eq!([&record["category"], &record["decision"]], ["read", "allow"]);
    assert_eq!(record["count"], count);
    assert_eq!(record["args"], json!([format!("{count} × {} *", &path[5..])]));
    assert!(record.to_string().len() < 4096);
}

#[test]
fn writes_calls_and_refusals_in_a_bulk_keep_their_records_and_their_order() {
    let server = server(&[("jmx.acl.java.lang.Runtime.cfg", "getVmName = nobody")]);
    let bulk = json!([
        read(MEMORY, "Verbose"),
        read("java.lang:type=Runtime", "Pid,Uptime,VmName"),
        read(MEMORY, "Colour"),
        { "type": "write", "mbean": MEMORY, "attribute": "Verbose", "value": true },
        { "type": "exec", "mbean": MEMORY, "operation": "gc" },
        read(MEMORY, "Verbose"),
    ]);
    let (answers, records) = recorded(&server, || Jolokia::of(&server, "admin").post(bulk));
    assert_eq!([&answers[0]["value"], &answers[5]["value"]], [false, true]);
    assert_eq!(keys(&answers[1]["value"]), ["Pid", "Uptime"]);
    assert_eq!(answers[2]["status"], 404);
    let summary = |record: &Value| format!("{} {}", record["decision"], record["operation"]);
    assert_eq!(
        records.iter().map(|record| summary(record).replace('"', "")).collect::<Vec<_>>(),
        [
            "allow *:* getAttributes",
            "deny java.lang:type=Runtime getVmName()",
            "allow java.lang:type=Memory isVerbose()",
            "allow java.lang:type=Memory setVerbose(boolean)",
            "allow java.lang:type=Memory gc()",
            "allow java.lang:type=Memory isVerbose()",
        ]
    );
    assert_eq!(
        records[0]["args"],
        json!([
            "1 × java.lang:type=Memory Verbose",
            "2 × java.lang:type=Runtime Pid,Uptime,VmName"
        ])
    );
}

#[test]
fn a_setting_brings_back_a_record_for_each_read() {
    let server = server(&[("tantalus.audit.cfg", "reads = each")]);
    let (answer, records) =
        recorded(&server, || Jolokia::of(&server, "viewer").read(MEMORY, Value::Null));
    assert_eq!(records.len(), keys(&value(answer)).len());
    assert!(records.iter().all(|record| record["count"].is_null() && record["rule"].is_string()));
}

#[test]
fn an_awkward_attribute_costs_only_itself_with_every_agent() {
    for agent in [Jvm::AGENT_1, Jvm::AGENT_2, Jvm::AGENT_2_6] {
        let launch = Launch { agent: Some(agent), ..Launch::default() };
        let Some(jvm) = Product::many_mbeans(2, launch) else { return };
        let server = guarding_the_agent(&jvm);
        let (viewer, admin) = (through(&server, "viewer"), through(&server, "admin"));
        let names = ["Coloured", "Failing", "Complaint", "Password", "Plain"];
        let mut answers = viewer.post(json!(names.map(|name| read(AWKWARD, name))));
        assert_eq!(value(answers[0].take()), "\u{1b}[1mbold\u{1b}[0m", "{agent}");
        fails(answers[1].take(), 500, "not now");
        assert_eq!(value(answers[2].take()), "ERROR: only a text");
        refused(answers[3].take());
        assert_eq!(value(answers[4].take()), 7);

        let all = value(admin.get(&format!("/read/{AWKWARD}?ignoreErrors=true")));
        assert_eq!([&all["AndIncrement"], &all["Plain"]], [0, 7]);
        assert!(all["Failing"].as_str().unwrap().starts_with("ERROR: "));
        fails(admin.get("/read/awkward:*"), 500, "not now");
        assert_eq!(value(admin.read(AWKWARD, "AndIncrement")), 2);
        let audit = server.audit();
        let changes = audit.iter().filter(|record| record["category"] == "change");
        assert_eq!(changes.count(), 3);
        assert!(audit.iter().any(|record| record["event"] == "failure" && record["count"] == 1));
    }
}

#[test]
fn a_slow_getter_fails_only_its_own_request() {
    let agent = Jvm::AGENT_2_6;
    let options = ["-Dslow=true"];
    let launch = Launch {
        agent: Some(agent),
        agent_options: ",executor=cached",
        options: &options,
        ..Launch::default()
    };
    let Some(jvm) = Product::many_mbeans(2, launch) else { return };
    let settings = format!("url = {}\ntimeout = 2", jvm.agent_url());
    let server = server(&[("tantalus.jvm-it.cfg", &settings)]);
    let bulk = json!([
        read(&counter(0), "Number"),
        read("slow:type=Getter", "Late"),
        read(&counter(1), "Number")
    ]);
    // A busy machine can keep any request for longer than the timeout.
    wait_until("only the slow getter fails", || {
        let answers = through(&server, "viewer").post(&bulk);
        [0, 1, 2].map(|index| answers[index]["status"].as_i64()) == [200, 500, 200].map(Some)
    });
}

#[test]
fn an_mbean_that_is_registered_anew_is_judged_by_its_new_name() {
    let Some(jvm) = Product::many_mbeans(0, with_agent()) else { return };
    let server = server(&[
        ("tantalus.jvm-it.cfg", &format!("url = {}", jvm.agent_url())),
        ("jmx.acl.changing.second.cfg", "getSize = admin"),
    ]);
    let (viewer, name) = (through(&server, "viewer"), "changing:a=first,b=second");
    assert_eq!(value(viewer.get("/read/changing:*")), json!({ name: { "Size": 1 } }));
    value(through(&server, "admin").exec(name, "replace", json!([])));
    assert_eq!(value(viewer.get("/read/changing:*")), json!({ name: { "Age": 3 } }));
    refused(viewer.read(name, "Size"));
}

#[test]
fn among_mbeans_that_look_alike_each_is_judged_by_its_own_rules() {
    let Some(jvm) = Product::many_mbeans(6, with_agent()) else { return };
    let server = server(&[
        ("tantalus.jvm-it.cfg", &format!("url = {}", jvm.agent_url())),
        ("jmx.acl.many.cfg", "getLabel = admin"),
        ("jmx.acl.many.Counter.counter-2.cfg", "getTotal = admin"),
        ("jmx.acl.whitelist.cfg", "many.Counter.counter-4 = bypass"),
    ]);
    let (all, records) =
        recorded(&server, || value(through(&server, "viewer").get("/read/many:*")));
    let shown: Vec<_> = (0..6).map(|number| keys(&all[counter(number)]).join(" ")).collect();
    let usual = "Number Total";
    assert_eq!(shown, [usual, usual, "Number", usual, "Label Number Total", usual]);
    assert_eq!((&records[0]["count"], records.len()), (&json!(12), 1 + 6));
}

#[test]
fn long_bulks_and_long_answers_are_served() {
    serves_all_of(6000);
}

#[test]
fn a_long_bulk_runs_only_if_it_is_whole_and_within_the_limits() {
    let server = server(&[]);
    let admin = Jolokia::of(&server, "admin");
    let write = json!({ "type": "write", "mbean": MEMORY, "attribute": "Verbose", "value": true });
    fails(admin.post(format!("[{write},{{]")), 400, "Invalid JSON");
    let vast = format!("[{write}{}]", " ".repeat(64 << 20));
    assert_eq!(admin.http("", &["--data-binary", "@-"], &vast).status, 413);
    let mut answers = admin.post(json!([read(&"x".repeat(1 << 20), "X"), read(MEMORY, "Verbose")]));
    fails(answers[0].take(), 413, "A request may hold at most");
    assert_eq!(value(answers[1].take()), false);
    assert_eq!(admin.post("[]"), json!([]));
}

/// Lists, reads and asks about `count` MBeans, as hawtio and a scraper would.
pub(crate) fn serves_all_of(count: usize) {
    let Some(jvm) = Product::many_mbeans(count, with_agent()) else { return };
    let server =
        server(&[("tantalus.jvm-it.cfg", &format!("url = {}\ntimeout = 60", jvm.agent_url()))]);
    let viewer = through(&server, "viewer");
    let last = count - 1;

    let bulk: Vec<_> = (0..count).map(|number| read(&counter(number), "Number")).collect();
    let (answers, records) = recorded(&server, || viewer.post(json!(bulk)));
    assert!((0..count).all(|number| answers[number]["value"] == number));
    assert_eq!((records.len(), &records[0]["count"]), (1, &json!(count)));
    assert!(records[0].to_string().len() < 4096);

    let listed = value(viewer.get("/list"));
    assert_eq!(keys(&listed["many"]).len(), count);
    assert_eq!(value(viewer.get("/read/many:*"))[counter(last)]["Total"], i64::MAX - last as i64);

    let question = |operation, about: Value| json!({ "type": "exec", "mbean": SECURITY, "operation": operation, "arguments": [about] });
    let names = || (0..count).map(counter);
    let mut bulk: Vec<_> =
        names().map(|it| question("canInvoke(java.lang.String)", it.into())).collect();
    let methods = json!(["reset()", "getTotal", "getLabel", "x".repeat(150)]);
    bulk.push(question(
        "canInvoke(java.util.Map)",
        names().map(|it| (it, methods.clone())).collect(),
    ));
    assert!(bulk[count].to_string().len() > 1 << 20);
    let mut answers = viewer.post(json!(bulk));
    assert_eq!(value(answers[last].take()), true);
    let may = value(answers[count].take());
    assert_eq!(keys(&may).len(), count);
    let may = &may[counter(last)];
    assert_eq!([&may["reset()"]["CanInvoke"], &may["getTotal"]["CanInvoke"]], [false, true]);
}
