//! No volume of requests pushes a login or a change out of the audit log, or fills the disk.

use std::{fs, path::PathBuf};

use serde_json::Value;
use tantalus_testkit::{Folder, Server, program};

use crate::{
    BINARY, Open,
    audit::verify,
    audit_records::{released_decision, released_log},
    embedded::{Embedded, execute},
    server,
};

const SETTINGS: &str = "tantalus.audit.cfg";
const TINY: &str = "maxBytes = 2000\nkeep = 1\n";
const TINY_BUDGET: &str = "maxBytes = 2000\nkeep = 1\ndailyBytes = 10000\n";

/// The log's files, oldest first.
fn files(folder: &Folder) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder.base().join("data")).unwrap();
    let mut files: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    files.retain(|file| file.file_name().unwrap().to_string_lossy().starts_with("audit.jsonl"));
    files.sort();
    files.rotate_left(1);
    files
}

fn whole_log(folder: &Folder) -> String {
    files(folder).iter().map(|file| fs::read_to_string(file).unwrap()).collect()
}

fn records(folder: &Folder) -> Vec<Value> {
    whole_log(folder).lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// How many things happened in `category`, whether each has a record or a summary counts it.
fn total(folder: &Folder, user: &str, category: &str) -> u64 {
    let mut records = records(folder);
    records.retain(|record| record["category"] == category);
    records.retain(|record| user.is_empty() || record["user"] == user);
    records.iter().map(|record| record["count"].as_u64().unwrap_or(1)).sum()
}

async fn stop(server: &Embedded) {
    server.runtime.shut_down();
    server.runtime.stopped().await;
}

#[test]
fn logins_and_changes_outlast_a_flood_of_reads_refusals_and_failures() {
    let Some(server) = server(&[(SETTINGS, TINY)]) else { return };
    server.ssh_with_password("manager", "wrong", "echo");
    server.ssh("admin", "config:property-set -p app colour teal").success();
    let early = whole_log(&server.folder);
    let mut viewer = Open::new(&server, "viewer");
    let long = "x".repeat(3000);
    for _ in 0..40 {
        viewer.ask(&format!("echo {long}\nsystem:shutdown {long}\nhelp {long}")).unwrap();
    }
    server.ssh("admin", "config:property-set -p app colour red").success();

    let log = whole_log(&server.folder);
    assert!(log.starts_with(&early) && log.len() < 60_000, "{log}");
    let listed = server.ssh("admin", "audit:list --no-format -n 1000").success();
    assert!(listed.contains("colour teal") && listed.contains("manager"), "{listed}");
    assert!(!listed.contains("omitted"));
    assert!(verify(&server.folder, &[]).success().contains("only logins and changes are kept"));
}

#[tokio::test]
async fn an_account_that_is_over_budget_is_summarised_or_refused_and_no_other_is() {
    let settings = [(SETTINGS, "dailyBytes = 10000\n")];
    let server = Embedded::start(&settings).await;
    let viewer = server.login("viewer", "pw").await.unwrap();
    let mut changes = 0;
    for round in 0..300 {
        server.login("viewer", "pw").await.unwrap().end("done");
        execute(&viewer, "jaas:whoami").await.unwrap();
        execute(&viewer, "system:shutdown").await.unwrap_err();
        let address = format!("10.0.{}.{}", round / 200, round % 200);
        let name = if round == 299 { "admin".into() } else { format!("stranger{round}") };
        assert!(server.login_from(&address, &name, "guess").await.is_err());
        match execute(&viewer, &format!("jaas:token-create t{round}")).await {
            Ok(_) => changes += 1,
            Err(refusal) => assert!(refusal.contains("dailyBytes"), "{refusal}"),
        }
    }
    let admin = server.login("admin", "pw").await.unwrap();
    execute(&admin, "config:property-set -p app colour teal").await.unwrap();
    stop(&server).await;

    let log = whole_log(&server.folder);
    assert!(log.len() < 80_000 && log.contains("teal"), "{}", log.len());
    assert!(changes > 0 && log.matches("create the token").count() == changes);
    assert_eq!(total(&server.folder, "viewer", "login"), 601);
    assert_eq!(total(&server.folder, "viewer", "read"), 300);
    assert_eq!(total(&server.folder, "viewer", "refusal"), 600 - changes as u64);
    assert_eq!(total(&server.folder, "", "failed-login"), 300);
    assert!(
        records(&server.folder).iter().any(|it| it["user"] == "admin" && it["event"] == "login")
    );
    verify(&server.folder, &[]).success();
}

#[tokio::test]
async fn a_flood_of_ones_own_logins_and_changes_stops_growing_and_pushes_nothing_out() {
    let server = Embedded::start(&[(SETTINGS, TINY_BUDGET)]).await;
    let admin = server.login("admin", "pw").await.unwrap();
    execute(&admin, "config:property-set -p app colour teal").await.unwrap();
    let early = whole_log(&server.folder);
    for _ in 0..500 {
        let viewer = server.login("viewer", "pw").await.unwrap();
        let _ = execute(&viewer, "jaas:token-create one").await;
        let _ = execute(&viewer, "jaas:token-revoke one").await;
    }
    execute(&admin, "config:property-set -p app colour red").await.unwrap();
    stop(&server).await;
    let log = whole_log(&server.folder);
    assert!(log.starts_with(&early) && log.len() < 50_000, "{}", log.len());
    verify(&server.folder, &[]).success();
}

#[test]
fn by_default_a_flood_stops_growing_at_16_mib() {
    let Some(server) = server(&[]) else { return };
    let mut viewer = Open::new(&server, "viewer");
    let line = format!("echo {}", vec!["x".repeat(3500); 4].join(" "));
    for _ in 0..1500 {
        viewer.ask(&line).unwrap();
    }
    let server = server.restart();
    assert!(whole_log(&server.folder).len() < 17 << 20);
    assert_eq!(total(&server.folder, "viewer", "read"), 3000);
    assert!(server.ssh("admin", "audit:list --event summary").success().contains("shell:echo"));
}

#[test]
fn a_file_is_deleted_once_its_records_have_reached_the_age_and_thinned_before_that() {
    let Some(_) = program("ssh") else { return };
    let days_ago = |days: i64| jiff::Timestamp::now() - jiff::SignedDuration::from_hours(24 * days);
    for (age, setting, is_kept) in [(29, "", true), (31, "", false), (31, "minDays = 32", true)] {
        let args = ["colour".into(), "teal".into()];
        let change = released_decision(&days_ago(age).to_string(), "config:property-set", &args);
        let old = ("../data/audit.jsonl.000000000001", &*released_log([change]));
        let folder = crate::folder(&[old, (SETTINGS, &format!("{TINY}{setting}"))]);
        let server = Server::start(BINARY, folder);
        server.ssh("viewer", &["echo"; 30].join(";")).success();
        assert_eq!(whole_log(&server.folder).contains("teal"), is_kept, "{age} {setting}");
        verify(&server.folder, &[]).success();
    }
}

async fn read_often(server: &Embedded, times: usize) {
    let viewer = server.login("viewer", "pw").await.unwrap();
    for _ in 0..times {
        execute(&viewer, "jaas:whoami").await.unwrap();
    }
}

#[tokio::test]
async fn tampering_shows_whether_it_came_before_the_thinning_or_after() {
    let server = Embedded::start(&[(SETTINGS, TINY)]).await;
    for _ in 0..4 {
        read_often(&server, 10).await;
    }
    let thinned = files(&server.folder).remove(0);
    let text = fs::read_to_string(&thinned).unwrap();
    let second_login = text.lines().filter(|line| line.contains("password")).nth(1).unwrap();
    for tampered in [
        text.replace(second_login, ""),
        text.replace(second_login, &second_login.replace("viewer", "admin")),
    ] {
        fs::write(&thinned, tampered).unwrap();
        assert_eq!(verify(&server.folder, &[]).code, Some(1));
    }
    fs::write(&thinned, text).unwrap();
    verify(&server.folder, &[]).success();

    let whole = files(&server.folder).remove(1);
    fs::write(&whole, fs::read_to_string(&whole).unwrap().replacen("whoami", "whoops", 1)).unwrap();
    read_often(&server, 20).await;
    assert!(!whole.exists());
    verify(&server.folder, &[]).failed_with("has been changed");
}

#[tokio::test]
async fn thinning_that_a_crash_cut_short_verifies_and_is_finished_later() {
    let server = Embedded::start(&[(SETTINGS, "maxBytes = 2000\nkeep = 2\n")]).await;
    for _ in 0..5 {
        read_often(&server, 2).await;
    }
    // As if the oldest file's first line had been copied, and part of the next.
    let oldest = files(&server.folder).remove(0);
    let text = fs::read_to_string(&oldest).unwrap();
    let copied = &text[..text.find('\n').unwrap() + 30];
    fs::write(oldest.with_added_extension("thinned"), copied).unwrap();
    assert!(verify(&server.folder, &[]).success().contains("intact: 15 records"));
    read_often(&server, 20).await;
    assert!(!oldest.exists());
    assert_eq!(total(&server.folder, "viewer", "login"), 6);
    verify(&server.folder, &[]).success();
}

#[tokio::test(flavor = "multi_thread")]
async fn the_log_verifies_while_it_is_being_rotated_and_thinned() {
    let server = Embedded::start(&[(SETTINGS, "maxBytes = 20000\nkeep = 1\n")]).await;
    // A long thinned file, so that the log moves on while it is read.
    for _ in 0..3000 {
        server.login("viewer", "pw").await.unwrap();
    }
    let viewer = server.login("viewer", "pw").await.unwrap();
    let flood = tokio::spawn(async move {
        loop {
            execute(&viewer, "jaas:whoami").await.unwrap();
            tokio::task::yield_now().await;
        }
    });
    for _ in 0..5 {
        verify(&server.folder, &[]).success();
    }
    flood.abort();
}
