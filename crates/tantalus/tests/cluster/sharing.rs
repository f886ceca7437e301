use std::{fs, thread};

use tantalus::{Builder, Etc, config::Configuration};
use tantalus_testkit::{Folder, Server, wait_until};

use crate::{
    BINARY, NO_BACKOFF, PASSWORD, SETTINGS, embedded::Embedded, first_folder, folder, lets_in,
    postgres, sql, tantalus, update_users,
};

const SHELL: &str = "org.apache.karaf.shell";
const SHELL_FILE: &str = "org.apache.karaf.shell.cfg";

#[test]
fn a_targets_own_acls_reach_every_node() {
    let Some(postgres) = postgres() else { return };
    let (acl, target) = ("prod/jmx.acl.cfg", "url = http://127.0.0.1:1/jolokia\nacl = prod");
    let first =
        first_folder(&postgres, "", &[("tantalus.jvm-prod.cfg", target), (acl, "gc = admin")]);
    tantalus("cluster import", &first).success();
    let other = Server::start(BINARY, folder(&postgres, "", &[]));
    let may = |role| other.ssh("admin", &format!("acl:can-i --jvm prod -r {role} a:b=c gc")).code;
    assert_eq!([may("admin"), may("viewer")], [Some(0), Some(1)]);
    first.write(acl, "gc = viewer");
    tantalus("cluster import", &first).success();
    wait_until("the other node has the edit", || may("viewer") == Some(0));
}

#[test]
fn three_servers_share_users_and_rules_and_keep_their_own_keys() {
    let Some(postgres) = postgres() else { return };
    let a = Server::start(BINARY, first_folder(&postgres, "node = a", &[NO_BACKOFF]));
    let outdated = [("users.properties", "intruder = pw,admin\n")];
    let b = Server::start(BINARY, folder(&postgres, "node = b", &outdated));
    let c = Server::start(BINARY, folder(&postgres, "node = c", &[]));
    assert!(lets_in(&b, "viewer") && lets_in(&c, "viewer") && !lets_in(&b, "intruder"));
    wait_until("the outdated copy is named", || {
        b.log().contains("users.properties: this copy differs from the cluster's, and is ignored")
    });
    assert!(!a.log().contains("is ignored"));

    update_users(&c, "jaas:user-delete viewer").success();
    assert!(!lets_in(&c, "viewer"));
    wait_until("the others refuse the user", || !lets_in(&a, "viewer") && !lets_in(&b, "viewer"));
    assert_eq!(tantalus("login viewer", &a.folder).code, Some(1));
    tantalus("login manager", &c.folder).success();
    tantalus("can-i --user manager config:list", &b.folder).success();
    let allowed = tantalus("who-can config:list", &b.folder).success();
    assert!(allowed.contains("manager") && !allowed.contains("intruder"), "{allowed}");
    assert!(tantalus("lint", &c.folder).out.contains("users.properties"));

    a.ssh("admin", &format!("config:property-set -p {SHELL} sshRole admin")).success();
    wait_until("the door's terms have spread", || !lets_in(&c, "manager"));
    assert!(!a.folder.etc().join(SHELL_FILE).exists());

    a.folder.write("keys.properties", "# edited\n");
    wait_until("the edit is warned of", || a.log().contains("keys.properties: this copy differs"));

    wait_until("each node reports the newest revision", || {
        let status = tantalus("cluster status --no-format", &b.folder).success();
        let rows = status.lines().map(|row| row.split_whitespace().take(3).collect::<Vec<_>>());
        rows.eq(["a", "b", "c"].map(|node| vec![node, "3", "current"]))
    });
    assert!(c.ssh("admin", "cluster:status").success().contains("/cluster is at revision 3."));
    assert_ne!(a.folder.read("host.key"), b.folder.read("host.key"));
    assert_eq!(
        sql(&postgres, "SELECT DISTINCT name FROM tantalus_files ORDER BY 1"),
        "etc/org.apache.karaf.shell.cfg\netc/tantalus.login.cfg\netc/users.properties"
    );
    assert!([&a, &b, &c].iter().all(|server| !server.log().contains(PASSWORD)));
}

#[test]
fn nodes_that_start_together_seed_once_and_lose_none_of_their_concurrent_updates() {
    let Some(postgres) = postgres() else { return };
    let nodes = thread::scope(|scope| {
        let start = |_| scope.spawn(|| Embedded::start(first_folder(&postgres, "", &[])));
        [0, 1, 2].map(start).map(|starting| starting.join().unwrap())
    });
    assert_eq!(sql(&postgres, "SELECT revision, note FROM tantalus_revisions"), "1|seed");

    thread::scope(|scope| {
        for (writer, node) in nodes.iter().chain(&nodes).enumerate() {
            scope.spawn(move || {
                for turn in 0..8 {
                    let key = format!("k{writer}.{turn}");
                    node.execute(&format!("config:property-set -p app {key} v")).unwrap();
                    assert_eq!(node.setting("app", &key).unwrap(), "v");
                }
            });
        }
    });
    wait_until("every node has every key", || {
        nodes.iter().all(|node| node.read("app.cfg").unwrap().lines().count() == 48)
    });
    assert_eq!(sql(&postgres, "SELECT count(*), max(revision) FROM tantalus_revisions"), "49|49");
}

#[test]
fn ports_and_private_keys_stay_on_their_node_though_their_files_and_folders_are_shared() {
    let Some(postgres) = postgres() else { return };
    let shell = "# ours\nsshHost = 192.0.2.1\nsshPort = 1\nsshRole = ssh\n";
    let key = "-----BEGIN PRIVATE KEY-----\n";
    let files = [(SHELL_FILE, shell), ("tls/a.pem", key), ("mine.cfg", "a = 1"), ("ca.pub", "ca")];
    let a = Embedded::start(first_folder(&postgres, "local = mine.cfg", &files));
    let b = Embedded::start(folder(&postgres, "", &[(SHELL_FILE, "sshPort = 2\nsshRole = mine")]));
    let settings = |node: &Embedded| {
        ["sshHost", "sshPort", "sshRole"].map(|key| node.setting(SHELL, key).unwrap_or_default())
    };
    assert_eq!(settings(&b), ["", "2", "ssh"]);
    let seen =
        |node: &Embedded| ["tls/a.pem", "mine.cfg", "ca.pub"].map(|it| node.read(it).is_some());
    assert_eq!((seen(&a), seen(&b)), ([true; 3], [false, false, true]));

    b.execute(&format!("config:property-set -p {SHELL} sshPort 3")).unwrap();
    assert_eq!(b.folder.read(SHELL_FILE), "sshPort = 3\nsshRole = mine");
    b.execute(&format!("config:property-set -p {SHELL} sshRole ops")).unwrap();
    wait_until("the role has spread", || settings(&a) == ["192.0.2.1", "1", "ops"]);
    assert_eq!(a.read(SHELL_FILE).unwrap(), shell.replace("= ssh", "= ops"));
    b.folder.write(SHELL_FILE, "sshPort = 4");
    wait_until("the node's own port has moved", || settings(&b) == ["", "4", "ops"]);

    let file = b.folder.etc().join("ssh_host_key");
    let write = &mut |_: Option<&[u8]>| Ok(Some(key.into()));
    b.node.etc().store().edit(&file, &"tantalus".into(), write).unwrap();
    assert_eq!(fs::read_to_string(file).unwrap(), key);
    assert_eq!(sql(&postgres, "SELECT max(revision) FROM tantalus_revisions"), "2");
}

#[test]
fn a_load_sees_one_revision_and_one_that_was_not_announced_is_found_by_asking() {
    let Some(postgres) = postgres() else { return };
    let node = Embedded::start(first_folder(&postgres, "", &[("late.txt", "old")]));
    let loaded = Configuration::load(&node.node.etc()).unwrap();
    sql(
        &postgres,
        "BEGIN; UPDATE tantalus_cluster SET revision = 2;
         INSERT INTO tantalus_revisions (revision, mark, author, node, note) VALUES (2, 7, '', '', '');
         INSERT INTO tantalus_files VALUES ('etc/app.cfg', 2, 'a = 1'), ('etc/late.txt', 2, 'new');
         COMMIT;",
    );
    wait_until("the revision is in force", || node.setting("app", "a").is_some());
    assert_eq!(loaded.read_text(&node.folder.etc().join("late.txt")).unwrap().unwrap(), "old");
    assert!(loaded.is_stale());
}

#[test]
fn settings_that_are_wrong_stop_everything_and_give_no_password_away() {
    for (settings, said) in [
        ("# url = postgres://h/d".into(), "url is not set"),
        ("url = ${env:TANTALUS_UNSET}".into(), ":1: url is not set"),
        (format!("url = mysql://u:{PASSWORD}@127.0.0.1/d"), "does not start with postgres://"),
        (format!("url = postgres://u:x/{PASSWORD}@127.0.0.1/d"), "is malformed"),
        (format!("url = postgres://localhost:1/{PASSWORD}@127.0.0.1/d"), "out of place"),
        (format!("url = postgres://127.0.0.1/d?password=a&{PASSWORD}"), "not one of"),
        (format!("url = postgres://127.0.0.1/d?sslmode={PASSWORD}"), "a wrong value"),
        (format!("url = postgres://u:\n{PASSWORD}@127.0.0.1/d"), ":2: there is no such setting"),
    ] {
        let folder = Folder::with(&[(SETTINGS, &settings), ("users.properties", "ada = pw,admin")]);
        tantalus("login ada", &folder).failed_with(said);
    }
}

#[tokio::test]
async fn a_host_that_has_not_joined_does_not_serve_a_nodes_own_files() {
    let folder = Folder::with(&[(SETTINGS, "url = postgres://127.0.0.1/d")]);
    let refused = Builder::new(Etc::new(folder.etc())).start().await.err().unwrap();
    assert!(refused.to_string().contains("has not joined"), "{refused}");
}
