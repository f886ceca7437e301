//! Targets that are down or wrongly configured, and login names. No Karaf is needed.

use std::{net::TcpListener, process::Command};

use tantalus_testkit::{Folder, Server, USERS, free_port, program, run};

use crate::BINARY;

const OTHER_KEY: &str =
    "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIAEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEB";

fn settings(port: u16, more: &str) -> String {
    format!(
        "console.url = ssh://127.0.0.1:{port}\nconsole.user = admin\nconsole.password = pw\n{more}"
    )
}

#[test]
fn a_wrong_or_missing_host_key_sends_nothing_and_gives_the_line_to_add() {
    let Some(_) = program("ssh") else { return };
    let behind = Server::initialised(BINARY, &[]);
    let port = behind.address("ssh").port();
    let server = Server::initialised(
        BINARY,
        &[
            ("tantalus.jvm-none.cfg", &settings(port, "")),
            ("tantalus.jvm-torn.cfg", &settings(port, "console.hostKey = ssh-rsa AAAA")),
            ("tantalus.jvm-other.cfg", &settings(port, &format!("console.hostKey = {OTHER_KEY}"))),
        ],
    );
    let key =
        run(Command::new("ssh-keygen").arg("-yf").arg(behind.folder.etc().join("host.key")), "");
    let line = format!("console.hostKey = {}", key.success().trim());
    for target in ["none", "torn", "other"] {
        let ran = server.ssh(&format!("admin:{target}"), "bundle:list");
        ran.failed_with(&format!("put this line in tantalus.jvm-{target}.cfg:\n{line}"));
    }
    server.ssh("admin:other", "la").failed_with("Someone may be in between");
    assert!(behind.audit().iter().all(|record| record["event"] != "login"));
}

#[test]
fn a_target_that_is_down_or_silent_is_named_with_the_cause() {
    let Some(_) = program("ssh") else { return };
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let server = Server::initialised(
        BINARY,
        &[
            ("tantalus.jvm-down.cfg", &settings(free_port(), "")),
            (
                "tantalus.jvm-mute.cfg",
                &settings(silent.local_addr().unwrap().port(), "timeout = 1"),
            ),
        ],
    );
    server
        .ssh("viewer:down", "la")
        .failed_with("The console of down cannot be reached: Connection refused");
    server
        .ssh("viewer:mute", "la")
        .failed_with("The console of mute did not answer within 1 second");
    let listed = server.ssh("viewer", "jmx:jvm-list | grep ^down").success();
    assert!(listed.starts_with("down | down") && listed.contains("Connection refused"), "{listed}");
    let both = server.ssh("viewer", "jmx:jvm-run down,mute la");
    both.failed_with("of down");
    both.failed_with("of mute");
}

#[test]
fn a_user_of_that_very_name_wins() {
    let Some(_) = program("ssh") else { return };
    let users = format!("{USERS}viewer\\:prod = other-pw,viewer\n");
    let prod = settings(free_port(), "role.mapping = manager=viewer");
    let server = Server::initialised(
        BINARY,
        &[("users.properties", &users), ("tantalus.jvm-prod.cfg", &prod)],
    );
    assert_eq!(
        server.ssh_with_password("viewer:prod", "other-pw", "echo here").success(),
        "here\n"
    );
    server.ssh("viewer:prod", "echo").failed_with("Permission denied");
    server.ssh("manager:prod", "la").failed_with("cannot be reached");
}

#[test]
fn a_target_without_a_role_is_like_an_unknown_one() {
    let Some(_) = program("ssh") else { return };
    let prod = settings(free_port(), "role.mapping = manager=viewer");
    let server = Server::initialised(BINARY, &[("tantalus.jvm-prod.cfg", &prod)]);
    let said = |target: &str| {
        let login = format!("viewer:{target}");
        let shell = run(server.openssh("ssh", &login, "pw").args(["-T", "127.0.0.1"]), "help\n");
        let from_here = server.ssh("viewer", &format!("jmx:jvm-run {target} la"));
        shell.failed_with("There is no Karaf console");
        format!("{:?} {shell:?} {from_here:?}", server.ssh(&login, "history"))
            .replace(target, "NAME")
    };
    assert_eq!(said("prod"), said("nowhere"));
}

#[test]
fn a_faulty_setting_is_named_with_its_line_and_no_secret() {
    for (text, message) in [
        ("console.url = ssh://ada:hunter2@host:8101", "console.url is not ssh://HOST:PORT"),
        ("console.url = ssh://host", "no console.user"),
        ("console.url = ssh://host\nconsole.user = a", "no password and no key"),
        ("console.url = ssh://host\nconsole.user = a\nconsole.key = hunter2", "names no file"),
        (
            "console.url = ssh://host\nconsole.user = a\nconsole.key = tantalus.jvm-a.cfg",
            "not a private key",
        ),
    ] {
        let folder = Folder::with(&[("tantalus.jvm-a.cfg", text)]);
        let ran = run(Command::new(BINARY).args(["lint", "--etc"]).arg(folder.etc()), "");
        ran.failed_with(message);
        assert!(
            ran.out.contains("tantalus.jvm-a.cfg:") && !ran.out.contains("hunter2"),
            "{ran:#?}"
        );
    }
}
