//! A fault holds back one file, and a write is checked where it lands.

use std::os::unix::fs::symlink;

use tantalus_config::{Document, Syntax};
use tantalus_runtime::Failure;

use crate::{
    embedded::{Embedded, execute},
    server,
};

const BUNDLE: &str = "org.apache.karaf.command.acl.bundle";
const JAAS: &str = "org.apache.karaf.command.acl.jaas";

#[tokio::test]
async fn a_bad_acl_is_held_back_alone_and_a_change_to_it_fails() {
    let server = Embedded::start(&[(&format!("{BUNDLE}.cfg"), "list = admin\n")]).await;
    let admin = server.login("admin", "pw").await.unwrap();
    let viewer = server.login("viewer", "pw").await.unwrap();
    server.write(&format!("{BUNDLE}.cfg"), "list = viewer\nstop[/(/] = admin\n").await;
    server.write("jmx.acl.new.cfg", "a[/(/] = admin\n").await;
    server.write("system.properties", "karaf.secured.services = (((\n").await;

    execute(&admin, &format!("config:property-set -p {JAAS} whoami admin")).await.unwrap();
    execute(&viewer, "jaas:whoami").await.unwrap_err();
    execute(&viewer, "bundle:list").await.unwrap_err();

    let refused = execute(&admin, &format!("config:property-set -p {BUNDLE} info admin")).await;
    assert!(refused.unwrap_err().contains("bundle.cfg:2"));
    assert!(!server.folder.read(&format!("{BUNDLE}.cfg")).contains("info"));
    execute(&admin, &format!("config:property-delete -p {BUNDLE} stop[/(/]")).await.unwrap();
    execute(&viewer, "bundle:list").await.unwrap();
}

#[tokio::test]
async fn a_system_property_is_not_set_while_their_file_is_held_back() {
    let server = Embedded::start(&[]).await;
    let admin = server.login("admin", "pw").await.unwrap();
    for text in ["z = \\u12\n", "karaf.secured.services = (((\n"] {
        server.write("system.properties", text).await;
        let refusal = execute(&admin, "system:property colour red").await.unwrap_err();
        assert!(refusal.contains("system.properties:1"), "{refusal}");
    }
    server.write("system.properties", "").await;
    assert_eq!(server.runtime.snapshot().configuration().system_value("colour"), None);
    execute(&admin, "system:property colour red").await.unwrap();
}

#[tokio::test]
async fn a_bad_jvm_file_holds_back_no_other() {
    let jmx = tantalus::jmx::Jmx::new();
    let server = Embedded::start_with(&[], |builder| jmx.install(builder)).await;
    server.write("tantalus.jvm-bad.cfg", "url = nonsense\n").await;
    server.write("tantalus.jvm-good.cfg", "url = http://127.0.0.1:1/jolokia\n").await;
    let snapshot = server.runtime.snapshot();
    assert_eq!(
        (tantalus::jmx::Jmx::jvms(&snapshot), snapshot.problems().len()),
        (vec!["good".into()], 1)
    );
}

#[tokio::test]
async fn users_are_not_changed_in_a_file_that_is_held_back() {
    let server = Embedded::start(&[]).await;
    let admin = server.login("admin", "pw").await.unwrap();
    server
        .write("users.properties", &format!("{}loop = ${{loop}}\n", tantalus_testkit::USERS))
        .await;
    execute(&admin, "jaas:realm-manage --realm karaf").await.unwrap();
    execute(&admin, "jaas:user-delete viewer").await.unwrap();
    assert!(execute(&admin, "jaas:update").await.unwrap_err().contains("users.properties:4"));
}

#[test]
fn only_an_admin_opens_a_file_with_another_hard_link() {
    let acl = [("org.apache.karaf.command.acl.shell.cfg", ".redirect = manager\nedit = manager\n")];
    let Some(server) = server(&acl) else { return };
    let base = server.folder.base();
    let users = server.folder.read("users.properties");
    std::fs::hard_link(base.join("etc/users.properties"), base.join("hard")).unwrap();
    for line in ["echo 'evil = pw,admin' >> hard", "echo x > hard", "shell:edit hard"] {
        server.ssh("manager", line).failed_with("has other hard links");
    }
    assert_eq!(server.folder.read("users.properties"), users);

    server.ssh("manager", "echo longer > notes; echo a > notes; echo b > /dev/null").success();
    std::fs::hard_link(base.join("notes"), base.join("twin")).unwrap();
    server.ssh("admin", "echo b >> twin").success();
    assert_eq!(server.folder.read("../notes"), "a\nb\n");
}

#[test]
fn a_write_is_judged_by_where_it_would_land() {
    let acl = "edit = viewer\n.redirect = viewer\n";
    let Some(server) = server(&[("org.apache.karaf.command.acl.shell.cfg", acl)]) else { return };
    let base = server.folder.base();
    symlink("deploy", base.join("dangling")).unwrap();
    symlink("etc", base.join("settings")).unwrap();
    for file in
        ["gone/../deploy/x.xml", "a/b/../../settings/x.cfg", "dangling/x.xml", "gone/../lib/ext/x"]
    {
        server.ssh("viewer", &format!("shell:edit {file}")).failed_with("Insufficient credentials");
        server.ssh("viewer", &format!("echo x > {file}")).failed_with("Insufficient credentials");
    }
    server.ssh("viewer", "echo x > gone/../notes").success();
    assert_eq!(server.folder.read("../notes"), "x\n");
}

#[tokio::test]
async fn a_link_that_is_swapped_in_while_the_editor_is_open_is_not_followed() {
    let server = Embedded::start(&[]).await;
    let viewer = server.login("viewer", "pw").await.unwrap();
    let file = server.runtime.snapshot().real_path("notes/users.properties");
    let check = async || {
        let prepared = viewer.prepare("jaas:whoami", &[]).await.unwrap();
        prepared.run_as(async |permit| permit.check_write(&file).await).await
    };
    check().await.unwrap();
    symlink("etc", server.folder.base().join("notes")).unwrap();
    assert!(matches!(check().await, Err(Failure::Failed(_))));
}

#[test]
fn no_file_is_written_that_could_not_be_read_again() {
    let folder = crate::folder(&[]);
    let (etc, file) = (tantalus::Etc::new(folder.etc()), folder.etc().join("app.cfg"));
    let grow = |_: Option<&[u8]>| Ok::<_, tantalus::Problem>(Some(vec![b'#'; (128 << 20) + 1]));
    let refused = etc.replace(&file, &"manager".into(), grow).unwrap_err();
    assert!(refused.message().contains("128 MiB") && !file.exists());
}

/// In quadratic time, this would not end for many minutes.
#[test]
fn a_large_file_takes_as_many_edits() {
    let text: String = (0..200_000).map(|n| format!("old{n} = {n}\n")).collect();
    let mut document =
        Document::parse("a.cfg".as_ref(), text.as_bytes(), Syntax::Properties).unwrap();
    for n in 0..200_000 {
        document.set(&format!("new{n}"), "x");
        document.remove(&format!("old{n}"));
    }
    assert_eq!((document.entries().count(), document.template("new7")), (200_000, Some("x")));
}
