//! `role.mapping` and `acl`: one real JVM, behind several names with their own roles and ACLs.

use std::{fs, process::Command};

use serde_json::json;
use tantalus_testkit::{Folder, Jvm, Ran, Server, java, run, wait_until};

use crate::{
    BINARY, Jolokia, MEMORY, program, refused,
    rmi_targets::{depot, guarding, url_at},
    server, value,
};

const USERS: &str = "root = pw,admin,manager,viewer\nada = pw,ops\nbob = pw,dev\n\
    mia = pw,manager,viewer\n";
const OPENED: &str = "gc = manager\n";
const OWN_ACL: &str = "staging/jmx.acl.java.lang.Memory.cfg";

fn gateway(jvm: &Jvm, more: &[(&str, &str)]) -> Server {
    let settings = |rest: &str| jvm.settings() + "timeout = 60\n" + rest;
    let prod = settings("role.mapping = ops=viewer; admin=viewer\n");
    let staging = settings("role.mapping = ops=manager,viewer; dev=viewer\nacl = staging\n");
    let files = [
        ("users.properties", USERS),
        ("tantalus.jvm-prod.cfg", &prod),
        ("tantalus.jvm-staging.cfg", &staging),
        (OWN_ACL, OPENED),
    ];
    server(&[&files, more].concat())
}

fn at(server: &Server, target: &str, user: &str) -> Jolokia {
    Jolokia::at(server, &format!("/jvm/{target}/jolokia"), user)
}

fn is_open(server: &Server, target: &str, user: &str) -> bool {
    at(server, target, user)
        .http("/read/java.lang:type=Memory/Verbose", &[], "")
        .body
        .contains("\"value\"")
}

/// What a Java client is told.
fn connect(server: &Server, target: &str, user: &str) -> String {
    let url = format!("service:jmx:rmi:///jndi/rmi://{}/jvm-{target}", server.address("rmi"));
    run(java().unwrap().arg(program("Connect")).args([&url, user, "pw"]), "").success()
}

fn tantalus(folder: &Folder, words: &str) -> Ran {
    run(Command::new(BINARY).current_dir(folder.base()).args(words.split(' ')), "")
}

#[test]
fn a_team_manages_staging_and_only_watches_production() {
    let Some(jvm) = Jvm::start(Jvm::AGENT_2, "") else { return };
    let server = gateway(&jvm, &[]);
    let gc = |target, user| at(&server, target, user).exec(MEMORY, "gc", json!([]));
    value(gc("staging", "ada"));
    refused(gc("staging", "bob"));
    refused(gc("prod", "ada"));
    refused(gc("prod", "root"));
    let properties = at(&server, "prod", "root").read("java.lang:type=Runtime", "SystemProperties");
    assert_eq!(value(properties)["db.password"], "********");

    server.folder.write(OWN_ACL, "gc = viewer\n");
    wait_until("the edit is in force", || gc("staging", "bob")["status"] == 200);
    refused(gc("prod", "ada"));
    fs::remove_file(server.folder.etc().join(OWN_ACL)).unwrap();
    wait_until("the shared file is back in force", || gc("staging", "bob")["status"] == 403);
}

#[test]
fn a_target_without_a_role_is_like_an_unknown_one_at_every_door() {
    let Some(jvm) = Jvm::start(Jvm::AGENT_2, "") else { return };
    let server = gateway(&jvm, &[]);
    let said = |target: &str| {
        let answers = ["/version", "/list", "/search/*:*", "/read/java.lang:type=Memory"]
            .map(|path| at(&server, target, "mia").http(path, &[], ""))
            .map(|answer| (answer.status, answer.json()["error"].take()));
        let listed = server.ssh("mia", &format!("jmx:list --jvm {target}"));
        let read = server.ssh("mia", &format!("config:property-list -p tantalus.jvm-{target}"));
        let edited = format!("config:edit tantalus.jvm-{target}; config:property-list");
        let read = (read, server.ssh("mia", &edited));
        let rmi = connect(&server, target, "mia");
        format!("{answers:?} {listed:?} {read:?} {rmi}").replace(target, "NAME")
    };
    assert_eq!(said("prod"), said("nowhere"));
    assert!(!server.ssh("mia", "config:list").success().contains("prod"));
    assert!(server.ssh("root", "config:list").success().contains("tantalus.jvm-staging"));
}

#[test]
fn a_viewer_gets_jconsoles_summary_with_its_types_and_without_its_secrets() {
    let secrets = ["-Ddb.password=hunter2", "-Ddb.url=jdbc:postgresql://ada:hunter2@db/shop"];
    let Some(jvm) = depot(Some(Jvm::AGENT_2_6), &secrets) else { return };
    let server = guarding(&[
        ("rmi", url_at(jvm.rmi_port) + "timeout = 60"),
        ("agent", format!("url = {}\ntimeout = 60", jvm.agent_url())),
    ]);
    for target in ["rmi", "agent"] {
        let seen = connect(&server, target, "viewer");
        for expected in ["-Ddb.password=********", " db.password=********", "dumped: true"] {
            assert!(seen.contains(expected) && !seen.contains("hunter2"), "{target}: {seen}");
        }
        assert!(connect(&server, target, "admin").contains(secrets[0]));
    }
}

#[test]
fn a_fault_shuts_only_its_own_target_until_it_is_fixed() {
    let Some(jvm) = Jvm::start(Jvm::AGENT_2, "") else { return };
    let file = "tantalus.jvm-new.cfg";
    let settings = |line: &str| format!("{line}\ntimeout = 60\n{}", jvm.settings());
    let server = gateway(&jvm, &[(file, &settings("acl = absent"))]);
    assert!(server.log().contains(&format!("{file}:1: acl names")), "{}", server.log());
    server.folder.write("broken/jmx.acl.cfg", "get* = viewer\ngc[/(/] = admin\n");
    for (line, message) in [
        ("role.mapping = ops", "entry 1 is not ROLE=ROLE"),
        ("role.mapping =", "role.mapping is empty"),
        ("role.mapping = ${unset}", "a placeholder in role.mapping is not defined"),
        ("roleMapping = ops=viewer", "write role.mapping"),
        ("acl = users.properties", "users.properties, and"),
        ("acl = broken", "broken/jmx.acl.cfg:2"),
        ("acl = \\u12", "tantalus.jvm-new.cfg:1"),
    ] {
        assert!(!is_open(&server, "new", "root") && is_open(&server, "prod", "root"));
        server.folder.write(file, settings(""));
        wait_until("the target is open", || is_open(&server, "new", "root"));
        let before = server.log().len();
        server.folder.write(file, settings(line));
        wait_until(line, || server.log()[before..].contains("nobody can reach: new"));
        assert!(server.log()[before..].contains(message), "{line}: {}", server.log());
        tantalus(&server.folder, "lint").failed_with(message);
    }
    assert!(!is_open(&server, "new", "root"));
}

fn folder(settings: &str) -> Folder {
    let settings = format!("url = http://127.0.0.1:1/jolokia\nacl = staging\n{settings}\n");
    Folder::with(&[
        ("users.properties", USERS),
        ("jmx.acl.cfg", "get* = viewer\n* = admin\n"),
        ("tantalus.jvm-staging.cfg", &settings),
        (OWN_ACL, OPENED),
    ])
}

#[test]
fn the_analysis_answers_in_the_roles_that_users_hold_here() {
    let folder = folder("role.mapping = ops=manager,viewer; dev=viewer");
    let ask = |words: &str| tantalus(&folder, &format!("{words} --jvm staging mbean {MEMORY} gc"));
    ask("can-i --roles ops").success();
    ask("can-i --user bob").failed_with("role.mapping gives: viewer");
    ask("can-i --user root").failed_with("tantalus.jvm-staging.cfg:3: role.mapping = ops=");
    let listed: serde_json::Value = ask("who-can --json").success().parse().unwrap();
    let condition = &listed["operations"][0]["conditions"][0];
    assert_eq!([&condition["roles"], &condition["users"]], [&json!(["ops"]), &json!(["ada"])]);

    let diff = |new: &Folder| {
        tantalus(&folder, &format!("diff --jvm staging etc {}", new.etc().display()))
    };
    let widened =
        diff(&self::folder("role.mapping = ops=manager,viewer; dev=manager,viewer; qa=viewer"));
    widened.failed_with("user bob gains manager\n  now allowed");
    widened.failed_with("user with the role qa can now reach staging");
    let same = self::folder("role.mapping = dev=viewer; ops=viewer,manager");
    diff(&same).success();
    same.write(OWN_ACL, "gc = viewer\n");
    diff(&same).failed_with("for:    dev\n  users:  bob");
}

#[test]
fn lint_finds_slips_in_a_mapping_and_in_a_targets_acls() {
    let folder = folder("role.mapping = opss=manager; dev=veiwer");
    folder.write(OWN_ACL, "gc = admin\ngc = manager\n");
    let report = tantalus(&folder, "lint");
    for found in ["did you mean \"ops\"?", "did you mean \"viewer\"?", &format!("{OWN_ACL}:")] {
        report.failed_with(found);
    }
}
