//! What one record holds, and how records are listed.

use serde_json::Value;
use tantalus_realm::Attempt;
use tantalus_runtime::Gate;

use crate::embedded::{Embedded, execute, origin};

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
