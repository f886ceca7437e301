//! Codes come from oathtool, and the QR code is read by zbarimg.

use std::{fs, os::unix::fs::PermissionsExt, process::Command, time::SystemTime};

use tantalus_realm::{
    Attempt, ControlFlag, Extensions, Grant, LoginModule, ModuleDefinition, RealmDefinition,
    Verdict, async_trait,
};
use tantalus_runtime::{Gate, Progress};
use tantalus_testkit::{Ran, Server, program, run, wait_until};

use crate::{
    LOGIN, Open,
    certificates::keygen,
    embedded::{Embedded, execute, origin},
    server,
};

pub(crate) const KEY: &str = "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ";

pub(crate) fn enrolled(user: &str) -> String {
    format!("{{\"v\":1,\"user\":\"{user}\",\"key\":\"{KEY}\"}}\n")
}

/// The code of `steps` half minutes from now.
pub(crate) fn code(key: &str, steps: u64) -> String {
    let time = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs() + 30 * steps;
    let args = ["--totp", "--base32", "--now", &format!("@{time}"), key];
    run(Command::new("oathtool").args(args), "").success().trim().into()
}

/// OpenSSH, which gives `code` when asked for one, or else makes one from a key in the prompt.
fn ssh(server: &Server, user: &str, code: &str, options: &[&str]) -> Ran {
    const ASKPASS: &str = r#"#!/bin/sh
case "$1" in
*Key:*) oathtool --totp --base32 "$(printf '%s\n' "$1" | sed -n 's/^Key: //p')" ;;
*code:*) echo "$TEST_CODE" ;;
*) echo pw ;;
esac
"#;
    let askpass = server.folder.base().join("askpass-code");
    run(Command::new("tee").arg(&askpass), ASKPASS).success();
    fs::set_permissions(&askpass, fs::Permissions::from_mode(0o700)).unwrap();
    let mut ssh = server.openssh("ssh", user, "pw");
    ssh.env("SSH_ASKPASS", askpass).env("TEST_CODE", code).args(options);
    run(ssh.args(["127.0.0.1", "whoami --no-format"]), "")
}

/// What a scanner reads off the console's block characters.
fn scan(server: &Server, rows: &[String]) -> String {
    const SCALE: usize = 4;
    let mut pixels = Vec::new();
    for row in rows {
        let cells = row.trim_start_matches("\x1b[30;107m").trim_end_matches("\x1b[0m\n");
        for dark in ["█▀", "█▄"] {
            let line =
                cells.chars().flat_map(|c| [if dark.contains(c) { 0_u8 } else { 255 }; SCALE]);
            pixels.extend(line.collect::<Vec<_>>().repeat(SCALE));
        }
    }
    let height = rows.len() * 2 * SCALE;
    let header = format!("P5 {} {height} 255\n", pixels.len() / height);
    let image = server.folder.base().join("qr.pgm");
    fs::write(&image, [header.into_bytes(), pixels].concat()).unwrap();
    run(Command::new("zbarimg").args(["-q", "--raw", "--nodbus"]).arg(image), "").success()
}

#[test]
fn a_user_enrols_by_qr_code_and_then_each_code_serves_once_even_across_a_restart() {
    let (Some(_), Some(_), Some(server)) = (program("oathtool"), program("zbarimg"), server(&[]))
    else {
        return;
    };
    let (mut console, mut other) = (Open::new(&server, "viewer"), Open::new(&server, "viewer"));
    other.ask("echo").unwrap();
    console.send("jaas:totp-enrol");
    let shown = std::iter::from_fn(|| console.line());
    let shown: Vec<_> = shown.take_while(|line| !line.starts_with("otpauth:")).collect();
    let key = shown.last().unwrap().strip_prefix("Key: ").unwrap().trim();
    let uri = format!("otpauth://totp/Tantalus:viewer?secret={key}&issuer=Tantalus\n");
    assert_eq!(scan(&server, &shown[1..shown.len() - 1]), uri);
    let first = code(key, 0);
    let answer = console.ask(&first).unwrap();
    let recovery = answer.lines().last().unwrap();
    assert!(console.ask("jaas:totp-list").unwrap().contains("10 recovery codes"));
    assert_eq!(other.ask("echo"), None);

    let one_method = ["-o", "PreferredAuthentications=keyboard-interactive"];
    ssh(&server, "viewer", &first, &one_method).failed_with("Permission denied");
    let next = code(key, 1);
    ssh(&server, "viewer", &next, &one_method).success();
    let server = server.restart();
    ssh(&server, "viewer", &next, &one_method).failed_with("Permission denied");
    let two_methods = ["-o", "PreferredAuthentications=password,keyboard-interactive"];
    ssh(&server, "viewer", &recovery.to_uppercase(), &two_methods).success();
    ssh(&server, "viewer", recovery, &one_method).failed_with("Permission denied");
    let written = server.folder.read("../data/audit.jsonl") + &server.log();
    assert!(
        !written.contains(key) && !(written + &server.folder.read("totp.jsonl")).contains(recovery)
    );
}

#[test]
fn neither_a_key_nor_su_nor_the_password_method_gets_round_the_code() {
    let (Some(_), Some(server)) =
        (program("oathtool"), server(&[("totp.jsonl", &enrolled("admin"))]))
    else {
        return;
    };
    ssh(&server, "admin", "", &["-o", "PreferredAuthentications=password"]).failed_with("denied");
    let sudo = |input: &str| {
        let line = ["127.0.0.1", "sudo --user admin whoami --no-format"];
        run(server.openssh("ssh", "viewer", "pw").args(line), input)
    };
    sudo("pw\n000000\n").failed_with("Login failed.");
    assert_eq!(sudo(&format!("pw\n{}\n", code(KEY, 0))).success(), "admin\n");

    let (file, public) = keygen(&server, "key", "ed25519");
    server.folder.write("keys.properties", format!("admin = {public},admin\n"));
    let key_only = ["-i", &file, "-o", "PreferredAuthentications=publickey"];
    wait_until("the key is known", || {
        ssh(&server, "admin", "", &key_only).failed_with("Permission denied");
        server.audit().last().unwrap()["event"] == "challenge"
    });
    ssh(&server, "admin", &code(KEY, 1), &["-i", &file]).success();
    let credential = server.audit().iter().rev().find_map(|it| it.get("credential").cloned());
    assert!(credential.unwrap().as_str().unwrap().starts_with("SHA256:"));
    server.folder.write(LOGIN, "totp.exemptKeys = true\n");
    wait_until("keys are exempt", || ssh(&server, "admin", "", &key_only).code == Some(0));
}

#[test]
fn someone_who_must_have_a_code_and_has_none_gets_in_only_by_invitation() {
    let files = [
        ("users.properties", "admin = pw,admin\nada = pw,ops\n"),
        (LOGIN, "totp.requiredRoles = ops\n"),
    ];
    let (Some(_), Some(server)) = (program("oathtool"), server(&files)) else { return };
    ssh(&server, "ada", "", &[]).failed_with("Permission denied");
    server.ssh("admin", "jaas:totp-invite ada").success();
    assert_eq!(ssh(&server, "ada", "", &[]).success(), "ada\n");
    assert!(server.ssh("admin", "jaas:totp-list").success().contains("enrolled, 10"));
    ssh(&server, "ada", "", &[]).failed_with("Permission denied");
}

#[tokio::test]
async fn the_right_password_does_not_reset_the_count_of_wrong_codes_from_any_address() {
    let files = [("totp.jsonl", &*enrolled("admin")), (LOGIN, "backoff.seconds = 3000\n")];
    let server = Embedded::start(&files).await;
    let mut judged = 0;
    for address in (0..8).flat_map(|n| vec![format!("192.0.2.{n}"); 8]) {
        let attempt = Attempt::password("admin".into(), "pw".into());
        let begun =
            server.runtime.begin_login(&Gate::realm("karaf"), origin(&address), attempt).await;
        if let Ok(Progress::NeedsCode(challenge)) = begun {
            let refused = challenge.answer(&"wrong".into()).await.err().unwrap();
            judged += usize::from(refused.retry_after().is_none());
        }
    }
    assert_eq!(judged, 20);
}

/// Like a directory, it does not mind how a name is spelt.
struct Lenient;

#[async_trait]
impl LoginModule for Lenient {
    async fn login(&self, _: &Attempt) -> Verdict {
        Verdict::Accepted(Grant::default().with_roles(["admin"]))
    }
}

#[tokio::test]
async fn another_spelling_of_a_name_gets_round_neither_its_code_nor_its_revocation() {
    let files = [("totp.jsonl", &*enrolled("ada")), ("users.properties", "Ada = pw,viewer\n")];
    assert!(Embedded::start(&files).await.login("Ada", "pw").await.is_ok());

    let module = ModuleDefinition::new("Lenient", ControlFlag::Required);
    let realm = RealmDefinition::new("karaf").with_rank(1).with_module(module);
    let extensions = Extensions::default().with_module("Lenient", Lenient).with_realm(realm);
    let server = Embedded::start_with(&files, |it| it.extensions(extensions)).await;
    for name in ["ADA", "ada ", "ádà", "ａｄａ", "a\u{ad}da"] {
        assert_eq!(server.login(name, "pw").await.err().unwrap().retry_after(), None, "{name}");
    }
    let (bob, other) =
        (server.login("BOB", "pw").await.unwrap(), server.login("eve", "pw").await.unwrap());
    execute(&other, "jaas:connection-end --user bob").await.unwrap();
    assert!(bob.subject().await.is_err());
}

#[tokio::test]
async fn the_login_module_demands_a_code_of_its_whole_realm() {
    let module = |class| ModuleDefinition::new(class, ControlFlag::Required);
    let realm = RealmDefinition::new("karaf").with_rank(1).with_module(module("Lenient"));
    let realm = realm.with_module(module("tantalus.TotpLoginModule"));
    let extensions = Extensions::default().with_module("Lenient", Lenient).with_realm(realm);
    let server = Embedded::start_with(&[], |it| it.extensions(extensions)).await;
    assert!(server.login("bob", "pw").await.is_err());
    assert!(server.folder.read("../data/audit.jsonl").contains("a second factor is required"));
}

#[tokio::test]
async fn a_fault_in_one_setting_holds_up_neither_an_invitation_nor_a_requirement() {
    let users = "admin = pw,admin\nmanager = pw,manager\nviewer = pw,viewer\n";
    let server = Embedded::start(&[("users.properties", users)]).await;
    let admin = server.login("admin", "pw").await.unwrap();
    server.write(LOGIN, "totp.exemptKeys = maybe\ntotp.requiredRoles = manager\n").await;
    assert!(server.login("manager", "pw").await.is_err());
    server.login("viewer", "pw").await.unwrap();
    execute(&admin, "jaas:totp-invite viewer").await.unwrap();
    assert!(server.login("viewer", "pw").await.is_err());
}

#[tokio::test]
async fn a_right_code_that_cannot_be_noted_is_refused_and_is_no_guess() {
    let Some(_) = program("oathtool") else { return };
    let files = [("totp.jsonl", &*enrolled("viewer")), ("../data/used-codes.json", "damaged")];
    let server = Embedded::start(&files).await;
    for _ in 0..6 {
        let (gate, attempt) =
            (Gate::realm("karaf"), Attempt::password("viewer".into(), "pw".into()));
        let progress = server.runtime.begin_login(&gate, origin("::1"), attempt).await.unwrap();
        let Progress::NeedsCode(challenge) = progress else { panic!("no code was asked for") };
        let refused = challenge.answer(&code(KEY, 0).into()).await.err().unwrap();
        assert_eq!(refused.retry_after(), None);
    }
}

#[tokio::test]
async fn a_login_that_was_under_way_when_the_password_was_reset_does_not_complete() {
    let Some(_) = program("oathtool") else { return };
    let server = Embedded::start(&[("totp.jsonl", &enrolled("viewer"))]).await;
    let (gate, attempt) = (Gate::realm("karaf"), Attempt::password("viewer".into(), "pw".into()));
    let progress = server.runtime.begin_login(&gate, origin("::1"), attempt).await.unwrap();
    let Progress::NeedsCode(challenge) = progress else { panic!("no code was asked for") };
    let admin = server.login("admin", "pw").await.unwrap();
    for line in ["jaas:realm-manage --index 1", "jaas:user-add viewer other", "jaas:update"] {
        execute(&admin, line).await.unwrap();
    }
    assert!(challenge.answer(&code(KEY, 0).into()).await.is_err());
}
