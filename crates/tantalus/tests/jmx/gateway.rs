//! In front of real JVMs. Each is started once, for all that is asked of it.

use std::env;

use serde_json::{Value, json};
use tantalus_testkit::{Folder, Jvm, Server, java, maven, run};

use crate::{Jolokia, MEMORY, SECURITY, fails, keys, refused, server, value};

const QUEUE: &str = "shop:type=Queue,region=eu,name=orders";
const RULES: &str = r#"
drop(int)[/[0-9]/] = admin
drop(int) = manager
move[/vip.*/,/.*/] = admin
move = manager
fill = manager
getDrained = admin
"#;
const VAULT: &str = "vault:type=Vault";
const VAULT_RULES: &str = r#"
say[/.+/] = manager
evict[/shop:type=Queue.region=eu.*/] = admin
evictAll[/.*shop:type=Queue.region=eu.*/] = admin
evict* = manager
keep[/.*(1[.]5|=0([.]0)?)}?/] = admin
keep = manager
"#;

struct Gateway {
    server: Server,
    viewer: Jolokia,
    manager: Jolokia,
    admin: Jolokia,
}

#[test]
fn a_jolokia_1_agent_is_guarded() {
    guard(Jvm::AGENT_1);
}

#[test]
fn a_jolokia_2_agent_is_guarded() {
    guard(Jvm::AGENT_2);
}

#[test]
fn a_jolokia_2_6_agent_is_guarded() {
    guard(Jvm::AGENT_2_6);
}

fn guard(agent: &str) {
    let Some(jvm) = Jvm::start(agent, "") else { return };
    let server = server(&[
        ("tantalus.jvm-shop.cfg", &(jvm.settings() + "timeout = 60")),
        ("jmx.acl.shop.Queue.eu.cfg", RULES),
        ("jmx.acl.vault.cfg", VAULT_RULES),
    ]);
    let [viewer, manager, admin] =
        ["viewer", "manager", "admin"].map(|user| Jolokia::at(&server, "/jvm/shop/jolokia", user));
    let gateway = Gateway { server, viewer, manager, admin };
    gateway.jolokias_own_client_works();
    gateway.only_what_was_judged_is_sent();
    gateway.text_that_an_agent_would_take_for_other_text_is_not_sent();
    gateway.a_name_in_an_argument_is_judged_in_its_registered_order();
    gateway.a_write_only_attribute_does_not_spoil_a_read_of_all(agent);
    gateway.viewers_get_no_secret_and_no_false_getter();
    gateway.names_and_descriptions_are_the_jvms_with_the_security_mbean();
    gateway.text_named_like_a_secret_is_an_admins_and_numbers_keep_their_digits();
    gateway.a_number_of_no_declared_type_has_one_spelling();
    gateway.the_log_holds_no_secret();
    gateway.the_console_reaches_it();
    drop(jvm);
    fails(gateway.admin.read(MEMORY, "Verbose"), 500, "The JVM shop cannot be reached");
}

impl Gateway {
    fn text_named_like_a_secret_is_an_admins_and_numbers_keep_their_digits(&self) {
        refused(self.viewer.read(VAULT, "DbPwd"));
        assert_eq!(value(self.viewer.read(VAULT, "TokenCount")), 3);
        assert_eq!(value(self.admin.read(VAULT, "DbPwd")), "hunter2");
        let echoed = self.admin.http(&format!("/exec/{VAULT}/echo/0.9259338926496359"), &[], "");
        assert!(echoed.body.contains("\"value\":0.9259338926496359"), "{}", echoed.body);
        for amount in ["12345678901234567890.1234567890", "1.10"] {
            let request = format!(
                r#"{{"type":"exec","mbean":"{VAULT}","operation":"pay","arguments":[{amount}]}}"#
            );
            let paid = self.admin.http("", &["--data-binary", "@-"], &request).body;
            // A 1.x agent gives it as a string.
            assert!(paid.replace('"', "").contains(&format!("value:{amount},")), "{paid}");
        }
        let vast = self.admin.http(&format!("/exec/{VAULT}/vast"), &[], "").body;
        assert!(vast.contains(&format!("1{}", "0".repeat(400))), "{vast}");
        let weighed = self.admin.exec(VAULT, "weigh", json!([[-0.0, 1e-7], f32::MAX]));
        assert_eq!(value(weighed), "[-0.0, 1.0E-7] 3.4028235E38");
    }

    fn a_number_of_no_declared_type_has_one_spelling(&self) {
        let keep = |argument| {
            self.manager.post(format!(
                r#"{{"type":"exec","mbean":"{VAULT}","operation":"keep","arguments":[{argument}]}}"#
            ))
        };
        value(keep("1.25"));
        for number in ["1.5", "15e-1", "1.50", "1.50000000000000000001"] {
            refused(keep(number));
        }
        for map in [r#"{"a":15e-1}"#, r#"{"a":-0}"#, r#"{"a":-0.0}"#] {
            refused(keep(map));
        }
    }

    fn jolokias_own_client_works(&self) {
        let jars = [
            "org.jolokia:jolokia-client-java:2.2.9",
            "org.jolokia:jolokia-json:2.2.9",
            "org.apache.httpcomponents:httpclient:4.5.14",
            "org.apache.httpcomponents:httpcore:4.4.16",
            "commons-logging:commons-logging:1.2",
            "commons-codec:commons-codec:1.11",
        ];
        let Some(jars) = jars.map(maven).into_iter().collect::<Option<Vec<_>>>() else { return };
        let mut client = java().unwrap();
        client.arg("-cp").arg(env::join_paths(jars).unwrap());
        client.arg(crate::program("JolokiaClient"));
        client.args([&Jolokia::of(&self.server, "").url, &self.admin.url]);
        let collections = || {
            self.viewer
                .read("java.lang:type=GarbageCollector,name=MarkSweepCompact", "CollectionCount")
        };
        let before = value(collections()).as_i64().unwrap();
        let each = "7.2 true [\"java.lang:type=Memory\"] true false true\n\
            viewer gc: 403\nmanager gc: 200\nwrong password: 401\n";
        assert_eq!(run(&mut client, "").success(), each.repeat(2));
        assert_eq!(value(collections()), before + 1);
    }

    fn only_what_was_judged_is_sent(&self) {
        let manager = &self.manager;
        for name in [QUEUE, "shop:name=orders,region=eu,type=Queue"] {
            for id in [json!(5), json!("05"), json!("+5")] {
                refused(manager.exec(name, "drop(int)", json!([id])));
            }
            value(manager.exec(name, "drop( int )", json!(["050"])));
        }
        refused(manager.exec(QUEUE, "drop(java.lang.String)", json!(["50"])));
        fails(manager.exec(QUEUE, "drop", json!([50])), 400, "overloaded");
        fails(manager.exec(QUEUE, "drop(int)", json!(["5 "])), 403, "Insufficient");
        fails(manager.exec(QUEUE, "drop(int)", json!(["fifty"])), 400, "type int");
        for to in [json!("b"), json!(null), json!("b\nc")] {
            refused(manager.exec(QUEUE, "move", json!(["vip", to])));
        }
        value(manager.get(&format!("/exec/{QUEUE}/move/a!/b/[null]")));
        value(manager.exec(QUEUE, "fill", json!(["01,2", { "a": "é" }, "a:b=c"])));
        assert_eq!(
            value(manager.read(QUEUE, "Calls")),
            json!(["drop id 50", "drop id 50", "move a/b null", "fill [1, 2] é a:b=c"])
        );

        refused(manager.get(&format!("/write/{QUEUE}/Limit/3")));
        assert_eq!(value(self.admin.get(&format!("/write/{QUEUE}/Limit/3"))), 10);
        assert_eq!(value(self.viewer.read(QUEUE, "Limit")), 3);
    }

    fn text_that_an_agent_would_take_for_other_text_is_not_sent(&self) {
        refused(self.manager.exec(VAULT, "say", json!([""])));
        assert_eq!(value(self.manager.exec(VAULT, "say", json!(["null"]))), "null");
        for text in ["\"\"", "[null]"] {
            fails(self.manager.exec(VAULT, "say", json!([text])), 400, "an agent would take");
            let within = json!([[1], { "a": [text] }, "a:b=c"]);
            fails(self.manager.exec(QUEUE, "fill", within), 400, "an agent would take");
        }
        fails(self.admin.exec(VAULT, "open", json!(["no place"])), 400, "IllegalArgumentException");
    }

    fn a_name_in_an_argument_is_judged_in_its_registered_order(&self) {
        let (reordered, other) = ("shop:name=orders,region=eu,type=Queue", "shop:z=1,a=2");
        for name in [json!(QUEUE), json!(reordered), json!({ "objectName": reordered })] {
            refused(self.manager.exec(VAULT, "evict", json!([name])));
            refused(self.manager.exec(VAULT, "evictAll", json!([[other, name]])));
            assert_eq!(value(self.admin.exec(VAULT, "evict", json!([name]))), QUEUE);
        }
        assert_eq!(value(self.manager.exec(VAULT, "evict", json!([other]))), other);
    }

    fn a_write_only_attribute_does_not_spoil_a_read_of_all(&self, agent: &str) {
        assert_eq!(keys(&value(self.admin.read(VAULT, Value::Null))), ["DbPwd", "TokenCount"]);
        fails(self.admin.read(VAULT, json!(["Seed", "TokenCount"])), 404, "Write-only");
        let write = |user: &Jolokia| user.get(&format!("/write/{VAULT}/Seed/1"));
        refused(write(&self.manager));
        assert_eq!(write(&self.admin)["status"], if agent == Jvm::AGENT_2_6 { 200 } else { 404 });
    }

    fn viewers_get_no_secret_and_no_false_getter(&self) {
        let (viewer, runtime) = (&self.viewer, "java.lang:type=Runtime");
        let properties = value(viewer.read(runtime, "SystemProperties"));
        assert_eq!(properties["db.password"], "********");
        assert_eq!(properties["file.separator"], "/");
        let arguments = value(viewer.read(runtime, "InputArguments"));
        assert!(arguments.as_array().unwrap().contains(&"-Ddb.password=********".into()));
        for operation in ["findDeadlockedThreads", "findMonitorDeadlockedThreads"] {
            value(viewer.exec("java.lang:type=Threading", operation, json!([])));
        }
        refused(viewer.read(QUEUE, "Drained"));
        refused(viewer.exec(
            "com.sun.management:type=HotSpotDiagnostic",
            "getVMOption",
            json!(["HeapDumpPath"]),
        ));
        refused(viewer.exec(
            "com.sun.management:type=DiagnosticCommand",
            "vmSystemProperties",
            json!([]),
        ));
        refused(viewer.read(QUEUE, "AndReset"));
        assert_eq!(keys(&value(viewer.read(QUEUE, Value::Null))), ["Calls", "Limit", "Paused"]);
        assert_eq!(keys(&value(viewer.read(QUEUE, "Drained,Limit"))), ["Limit"]);

        let everything = value(viewer.get("/read/*:*?ignoreErrors=true"));
        assert!(keys(&everything).len() > 20);
        assert!(
            !everything.to_string().contains("hunter2")
                && !everything.to_string().contains("agent-pw")
        );
        assert_eq!(
            value(self.admin.get(&format!("/read/{runtime}/SystemProperties/db.password"))),
            "hunter2"
        );
        for operation in ["getMBeansFromURL", "addURL"] {
            refused(self.admin.exec("code:type=Loader", operation, json!(["file:none"])));
        }
    }

    fn names_and_descriptions_are_the_jvms_with_the_security_mbean(&self) {
        let viewer = &self.viewer;
        let odd = "shop:name=\"a/b!c,d\",type=Queue";
        assert_eq!(
            value(viewer.get("/search/shop:*")),
            json!([odd, "shop:name=orders,region=eu,type=Queue"])
        );
        assert_eq!(value(viewer.read(odd, "Limit")), 10);
        let all = value(viewer.get("/list"));
        assert!(all["java.lang"]["type=Threading"]["op"]["getThreadInfo"].is_array());
        assert_eq!(keys(&all["org.apache.karaf"]), ["area=jmx,name=root,type=security"]);
        fails(viewer.read("shop:type=None", "Limit"), 404, "InstanceNotFoundException");

        let query =
            json!({ QUEUE: ["drop(int)", "drop(java.lang.String)", "getDrained", "isPaused"] });
        let answer = value(self.manager.exec(SECURITY, "canInvoke(java.util.Map)", json!([query])));
        let may = keys(&answer[QUEUE])
            .into_iter()
            .filter(|method| answer[QUEUE][method]["CanInvoke"] == true);
        assert_eq!(may.collect::<Vec<_>>(), ["drop(int)", "isPaused"]);
    }

    fn the_log_holds_no_secret(&self) {
        value(self.admin.exec(QUEUE, "addUser", json!(["ada", "sesame"])));
        let record = self.server.audit().pop().unwrap();
        assert_eq!(
            record["operation"],
            format!("shop@{QUEUE} addUser(java.lang.String,java.lang.String)")
        );
        assert_eq!(record["args"], json!(["ada", "********"]));
        fails(
            self.admin.exec(QUEUE, "fail", json!(["no room"])),
            500,
            "IllegalStateException : no room",
        );
        assert_eq!(self.server.audit().pop().unwrap()["reason"], "java.lang.IllegalStateException");
    }

    fn the_console_reaches_it(&self) {
        let run = |user, line: String| self.server.ssh(user, &line);
        assert_eq!(run("viewer", format!("jmx:get --jvm shop {QUEUE} Limit")).success(), "3\n");
        run("manager", format!("jmx:invoke -j shop {QUEUE} 'drop(int)' 05"))
            .failed_with("Insufficient credentials.");
        run("admin", format!("jmx:invoke -j shop {QUEUE} addUser ada sesame")).success();
        assert!(!json!(self.server.audit()).to_string().contains("sesame"));
    }
}

#[test]
fn an_agent_under_tls_must_be_trusted_and_must_accept_the_gateway() {
    let folder = Folder::with(&[]);
    let Some(keys) = crate::keystore(&folder) else { return };
    let options = format!(",protocol=https,keystore={},keystorePassword=secret", keys.display());
    let Some(jvm) = Jvm::start(Jvm::AGENT_2, &options) else { return };
    let trusting = format!(
        "{}timeout = 60\ntruststore = {}\ntruststorePassword = secret\n",
        jvm.settings(),
        keys.display()
    );
    let server = server(&[
        ("tantalus.jvm-trusted.cfg", &trusting),
        ("tantalus.jvm-unknown.cfg", &jvm.settings()),
        ("tantalus.jvm-locked.cfg", &trusting.replace("agent-pw", "wrong")),
    ]);
    let read =
        |name| Jolokia::at(&server, &format!("/jvm/{name}/jolokia"), "viewer").read(QUEUE, "Limit");
    assert_eq!(value(read("trusted")), 10);
    fails(read("unknown"), 500, "certificate");
    fails(read("locked"), 500, "refuses the gateway's user and password");
}
