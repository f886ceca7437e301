use std::{io, sync::Arc};

use tantalus_realm::async_trait;
use tantalus_runtime::{Ledger, LocalLedger, Revocation, Suspect, Tally};
use tantalus_testkit::run;
use tokio::sync::{Mutex, mpsc};

use crate::{
    Open,
    embedded::{Embedded, execute},
    server,
};

#[test]
fn an_admin_lists_and_ends_connections() {
    let Some(server) = server(&[]) else { return };
    let mut open = ["viewer", "manager", "manager"].map(|user| {
        let mut console = Open::new(&server, user);
        console.ask("echo").unwrap();
        console
    });
    open[1].refusal("jaas:connection-end 1").strip_prefix("Command not found").unwrap();
    let listed = server.ssh("admin", "jaas:connection-list --no-format").success();
    let row: Vec<_> = listed.lines().next().unwrap().split_whitespace().collect();
    assert_eq!((&row[1..3], listed.lines().count()), (&["viewer", "ssh"][..], 4));
    server.ssh("admin", &format!("jaas:connection-end {}", row[0])).success();
    assert_eq!(open.each_mut().map(|it| it.ask("echo").is_some()), [false, true, true]);
    assert_eq!(server.ssh("admin", "jaas:connection-end --user manager").success(), "Ended 2.\n");
    assert_eq!(open.each_mut().map(|it| it.ask("echo").is_some()), [false; 3]);
}

#[test]
fn an_update_reaches_open_logins_by_their_next_request_and_the_log_says_what_it_changed() {
    let Some(server) = server(&[]) else { return };
    let (mut manager, mut viewer) = (Open::new(&server, "manager"), Open::new(&server, "viewer"));
    assert!(manager.ask("echo").is_some() && viewer.ask("echo").is_some());
    let changes = "jaas:role-delete manager manager; jaas:user-delete viewer";
    server.ssh("admin", &format!("jaas:realm-manage --index 1; {changes}; jaas:update")).success();
    assert_eq!(manager.ask("whoami -r --no-format").unwrap(), "viewer\n");
    assert_eq!(viewer.ask("echo"), None);
    let change = server.audit().into_iter().find(|record| record["event"] == "change").unwrap();
    assert_eq!(change["operation"], "jaas:update");
    assert_eq!(
        change["args"],
        serde_json::json!(["delete role manager from user manager", "delete user viewer"])
    );
}

#[test]
fn a_user_changes_their_own_password_given_the_old_one_and_their_other_logins_end() {
    let Some(server) = server(&[]) else { return };
    let mut other = Open::new(&server, "viewer");
    other.ask("echo").unwrap();
    let passwd = |input| {
        run(server.openssh("ssh", "viewer", "pw").args(["127.0.0.1", "jaas:passwd"]), input)
    };
    passwd("guess\nhunter2\n").failed_with("The old password is wrong.");
    passwd("pw\nx,admin\n").failed_with("comma");
    passwd("pw\nhunter2\n").success();
    assert_eq!(other.ask("echo"), None);
    assert!(server.folder.read("users.properties").ends_with("\nviewer = hunter2,viewer\n"));
    server.ssh_with_password("viewer", "hunter2", "echo").success();
    assert!(!server.folder.read("../data/audit.jsonl").contains("hunter2"));
}

/// One end of a line between two nodes.
struct Linked(LocalLedger, mpsc::Sender<Revocation>, Mutex<mpsc::Receiver<Revocation>>);

#[async_trait]
impl Ledger for Linked {
    fn tally(&self, suspect: &Suspect) -> Option<Tally> {
        self.0.tally(suspect)
    }

    fn tallies(&self) -> Vec<(Suspect, Tally)> {
        self.0.tallies()
    }

    async fn strike(&self, suspect: &Suspect, next: &(dyn Fn(Option<Tally>) -> Tally + Sync)) {
        self.0.strike(suspect, next).await;
    }

    async fn pardon(&self, suspect: &Suspect) {
        self.0.pardon(suspect).await;
    }

    async fn spend_code(&self, key: &str, step: u64) -> io::Result<bool> {
        self.0.spend_code(key, step).await
    }

    async fn revoke(&self, revocation: &Revocation) -> io::Result<()> {
        self.1.send(revocation.clone()).await.map_err(io::Error::other)
    }

    async fn revoked(&self) -> Revocation {
        self.2.lock().await.recv().await.unwrap()
    }
}

#[tokio::test]
async fn a_revocation_travels_through_the_ledger_to_another_node() {
    let ((to_a, at_a), (to_b, at_b)) = (mpsc::channel(1), mpsc::channel(1));
    let ledger = |to, at| Arc::new(Linked(LocalLedger::new("unused"), to, Mutex::new(at)));
    let a = Embedded::start_with(&[], |it| it.ledger(ledger(to_b, at_a))).await;
    let b = Embedded::start_with(&[], |it| it.ledger(ledger(to_a, at_b))).await;
    let (viewer, manager) =
        (b.login("viewer", "pw").await.unwrap(), b.login("manager", "pw").await.unwrap());
    execute(&a.login("admin", "pw").await.unwrap(), "jaas:connection-end --user viewer")
        .await
        .unwrap();
    tokio::time::timeout(std::time::Duration::from_secs(120), viewer.ended()).await.unwrap();
    assert!(manager.subject().await.is_ok());
}

#[tokio::test]
async fn an_open_login_does_not_pass_to_a_new_holder_of_its_name_or_password() {
    let server = Embedded::start(&[]).await;
    let [admin, manager, viewer] = [
        server.login("admin", "pw").await,
        server.login("manager", "pw").await,
        server.login("viewer", "pw").await,
    ]
    .map(Result::unwrap);
    for line in [
        "realm-manage --index 1",
        "user-delete viewer",
        "user-add viewer other",
        "role-add viewer admin",
        "user-add manager other",
        "user-add admin other",
        "update",
    ] {
        execute(&admin, &format!("jaas:{line}")).await.unwrap();
    }
    assert!(viewer.subject().await.is_err() && manager.subject().await.is_err());
    admin.subject().await.unwrap();
    server.login("viewer", "other").await.unwrap();
}
