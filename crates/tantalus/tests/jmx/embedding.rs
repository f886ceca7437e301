//! A host's own MBeans.

use std::{
    io::{BufRead, BufReader, Write},
    process::Stdio,
};

use serde_json::Value as Json;
use tantalus_config::{Etc, Secret};
use tantalus_jmx::{Attribute, Jmx, JmxError, MBean, MBeanServer, Operation, Param, Value};
use tantalus_policy::{Access, ObjectName, Subject};
use tantalus_runtime::{Origin, Runtime};
use tantalus_testkit::{Daemon, Folder, Server, USERS, java};

use crate::{program, rmi_url};

fn name() -> ObjectName {
    "test:type=Echo".parse().unwrap()
}

fn echo(jmx: &Jmx) -> MBean {
    let (jmx, role) = (jmx.clone(), |role: &str| Access::Role(role.into()));
    let come_and_go = move |_, name: ObjectName| {
        let done = jmx.register(MBean::new(name.clone(), "")).and_then(|()| jmx.unregister(&name));
        async { Ok(done?) }
    };
    let login = (Param::<String>::new("user", ""), Param::<Secret>::new("word", ""));
    MBean::new(name(), "For tests.")
        .attribute(Attribute::new("Private", "", Access::Admin, |_| async { Ok(7) }))
        .operation(Operation::new(
            "echo",
            "",
            role("manager"),
            Param::new("it", ""),
            |_, it: Value| async { Ok(it) },
        ))
        .operation(Operation::new(
            "comeAndGo",
            "",
            Access::Admin,
            Param::new("name", ""),
            come_and_go,
        ))
        .operation(Operation::new("login", "", Access::Anyone, login, |_, (_, word)| async move {
            assert!(word.is_empty(), "a handler's bug");
            Ok(())
        }))
}

async fn start(files: &[(&str, &str)]) -> (Folder, Jmx, Runtime) {
    let (folder, jmx) = (Folder::with(files), Jmx::new());
    jmx.register(echo(&jmx)).unwrap();
    let etc = Etc::new(folder.etc()).with_environment(Server::free_ports());
    let runtime = jmx.install(Runtime::builder(etc)).door(jmx.rmi()).start().await.unwrap();
    (folder, jmx, runtime)
}

fn as_role(jmx: &Jmx, runtime: &Runtime, role: &str) -> MBeanServer {
    let origin = Origin { door: "test".into(), address: None };
    jmx.server(&runtime.session_for(origin, Subject::new(role).with_roles([role])))
}

fn audit(folder: &Folder) -> Vec<Json> {
    folder
        .read("../data/audit.jsonl")
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

#[tokio::test]
async fn a_declared_role_holds_until_the_mbeans_own_acl_has_a_rule() {
    let general = ("jmx.acl.cfg", "get* = viewer, admin\n* = admin");
    let own = ("jmx.acl.test.cfg", "getPrivate = viewer\necho = viewer");
    // Who may read Private, which declares admin, and who may call echo, which declares manager.
    for (files, expected) in [
        (&[][..], ["admin", "manager"]),
        (&[general], ["admin", ""]),
        (&[general, own], ["viewer", "viewer"]),
    ] {
        let (_folder, jmx, runtime) = start(files).await;
        let mut allowed = [String::new(), String::new()];
        for role in ["viewer", "manager", "admin"] {
            let server = as_role(&jmx, &runtime, role);
            let outcomes = [
                server.get(&name(), "Private").await,
                server.invoke(&name(), "echo", vec![1.into()]).await,
            ];
            for ((outcome, method), allowed) in
                outcomes.iter().zip(["getPrivate", "echo"]).zip(&mut allowed)
            {
                assert_eq!(server.can_invoke(&name(), method).await, Ok(outcome.is_ok()));
                allowed.extend(outcome.is_ok().then_some(role));
            }
        }
        assert_eq!(allowed, expected, "{files:?}");
    }
}

#[tokio::test]
async fn a_secret_is_masked_and_a_panic_fails_one_call_on_the_record() {
    let (folder, jmx, runtime) = start(&[]).await;
    let server = as_role(&jmx, &runtime, "viewer");
    let login =
        async |word: &str| server.invoke(&name(), "login", vec!["ada".into(), word.into()]).await;
    assert_eq!(login("sesame").await, Err(JmxError::Failed("The operation panicked.".into())));
    let records = audit(&folder);
    assert_eq!(records[1]["args"], serde_json::json!(["ada", "********"]));
    assert_eq!(records[2]["event"], "failure");
    assert_eq!(login("").await, Ok(Value::Null));
}

#[test]
fn a_name_or_member_cannot_be_declared_twice() {
    let jmx = Jmx::new();
    jmx.register(echo(&jmx)).unwrap();
    let register =
        |name: &str| jmx.register(MBean::new(name.parse().unwrap(), "")).unwrap_err().to_string();
    assert!(register("test:type=Echo").contains("registered already"));
    assert!(register("org.apache.karaf:name=any,type=config").contains("registered already"));
    assert!(register("test:*").contains("is a pattern"));
    let twice =
        echo(&jmx).attribute(Attribute::new("Private", "", Access::Anyone, |_| async { Ok(7) }));
    assert!(Jmx::new().register(twice).unwrap_err().to_string().contains("declares Private twice"));
}

#[tokio::test(flavor = "multi_thread")]
async fn the_jdks_client_gets_values_and_news_and_is_refused_all_else() {
    let Some(mut client) = java() else { return };
    let (folder, _jmx, runtime) =
        start(&[("users.properties", USERS), ("jmx.acl.cfg", "* = admin")]).await;
    client.args([program("RmiClient"), rmi_url(runtime.listening()[0].address)]);
    let mut client = Daemon::start(client.stdin(Stdio::piped()).stdout(Stdio::piped()));
    let mut lines = BufReader::new(client.0.stdout.take().unwrap()).lines().map(Result::unwrap);
    let refusal = "java.lang.SecurityException: Insufficient roles/credentials for operation";
    let unread = "java.rmi.UnmarshalException: the";
    assert_eq!(
        lines.by_ref().take_while(|line| line != "waiting").collect::<Vec<_>>(),
        [
            "id: true",
            "values that changed: []",
            "proxy: true",
            "properties: true",
            "news: [all JMX.mbean.registered test:type=First, all JMX.mbean.unregistered test:type=First, \
             all JMX.mbean.registered test:type=Second, filtered JMX.mbean.unregistered test:type=Second, \
             all JMX.mbean.unregistered test:type=Second]",
            &format!("create: {refusal}"),
            &format!("unregister: {refusal}"),
            &format!("another class: {unread} class \"java.util.PriorityQueue\" is not accepted"),
            "a query: []",
            &format!("too long: {unread} message has more than 1048576 bytes"),
            &format!(
                "an object to log in with: {unread} class \"java.util.ArrayList\" is not accepted"
            ),
            &format!("a long login: {unread} message has more than 8192 bytes"),
            "afterwards: still here",
        ]
    );
    let denied = audit(&folder).into_iter().filter(|record| record["decision"] == "deny");
    assert_eq!(
        denied.map(|record| record["operation"].clone()).collect::<Vec<_>>(),
        ["createMBean", "unregisterMBean"]
    );

    folder.write("users.properties", "other = pw,admin");
    runtime.reload().await;
    client.0.stdin.take().unwrap().write_all(b"\n").unwrap();
    let last = lines.next().unwrap();
    assert!(
        last.starts_with("after the user is deleted: java.") && last.contains("Exception"),
        "{last}"
    );
}
