//! Rule keys that match a name by a regex, through each door and in the analysis commands.

#![allow(clippy::unwrap_used, reason = "tests fail by panicking")]

use std::{process::Command, sync::Arc};

use tantalus::{Etc, Failure, Origin, Runtime, ServiceProperties, Subject};
use tantalus_testkit::{Folder, Ran, Server, curl, run};

const BINARY: &str = env!("CARGO_BIN_EXE_tantalus");
const SHELL: &str = "org.apache.karaf.command.acl.shell.cfg";

#[test]
fn over_ssh_a_regex_key_hides_refuses_and_allows() {
    let rules = "/(?:ech|hea)[a-z ]/ = manager\n/(?=e)ec.*/[/.*secret.*/] = admin\n* = viewer\n";
    let server = Server::initialised(BINARY, &[(SHELL, rules)]);
    assert_eq!(server.ssh("manager", "echo hello").success(), "hello\n");
    assert_eq!(server.ssh("admin", "echo secret").success(), "secret\n");
    server.ssh("manager", "echo secret").failed_with("Insufficient credentials");
    server.ssh("viewer", "echo hello").failed_with("Command not found");
}

#[test]
fn a_regex_key_set_on_the_console_is_in_force_and_survives_a_restart() {
    let server = Server::initialised(BINARY, &[(SHELL, "* = viewer\n")]);
    let set = |key: &str| {
        let pid = SHELL.trim_end_matches(".cfg");
        server.ssh("admin", &format!("config:property-set -p {pid} '{key}' manager"))
    };
    set("/(?:echo|a b)(?<=[o=])/").success();
    server.ssh("viewer", "echo hello").failed_with("Command not found");
    set("/(echo/").failed_with("does not compile");

    let server = server.restart();
    server.ssh("viewer", "echo hello").failed_with("Command not found");
    assert_eq!(server.ssh("manager", "echo hello").success(), "hello\n");
}

#[test]
fn over_jolokia_a_regex_key_guards_attributes_and_operations() {
    let rules = "/(?:g|s)et(Verbose|Other)/(boolean)[\"false\"] = viewer\n/gc|isVerbose/ = admin\n";
    let server = Server::initialised(BINARY, &[("jmx.acl.java.lang.Memory.cfg", rules)]);
    for (user, request, status) in [
        ("viewer", "write/java.lang:type=Memory/Verbose/true", 403),
        ("viewer", "read/java.lang:type=Memory/Verbose", 403),
        ("viewer", "read/java.lang:type=Memory/HeapMemoryUsage", 200),
        ("manager", "exec/java.lang:type=Memory/gc", 403),
        ("admin", "exec/java.lang:type=Memory/gc", 200),
        ("admin", "write/java.lang:type=Memory/Verbose/false", 200),
    ] {
        let url = format!("http://{}/jolokia/{request}", server.address("http"));
        let answer = curl(&url, &["-u", &format!("{user}:pw")], "").json();
        assert_eq!(answer["status"], status, "{user} {request}: {answer}");
    }
}

#[tantalus::guarded(class = "com.shop.Till")]
trait Till {
    #[access(admin)]
    fn refund(&self, amount: u32) -> u32;
    #[access(admin)]
    fn close(&self);
}

struct Shop;

impl Till for Shop {
    fn refund(&self, amount: u32) -> u32 {
        amount
    }

    fn close(&self) {}
}

#[tokio::test]
async fn a_guarded_service_follows_a_regex_key_before_another_files_wildcard() {
    let etc = Etc::in_memory([
        ("system.properties", "karaf.secured.services = (objectClass=*)"),
        ("tantalus.audit.cfg", "services = refused"),
        ("org.apache.karaf.service.acl.a.cfg", "service.guard = (objectClass=*)\n* = clerk"),
        (
            "org.apache.karaf.service.acl.b.cfg",
            "service.guard = (objectClass=com.shop.*)\n/re(fund|pay)/(int)[/[0-9]{3,}/] = boss",
        ),
    ]);
    let runtime = Runtime::builder(etc).start().await.unwrap();
    runtime.register::<dyn Till>("till", Arc::new(Shop), ServiceProperties::new()).unwrap();
    let session =
        |role: &str| runtime.session_for(Origin::host(), Subject::new(role).with_roles([role]));

    let clerk = session("clerk").service::<dyn Till>().await.unwrap();
    assert_eq!(clerk.refund(99).unwrap(), 99);
    assert!(matches!(clerk.refund(100), Err(Failure::Refused)));
    let boss = session("boss").service::<dyn Till>().await.unwrap();
    assert_eq!(boss.refund(100).unwrap(), 100);
    assert!(matches!(boss.close(), Err(Failure::Refused)));
}

fn analyse(rules: &str, line: &str) -> Ran {
    let folder = Folder::with(&[("org.apache.karaf.command.acl.shop.cfg", rules)]);
    run(Command::new(BINARY).current_dir(folder.base()).args(line.split(' ')), "")
}

#[test]
fn for_karaf_can_i_and_who_can_note_the_key_that_would_have_applied() {
    let rules = "/(?:close|open)/ = boss\nopen = clerk\n* = clerk\n";
    let note =
        "Karaf ignores the regex key /(?:close|open)/ at org.apache.karaf.command.acl.shop.cfg:1";
    analyse(rules, "can-i --roles clerk shop:close").failed_with("needs one of: boss");
    for question in
        ["can-i --karaf --roles clerk shop:close", "who-can --karaf shop:close", "who-can --karaf"]
    {
        let answer = analyse(rules, question).success();
        assert!(answer.contains(note) && !answer.contains("boss"), "{answer}");
    }
    for question in
        ["can-i --karaf --roles clerk shop:open", "who-can --karaf shop:list", "who-can shop:close"]
    {
        let answer = analyse(rules, question).success();
        assert!(!answer.contains("Karaf ignores"), "{answer}");
    }
}

#[test]
fn the_matrix_says_which_row_is_an_example_for_a_regex_key() {
    let matrix = analyse("/close.+/ = boss\n", "who-can").success();
    assert!(
        matrix.contains("In shop, closex is an example of the names that match /close.+/."),
        "{matrix}"
    );
}

#[test]
fn lint_reads_a_regex_key_as_it_stands_in_the_file() {
    let report = analyse("/(?:a b)/ = boss\n/c\\d/ = boss # a\\b/\nhea.* = boss\n", "lint").out;
    for finding in
        ["1: warning[karaf-ignores]", "2: warning[lost-backslash]", "3: warning[never-matches]"]
    {
        assert!(report.contains(&format!("shop.cfg:{finding}")), "{report}");
    }
    assert!(!report.contains("karaf-misreads"), "{report}");
}
