//! What one record holds, and how records are listed.

use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use tantalus_realm::Attempt;
use tantalus_runtime::Gate;
use tantalus_testkit::{Server, program};

use crate::{
    BINARY, Open,
    audit::verify,
    embedded::{Embedded, execute, origin},
    server,
};

const LOG: &str = "../data/audit.jsonl";

fn records(server: &Embedded) -> Vec<Value> {
    server.folder.read(LOG).lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[tokio::test]
async fn each_record_of_a_login_or_a_session_names_its_realm() {
    let server = Embedded::start(&[]).await;
    assert!(server.login("viewer", "wrong").await.is_err());
    let viewer = server.login("viewer", "pw").await.unwrap();
    execute(&viewer, "jaas:token-create one").await.unwrap();
    viewer.end("done");
    let attempt = Attempt::password("viewer".into(), "pw".into());
    let elsewhere = server.runtime.login(&Gate::realm("shop"), origin("192.0.2.1"), attempt).await;
    assert!(elsewhere.is_err());
    let realms: Vec<_> = records(&server).iter().map(|record| record["realm"].clone()).collect();
    assert_eq!(realms, ["karaf", "karaf", "karaf", "karaf", "karaf", "shop"]);

    let admin = server.login("admin", "pw").await.unwrap();
    let ruled = execute(&admin, "audit:list --realm shop").await.unwrap();
    assert!(ruled.lines().count() == 3 && ruled.ends_with("| shop"), "{ruled}");
    for (options, columns) in [("--no-format", 7), ("--no-format --show-realm", 8)] {
        let plain = execute(&admin, &format!("audit:list --realm shop {options}")).await.unwrap();
        assert_eq!(plain.split('\t').count(), columns, "{plain}");
    }
}

#[test]
fn no_line_is_over_16_kib_and_a_long_argument_hides_no_other() {
    let Some(server) = server(&[]) else { return };
    let word = "\u{1}".repeat(4000);
    let numbers: Vec<_> = (0..300).map(|number| number.to_string()).collect();
    for args in [
        format!("start{word}end {} last", [&*word; 12].join(" ")),
        format!("{} {}", "x".repeat(30_000), numbers.join(" ")),
        format!("first {} last", "x ".repeat(20_000)),
    ] {
        server.ssh("viewer", &format!("echo {args}")).success();
    }
    assert!(server.folder.read(LOG).lines().all(|line| line.len() < 16 << 10));
    let echoes = server.audit().into_iter().filter(|record| record["operation"] == "shell:echo");
    let args: Vec<Vec<String>> =
        echoes.map(|record| serde_json::from_value(record["args"].clone()).unwrap()).collect();
    assert!(args[0][0].starts_with("start") && args[0][0].ends_with("end"));
    assert_eq!(args[0][13], "last");
    assert_eq!(args[1][1..], numbers);
    assert_eq!([&args[2][0], args[2].last().unwrap()], ["first", "last"]);
    assert!(args[2].iter().any(|arg| arg.ends_with(" more …")));
    verify(&server.folder, &[]).success();
}

#[tokio::test]
async fn every_change_is_recorded_whole_on_as_many_lines_as_it_takes() {
    let server = Embedded::start(&[]).await;
    let admin = server.login("admin", "pw").await.unwrap();
    let mut changes: Vec<_> = (0..300).map(|n| format!("{n} {}", "\"\u{1}".repeat(n))).collect();
    changes.push("é\u{202E}".repeat(20_000));
    let prepared = admin.prepare("jaas:update", &[]).await.unwrap();
    prepared.run_as(async |permit| permit.record_changes(&changes)).await.unwrap();
    assert!(server.folder.read(LOG).lines().all(|line| line.len() < 16 << 10));
    let recorded: Vec<String> = (records(&server).iter())
        .filter(|record| record["event"] == "change")
        .flat_map(|record| serde_json::from_value::<Vec<String>>(record["args"].clone()).unwrap())
        .collect();
    assert!(recorded.join("\n").replace("…\n…", "") == changes.join("\n"));
}

/// A log as release 0.1.0 wrote it, with no realm or category, and lines of any length.
pub(crate) fn released_log(records: impl IntoIterator<Item = Value>) -> String {
    let mut log = String::new();
    let mut prev = "0".repeat(64);
    for (mut record, seq) in records.into_iter().zip(1..) {
        record["seq"] = json!(seq);
        record["prev"] = json!(prev);
        let record = record.to_string();
        let hashed = record.strip_suffix('}').unwrap();
        prev = hex::encode(Sha256::digest(hashed));
        log += &format!("{hashed},\"hash\":\"{prev}\"}}\n");
    }
    log
}

pub(crate) fn released_decision(time: &str, operation: &str, args: &[String]) -> Value {
    json!({ "v": 1, "time": time, "event": "decision", "user": "viewer", "door": "ssh",
            "address": null, "operation": operation, "args": args, "decision": "allow" })
}

#[test]
fn a_released_log_with_a_huge_line_is_continued_and_listed_in_proportion_to_its_rows() {
    let Some(_) = program("ssh") else { return };
    let time = "2026-03-02T09:14:07.311Z";
    let short = (0..450).map(|n| released_decision(time, "shell:echo", &[format!("word{n}")]));
    let huge = released_decision(time, "shell:echo", &vec!["\u{1}".repeat(4000); 60]);
    let log = released_log(short.chain([huge]));
    let server = Server::start(BINARY, crate::folder(&[(LOG, &log)]));
    let listed = server.ssh("admin", "audit:list shell:echo").success();
    assert!(listed.len() < 50_000, "{}", listed.len());

    let all = Open::new(&server, "admin").ask("audit:list -n 100000 --user viewer").unwrap();
    assert!(all.len() < 200_000, "{}", all.len());
    assert_eq!((all.lines().count(), all.matches("User Name").count()), (2 + 451, 1));
    assert!(all.lines().last().unwrap().contains("word0 "));
    assert!(verify(&server.folder, &[]).success().contains("intact: 45"));
}
