use std::{
    fs,
    os::unix::fs::PermissionsExt,
    sync::{
        Mutex,
        atomic::{AtomicBool, Ordering},
    },
    thread,
};

use tantalus::runtime::builtin::monitoring::Health;
use tantalus_testkit::{Server, curl, program, wait_until};

use crate::{
    BINARY, NO_BACKOFF, PASSWORD, SETTINGS, embedded::Embedded, first_folder, folder, lets_in,
    postgres, sql, tantalus, update_users,
};

const SNAPSHOT: &str = "../data/cluster-snapshot.json";

#[test]
fn a_node_serves_its_snapshot_across_a_restart_refuses_changes_and_catches_up() {
    let Some(mut postgres) = postgres() else { return };
    let a = Server::start(BINARY, first_folder(&postgres, "", &[NO_BACKOFF]));
    let b = Server::start(BINARY, folder(&postgres, "", &[]));
    update_users(&a, "jaas:user-delete viewer").success();
    postgres.stop();

    let mut a = a.restart();
    assert!(a.log().contains("The snapshot of revision 2"), "{}", a.log());
    assert!(lets_in(&a, "manager") && !lets_in(&a, "viewer"));
    update_users(&a, "jaas:user-delete manager").failed_with("nothing was changed: the database");
    a.ssh("admin", "cluster:status").failed_with("This node serves revision 2");
    tantalus("cluster status", &a.folder).failed_with("cannot be reached");
    tantalus("login viewer", &a.folder).failed_with("stands in for it");
    tantalus("run", &folder(&postgres, "", &[])).failed_with("this node has no snapshot");
    let snapshot = a.folder.etc().join(SNAPSHOT);
    assert_eq!(snapshot.metadata().unwrap().permissions().mode() & 0o777, 0o600);

    postgres.resume();
    update_users(&b, "jaas:user-delete manager").success();
    wait_until("the node has caught up", || !lets_in(&a, "manager"));
    assert!(!a.log().contains(PASSWORD) && !a.folder.read(SNAPSHOT).contains(PASSWORD));

    a.daemon.terminate();
    postgres.stop();
    a.folder.append(SETTINGS, "maxAgeSeconds = 0\n");
    tantalus("run", &a.folder).failed_with("older than maxAgeSeconds");
    tantalus("login admin", &a.folder).failed_with("older than maxAgeSeconds");
    let whole = a.folder.read(SNAPSHOT);
    a.folder.write(SNAPSHOT, &whole[..whole.len() / 2]);
    tantalus("run", &a.folder).failed_with("the snapshot is damaged");
    a.folder.write(SNAPSHOT, whole.replacen("\"v\":1", "\"v\":2", 1));
    tantalus("run", &a.folder).failed_with("another version");
}

#[test]
fn a_running_node_lets_nobody_in_once_its_snapshot_is_too_old_until_the_database_is_back() {
    let Some(mut postgres) = postgres() else { return };
    let node = Embedded::start(first_folder(&postgres, "maxAgeSeconds = 1", &[]));
    let session = node.login("viewer", "pw").unwrap();
    postgres.stop();
    wait_until("the open login has ended", || !node.is_open(&session));
    for _ in 0..6 {
        assert_eq!(node.login("viewer", "pw").err().unwrap().retry_after(), None);
    }
    let last = node.folder.read("../data/audit.jsonl").lines().last().unwrap().to_owned();
    assert!(last.contains("older than maxAgeSeconds"), "{last}");
    assert!(node.execute("config:list").unwrap_err().contains("older than maxAgeSeconds"));
    assert_eq!(Health::of(&node.runtime), Health::Failing);
    postgres.resume();
    wait_until("logins work again", || node.login("viewer", "pw").is_ok());
}

#[test]
fn a_database_that_hangs_holds_up_no_decision_and_fails_a_change_in_time() {
    let Some(postgres) = postgres() else { return };
    let patient = Embedded::start(first_folder(&postgres, "audit = true", &[("app.cfg", "k = 1")]));
    let hasty = folder(&postgres, "timeoutSeconds = 2", &[]);
    hasty.write(SNAPSHOT, patient.folder.read(SNAPSHOT));
    let hasty = Embedded::start(hasty);
    postgres.freeze();
    thread::scope(|scope| {
        let change = scope.spawn(|| patient.execute("config:property-set -p app k 2"));
        assert!(hasty.set("app.cfg", "k", "3").unwrap_err().message().contains("did not answer"));
        let session = patient.login("manager", "pw").unwrap();
        assert_eq!(patient.execute_in(&session, "config:property-get -p app k").unwrap(), "1");
        assert!(!change.is_finished());
        postgres.thaw();
        change.join().unwrap().unwrap();
    });
    wait_until("the other node is back", || hasty.setting("app", "k").unwrap() == "2");
}

#[test]
fn killing_postgresql_in_the_middle_of_writes_loses_none_that_was_acknowledged() {
    let Some(mut postgres) = postgres() else { return };
    // Left to this default, the last commits would be only in the memory that the kill destroys.
    sql(&postgres, "ALTER SYSTEM SET synchronous_commit = off; SELECT pg_reload_conf();");
    let nodes = [0, 1, 2].map(|_| Embedded::start(first_folder(&postgres, "", &[])));
    let (acknowledged, is_over) = (Mutex::new(Vec::new()), AtomicBool::new(false));
    let count = || acknowledged.lock().unwrap().len();
    thread::scope(|scope| {
        for (writer, node) in nodes.iter().enumerate() {
            let (acknowledged, is_over) = (&acknowledged, &is_over);
            scope.spawn(move || {
                for turn in (0..).take_while(|_| !is_over.load(Ordering::Relaxed)) {
                    let key = format!("k{writer}.{turn}");
                    match node.set("app.cfg", &key, "v") {
                        Ok(()) => acknowledged.lock().unwrap().push(key),
                        Err(_) => thread::park_timeout(std::time::Duration::from_millis(20)),
                    }
                }
            });
        }
        let _end = End(&is_over);
        for _ in 0..3 {
            let before = count();
            wait_until("writes flow", || count() > before + 10);
            postgres.kill();
            postgres.resume();
        }
    });
    let acknowledged = acknowledged.into_inner().unwrap();
    let newcomer = Embedded::start(folder(&postgres, "", &[]));
    let lost: Vec<_> =
        acknowledged.iter().filter(|it| newcomer.setting("app", it).is_none()).collect();
    assert!(lost.is_empty(), "{lost:?}");
    wait_until("all agree", || {
        nodes.iter().all(|it| it.read("app.cfg") == newcomer.read("app.cfg"))
    });
}

/// Ends the writers even if the test fails.
struct End<'a>(&'a AtomicBool);

impl Drop for End<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

#[test]
fn a_restored_database_is_followed_an_emptied_one_is_not_reseeded_and_a_newer_one_is_refused() {
    let Some(postgres) = postgres() else { return };
    let node = Embedded::start(first_folder(&postgres, "", &[]));
    node.set("lost.cfg", "k", "v").unwrap();
    // What a restore to revision 1 and one more change leave: the same number, for other files.
    sql(
        &postgres,
        "BEGIN; UPDATE tantalus_revisions SET mark = 7 WHERE revision = 2;
         UPDATE tantalus_files SET name = 'etc/other.cfg' WHERE revision = 2; COMMIT;",
    );
    wait_until("it is followed", || node.setting("other", "k").is_some());
    assert_eq!(node.read("lost.cfg"), None);
    node.node.leave();

    sql(&postgres, "UPDATE tantalus_cluster SET schema_version = 99");
    assert!(node.set("a.cfg", "k", "v").unwrap_err().message().contains("version 99"));
    tantalus("run", &folder(&postgres, "", &[])).failed_with("version 99");

    sql(&postgres, "DROP OWNED BY node");
    tantalus("run", &node.folder).failed_with("is empty, but was not before");
    assert!(node.set("a.cfg", "k", "v").is_err() && node.login("viewer", "pw").is_ok());
    tantalus("cluster export --from-snapshot out/etc", &node.folder).success();
    fs::write(node.folder.base().join("out/etc/again.cfg"), "k = v").unwrap();
    tantalus("cluster import out/etc", &node.folder).success();
    wait_until("it is followed again", || node.setting("again", "k").is_some());
    assert!(node.setting("other", "k").is_some());
}

#[test]
fn a_node_is_degraded_for_as_long_as_its_database_is_away() {
    let (Some(_), Some(mut postgres)) = (program("curl"), postgres()) else { return };
    let get = |node: &Server, path: &str| {
        curl(&format!("http://{}{path}", node.address("http")), &["-u", "viewer:pw"], "").body
    };
    let node = Server::start(BINARY, first_folder(&postgres, "", &[]));
    assert!(get(&node, "/health").contains("ok"));
    postgres.stop();
    wait_until("the outage shows", || get(&node, "/health").contains("degraded"));

    let node = node.restart();
    node.ssh("viewer", "system:health").failed_with("degraded");
    let metrics = get(&node, "/metrics");
    for sample in ["tantalus_store_reachable 0\n", "tantalus_health{status=\"degraded\"} 1\n"] {
        assert!(metrics.contains(sample), "{metrics}");
    }
    postgres.resume();
    wait_until("the node is well", || get(&node, "/health").contains("ok"));
}
