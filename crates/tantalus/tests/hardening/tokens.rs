use std::os::unix::fs::PermissionsExt;

use tantalus_realm::Attempt;
use tantalus_runtime::Gate;
use tantalus_testkit::USERS;

use crate::{
    LOGIN,
    embedded::{Embedded, execute, origin},
};

async fn with_token() -> (Embedded, String) {
    let server = Embedded::start(&[]).await;
    let viewer = server.login("viewer", "pw").await.unwrap();
    let token = execute(&viewer, "jaas:token-create metrics").await.unwrap();
    (server, token)
}

#[tokio::test]
async fn a_token_is_the_only_way_through_a_door_that_cannot_ask_for_a_code() {
    let (server, token) = with_token().await;
    let by_password = server.login("viewer", "pw").await.unwrap();
    server.write(LOGIN, "totp.requiredRoles = viewer\n").await;
    assert!(by_password.subject().await.is_err());
    assert!(server.login("viewer", "pw").await.is_err());
    assert!(server.login("admin", &token).await.is_err());
    let session = server.login("viewer", &token).await.unwrap();
    assert_eq!(execute(&session, "jaas:whoami -r --no-format").await.unwrap(), "viewer");

    let attempt = Attempt::password("viewer".into(), token.as_str().into());
    assert!(
        server.runtime.begin_login(&Gate::realm("karaf"), origin("::1"), attempt).await.is_err()
    );
    assert!(execute(&session, "jaas:token-create more").await.unwrap_err().contains("log in with"));

    let stored = server.folder.read("tokens.jsonl") + &server.folder.read("../data/audit.jsonl");
    assert!(!stored.contains(&token) && stored.contains("\"credential\":\"token metrics\""));
    let mode = server.folder.etc().join("tokens.jsonl").metadata().unwrap().permissions().mode();
    assert_eq!(mode & 0o777, 0o600);
}

#[tokio::test]
async fn only_its_user_and_admins_see_or_revoke_a_token() {
    let (server, token) = with_token().await;
    let open = server.login("viewer", &token).await.unwrap();
    let manager = server.login("manager", "pw").await.unwrap();
    assert_eq!(execute(&manager, "jaas:token-list --no-format").await.unwrap(), "");
    let revoke = "jaas:token-revoke --user viewer metrics";
    assert_eq!(execute(&manager, revoke).await.unwrap_err(), "Insufficient credentials.");
    assert!(execute(&manager, "jaas:token-create --days 366 long").await.is_err());

    let admin = server.login("admin", "pw").await.unwrap();
    assert!(execute(&admin, "jaas:token-list").await.unwrap().contains("metrics"));
    execute(&admin, revoke).await.unwrap();
    assert!(open.subject().await.is_err());
    assert!(server.login("viewer", &token).await.is_err());
}

#[tokio::test]
async fn a_token_follows_its_users_roles_and_dies_with_their_password_account_or_time() {
    let (server, token) = with_token().await;
    server.write("users.properties", "viewer = pw,auditor\n").await;
    let subject = server.login("viewer", &token).await.unwrap().subject().await.unwrap();
    assert_eq!(subject.roles(), ["auditor".into()]);
    for users in ["viewer = other,viewer\n", "admin = pw,admin\n"] {
        server.write("users.properties", users).await;
        assert!(server.login("viewer", &token).await.is_err(), "{users}");
    }
    server.write("users.properties", USERS).await;
    let open = server.login("viewer", &token).await.unwrap();
    let mut line: serde_json::Value =
        serde_json::from_str(&server.folder.read("tokens.jsonl")).unwrap();
    line["expires"] = line["created"].clone();
    server.write("tokens.jsonl", &line.to_string()).await;
    assert!(open.subject().await.is_err());
    assert!(server.login("viewer", &token).await.is_err());
}

#[tokio::test]
async fn the_file_reads_as_editors_save_it_and_a_damaged_line_is_named() {
    let (server, token) = with_token().await;
    let line = server.folder.read("tokens.jsonl").trim().to_owned();
    server.write("tokens.jsonl", &format!("\u{feff}# mine\r\n\r\n  {line}  ")).await;
    assert!(server.runtime.snapshot().problems().is_empty());
    execute(&server.login("admin", "pw").await.unwrap(), "jaas:token-create more").await.unwrap();
    assert!(server.folder.read("tokens.jsonl").starts_with("# mine\n"));
    server.write("tokens.jsonl", &format!("\n{}", &line[..40])).await;
    assert!(server.runtime.snapshot().problems().to_string().contains("tokens.jsonl:2"));
    server.login("viewer", &token).await.unwrap();
}

#[tokio::test]
async fn a_fault_in_the_settings_does_not_keep_a_revoked_token_alive() {
    let (server, token) = with_token().await;
    let viewer = server.login("viewer", "pw").await.unwrap();
    server.write(LOGIN, "token.maxDays = 0\n").await;
    execute(&viewer, "jaas:token-revoke metrics").await.unwrap();
    assert!(server.login("viewer", &token).await.is_err());
}

#[tokio::test]
async fn a_secret_that_is_typed_in_the_wrong_place_stays_out_of_the_log() {
    let (server, token) = with_token().await;
    assert!(server.login(&token, "x").await.is_err());
    let admin = server.login("admin", "pw").await.unwrap();
    execute(&admin, &format!("jaas:token-revoke --user viewer {token}")).await.unwrap();
    assert!(server.login("viewer", &token).await.is_err());
    execute(&admin, "config:property-set -p accounts user.ada hunter2,admin").await.unwrap();
    for slip in ["jaas:passwd pw hunter2", "bundle:install https://ada:hunter2@example.com/a.zip"] {
        execute(&admin, slip).await.unwrap_err();
    }
    let log = server.folder.read("../data/audit.jsonl");
    assert!(!log.contains("hunter2") && !log.contains(&token), "{log}");
}
