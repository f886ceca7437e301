//! An account is a realm and a name, and nothing but its own credential opens it.

use std::{process::Command, time::SystemTime};

use tantalus_realm::Attempt;
use tantalus_runtime::{Gate, LoginRefused, Session, builtin::jaas};
use tantalus_testkit::run;

use crate::{
    LOGIN,
    embedded::{Embedded, execute, origin},
    server,
};

/// A realm `guests`, in which `admin` is a mere viewer.
pub(crate) const GUESTS: [(&str, &str); 2] = [
    ("guests.properties", "admin = other,viewer\nvisitor = pw,viewer\n"),
    (
        "../deploy/guests.xml",
        r#"<blueprint xmlns="http://www.osgi.org/xmlns/blueprint/v1.0.0"
              xmlns:jaas="http://karaf.apache.org/xmlns/jaas/v1.0.0">
             <jaas:config name="guests">
               <jaas:module className="org.apache.karaf.jaas.modules.properties.PropertiesLoginModule"
                            flags="required">users = etc/guests.properties</jaas:module>
             </jaas:config>
           </blueprint>"#,
    ),
];

async fn guest(server: &Embedded, password: &str) -> Result<Session, LoginRefused> {
    let attempt = Attempt::password("admin".into(), password.into());
    server.runtime.login(&Gate::realm("guests"), origin("192.0.2.1"), attempt).await
}

async fn change_password(session: &Session, old: &str, new: &str) {
    let prepared = session.prepare("jaas:passwd", &[]).await.unwrap();
    let change =
        |permit| async move { jaas::password::change(&permit, old.into(), new.into()).await };
    prepared.run_as(change).await.unwrap();
}

async fn enrol(session: &Session) {
    let enrol = |permit| async move {
        let offer = jaas::totp::offer(&permit, None).await?;
        let code = run(Command::new("oathtool").args(["--totp", "-b", offer.key().expose()]), "");
        jaas::totp::confirm(&permit, &code.success().trim().into()).await
    };
    session.prepare("jaas:totp-enrol", &[]).await.unwrap().run_as(enrol).await.unwrap();
}

#[tokio::test]
async fn a_namesake_neither_sees_nor_revokes_a_token_and_ends_no_login() {
    let server = Embedded::start(&GUESTS).await;
    let admin = server.login("admin", "pw").await.unwrap();
    let token = execute(&admin, "jaas:token-create deploy").await.unwrap();

    let namesake = guest(&server, "other").await.unwrap();
    assert_eq!(execute(&namesake, "jaas:token-list --no-format").await.unwrap(), "");
    for name in ["deploy", &token, "--realm karaf deploy"] {
        execute(&namesake, &format!("jaas:token-revoke {name}")).await.unwrap_err();
    }
    execute(&namesake, "jaas:token-create deploy").await.unwrap();
    change_password(&namesake, "other", "third").await;
    assert!(execute(&admin, "jaas:token-list").await.unwrap().contains("admin (realm guests)"));

    execute(&admin, "jaas:connection-end --user admin --realm guests").await.unwrap();
    assert!(namesake.subject().await.is_err());
    for line in ["jaas:realm-manage --realm guests", "jaas:user-delete admin", "jaas:update"] {
        execute(&admin, line).await.unwrap();
    }
    assert!(!execute(&admin, "jaas:token-list").await.unwrap().contains("guests"));
    server.login("admin", &token).await.unwrap();
}

#[tokio::test]
async fn a_namesakes_second_factor_is_their_own() {
    let Some(_) = tantalus_testkit::program("oathtool") else { return };
    let server = Embedded::start(&GUESTS).await;
    let admin = server.login("admin", "pw").await.unwrap();
    enrol(&guest(&server, "other").await.unwrap()).await;

    assert!(guest(&server, "other").await.is_err(), "a code is needed now");
    assert!(admin.subject().await.is_ok() && server.login("admin", "pw").await.is_ok());
    execute(&admin, "jaas:totp-remove --realm guests admin").await.unwrap();
    guest(&server, "other").await.unwrap();
}

#[tokio::test]
async fn a_line_that_names_no_realm_stays_for_one_namesake_when_the_others_is_removed() {
    let until = SystemTime::now().duration_since(SystemTime::UNIX_EPOCH).unwrap().as_secs() + 3600;
    let server = Embedded::start(&GUESTS).await;
    let root = tantalus::Subject::new("root").with_roles(["admin"]);
    let root = server.runtime.session_for(tantalus::Origin::host(), root);
    server
        .write("totp.jsonl", &format!(r#"{{"v":1,"user":"admin","invited_until":{until}}}"#))
        .await;
    assert!(guest(&server, "other").await.is_err() && server.login("admin", "pw").await.is_err());

    execute(&root, "jaas:totp-remove --realm guests admin").await.unwrap();
    assert!(guest(&server, "other").await.is_ok() && server.login("admin", "pw").await.is_err());
}

#[tokio::test]
async fn a_namesake_neither_clears_nor_adds_to_a_count_of_failures() {
    let server = Embedded::start(&[GUESTS[0], GUESTS[1], (LOGIN, "backoff.seconds = 3000")]).await;
    for _ in 0..5 {
        guest(&server, "other").await.unwrap();
        assert_eq!(server.login("admin", "guess").await.err().unwrap().retry_after(), None);
    }
    assert!(server.login("admin", "pw").await.err().unwrap().retry_after().is_some());
    guest(&server, "other").await.unwrap();
}

#[tokio::test]
async fn a_client_that_keeps_logging_in_gives_a_guesser_at_its_address_few_tries() {
    let server = Embedded::start(&[(LOGIN, "backoff.seconds = 3000")]).await;
    let mut judged = 0;
    for _ in 0..160 {
        let _ = server.login("viewer", "pw").await;
        let refused = server.login("viewer", "guess").await.err().unwrap();
        judged += usize::from(refused.retry_after().is_none());
    }
    assert_eq!(judged, 15);
}

#[tokio::test]
async fn only_a_user_who_exists_is_invited_and_in_their_own_realm() {
    let server = Embedded::start(&GUESTS).await;
    let admin = server.login("admin", "pw").await.unwrap();
    assert!(
        execute(&admin, "jaas:totp-invite nobody").await.unwrap_err().contains("no user nobody")
    );
    execute(&admin, "jaas:totp-invite visitor").await.unwrap();
    assert!(execute(&admin, "jaas:totp-list").await.unwrap().contains("visitor (realm guests)"));
}

#[tokio::test]
async fn a_group_is_no_user_to_invite() {
    let users = format!("{}_g_\\:ops = group,admin\n", tantalus_testkit::USERS);
    let server = Embedded::start(&[("users.properties", &users)]).await;
    let admin = server.login("admin", "pw").await.unwrap();
    assert!(execute(&admin, "jaas:totp-invite _g_:ops").await.unwrap_err().contains("no user"));
}

fn public_key(server: &tantalus_testkit::Server) -> String {
    let mut keygen = Command::new("ssh-keygen");
    keygen.args(["-q", "-N", "", "-t", "ed25519", "-C", "dana", "-f"]);
    run(keygen.arg(server.folder.base().join("id")), "").success();
    server.folder.read("../id.pub").trim().into()
}

#[test]
fn a_public_key_is_never_a_password() {
    let Some(server) = server(&[]) else { return };
    let line = public_key(&server);
    for key in [&line, line.split(' ').nth(1).unwrap()] {
        let add = format!("jaas:realm-manage --realm karaf; jaas:user-add dana '{key}'");
        server.ssh("admin", &add).failed_with("keys.properties");
    }

    // As an earlier release stored it: hashed, so that nothing shows what it was.
    let hash = run(&mut Command::new("sha256sum"), &line).success()[..64].to_owned();
    server.folder.write("org.apache.karaf.jaas.cfg", "encryption.enabled = true\n");
    server.folder.append("users.properties", &format!("dana = {{CRYPT}}{hash}{{CRYPT}},admin\n"));
    let server = server.restart();
    server.ssh_with_password("dana", &line, "echo").failed_with("Permission denied");
}

#[test]
fn deleting_a_user_says_what_they_can_still_log_in_with_and_how_to_remove_that() {
    let Some(server) = server(&[]) else { return };
    let key = public_key(&server);
    server.folder.write("keys.properties", format!("viewer = {key},viewer\n"));
    let server = server.restart();
    let deleted =
        server.ssh("admin", "realm-manage --realm karaf; user-delete viewer; jaas:update");
    assert!(deleted.err.contains("viewer can still log in with a key"), "{}", deleted.err);

    let fix = deleted.err.split_once("To remove it: ").unwrap().1;
    assert_eq!(server.ssh("admin", fix).err, "");
    assert!(!server.folder.read("keys.properties").contains("viewer"));
}
