use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering},
};

use tantalus_realm::{
    Attempt, ControlFlag, Credential, Extensions, Grant, LoginModule, ModuleDefinition,
    RealmDefinition, Verdict, async_trait,
};
use tantalus_testkit::{curl, program, run};
use tokio::task::JoinSet;

use crate::{
    LOGIN,
    embedded::{Embedded, execute},
    server,
};

#[test]
fn five_wrong_passwords_hold_up_the_right_one_until_an_admin_clears_them() {
    let Some(server) = server(&[(LOGIN, "backoff.seconds = 3000\n")]) else { return };
    let attempt = |password| {
        let mut ssh = server.openssh("ssh", "viewer", password);
        ssh.args([
            "-o",
            "PreferredAuthentications=keyboard-interactive",
            "-v",
            "127.0.0.1",
            "echo",
        ]);
        run(&mut ssh, "")
    };
    (0..5).for_each(|_| attempt("guess").failed_with("Permission denied"));
    attempt("pw").failed_with("Too many attempts to log in. Try again in ");
    server.ssh("manager", "jaas:backoff-clear").failed_with("Command not found");
    let listed = server.ssh("admin", "jaas:backoff-list --no-format").success();
    assert!(listed.lines().any(|row| row.starts_with("viewer") && row.contains("\t5")), "{listed}");
    assert_eq!(server.ssh("admin", "jaas:backoff-clear --user viewer").success(), "Cleared 1.\n");
    attempt("pw").success();
}

#[test]
fn a_password_that_http_remembers_is_held_up_too_and_a_token_is_not() {
    let (Some(_), Some(server)) = (program("curl"), server(&[(LOGIN, "backoff.seconds = 3000\n")]))
    else {
        return;
    };
    let token = server.ssh("viewer", "jaas:token-create poll").success();
    let url = format!("http://{}/jolokia/version", server.address("http"));
    let get = |password: &str| curl(&url, &["-u", &format!("viewer:{password}")], "");
    assert_eq!([get("pw").status, get(token.trim()).status], [200; 2]);
    (0..5).for_each(|_| assert_eq!(get("guess").status, 401));
    let held = get("pw");
    assert!(held.status == 401 && held.head.contains("retry-after"), "{held:?}");
    assert_eq!(get(token.trim()).status, 200);
    let client = ["client", "-h", "127.0.0.1", "-a", &server.address("ssh").port().to_string()];
    let mut command = std::process::Command::new(crate::BINARY);
    command
        .env("HOME", server.folder.base())
        .args(client)
        .args(["-u", "viewer", "-p", "pw", "echo"]);
    run(&mut command, "").failed_with("Too many attempts");
}

#[tokio::test]
async fn a_guesser_holds_up_nobody_else_and_learns_no_names() {
    let server = Embedded::start(&[(LOGIN, "backoff.seconds = 3000\n")]).await;
    for name in ["viewer", "nobody"] {
        // Other spellings and other addresses of one /64 are no fresh start.
        for (n, name) in
            [name, &name.to_uppercase(), &format!(" {name}"), name, name].iter().enumerate()
        {
            let refused = server.login_from(&format!("2001:db8::{n}"), name, "guess").await.err();
            assert_eq!(refused.unwrap().to_string(), "Login failed.");
        }
        let refused = server.login_from("2001:db8::ff", name, "pw").await.err().unwrap();
        assert!(refused.retry_after().is_some());
    }
    server.login_from("2001:db8:0:1::1", "viewer", "pw").await.unwrap();
    server.login_from("2001:db8::1", "admin", "pw").await.unwrap();
}

#[tokio::test]
async fn an_address_that_tries_many_names_is_held_up_except_for_those_who_logged_in_from_it() {
    let server = Embedded::start(&[(LOGIN, "backoff.seconds = 3000\n")]).await;
    for n in 0..100 {
        server.login("admin", "pw").await.unwrap();
        let refused = server.login(&format!("user{n}"), "guess").await.err().unwrap();
        assert_eq!(refused.retry_after(), None);
    }
    assert!(server.login("viewer", "pw").await.err().unwrap().retry_after().is_some());
    let admin = server.login("admin", "pw").await.unwrap();
    execute(&admin, "jaas:backoff-clear --address 192.0.2.1").await.unwrap();
    server.login("viewer", "pw").await.unwrap();
}

/// Counts the passwords that it is asked about, and lets other tasks run before it answers.
struct Slow(Arc<AtomicUsize>);

#[async_trait]
impl LoginModule for Slow {
    async fn login(&self, attempt: &Attempt) -> Verdict {
        self.0.fetch_add(1, Ordering::Relaxed);
        for _ in 0..20 {
            tokio::task::yield_now().await;
        }
        match attempt.credential() {
            Credential::Password(given) if given.expose() == "pw" => {
                Verdict::Accepted(Grant::default())
            }
            _ => Verdict::refused("wrong"),
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn parallel_guesses_do_not_slip_past_the_count_and_parallel_logins_all_succeed() {
    let asked = Arc::new(AtomicUsize::new(0));
    let module = ModuleDefinition::new("Slow", ControlFlag::Required);
    let realm = RealmDefinition::new("karaf").with_rank(1).with_module(module);
    let extensions =
        Extensions::default().with_module("Slow", Slow(asked.clone())).with_realm(realm);
    let files = [(LOGIN, "backoff.seconds = 3000\n")];
    let server = Arc::new(Embedded::start_with(&files, |it| it.extensions(extensions)).await);
    for (password, judged, admitted) in [("pw", 300, 300), ("guess", 5, 0)] {
        let logins = (0..300).map(|_| server.clone());
        let logins =
            logins.map(|server| async move { server.login("ada", password).await.is_ok() });
        let outcomes = logins.collect::<JoinSet<_>>().join_all().await;
        assert_eq!(outcomes.into_iter().filter(|&ok| ok).count(), admitted);
        assert_eq!(asked.swap(0, Ordering::Relaxed), judged);
    }
}

#[tokio::test]
async fn a_login_clears_no_count_of_a_user_with_a_like_name() {
    let users = ("users.properties", "jsmith = pw,admin\nj.smith = pw,viewer\n");
    let server = Embedded::start(&[users, (LOGIN, "backoff.seconds = 3000\n")]).await;
    for _ in 0..5 {
        server.login("j.smith", "pw").await.unwrap();
        assert!(server.login("jsmith", "guess").await.is_err());
    }
    assert!(server.login("jsmith", "pw").await.err().unwrap().retry_after().is_some());
}
