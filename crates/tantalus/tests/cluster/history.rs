use tantalus_testkit::wait_until;

use crate::{NO_BACKOFF, embedded::Embedded, first_folder, folder, postgres, sql, tantalus};

#[test]
fn an_admin_sees_who_changed_what_and_rolls_it_back() {
    let Some(postgres) = postgres() else { return };
    let a = Embedded::start(first_folder(&postgres, "node = a", &[("app.cfg", "k = 1\n")]));
    let b = Embedded::start(folder(&postgres, "node = b", &[]));
    let (admin, manager) = (b.login("admin", "pw").unwrap(), b.login("manager", "pw").unwrap());
    b.execute_in(&manager, "config:property-set -p app k 2").unwrap();
    b.execute_in(&admin, "config:property-set -p org.apache.karaf.command.acl.cluster * manager")
        .unwrap();
    let history = b.execute_in(&manager, "cluster:history -n 2 --no-format").unwrap();
    let row: Vec<_> = history.lines().last().unwrap().split_whitespace().collect();
    assert_eq!((row[0], &row[2..]), ("2", &["manager", "b", "edit", "etc/app.cfg"][..]));
    let refused = b.execute_in(&manager, "cluster:rollback 1").unwrap_err();
    assert!(refused.contains("Insufficient") || refused.contains("not found"), "{refused}");

    let plan = "change etc/app.cfg\nremove etc/org.apache.karaf.command.acl.cluster.cfg\n";
    let tried = a.execute("cluster:rollback --dry-run 1").unwrap();
    assert_eq!(tried, format!("{plan}Nothing was changed: the revision is still 3."));
    assert_eq!(a.execute("cluster:rollback 1").unwrap(), format!("{plan}Made revision 4."));
    assert_eq!(a.setting("app", "k").unwrap(), "1");
    wait_until("the roll-back has spread", || b.setting("app", "k").unwrap() == "1");
    assert!(a.execute("cluster:rollback 9").unwrap_err().contains("there is no revision 9"));

    tantalus("cluster rollback 2", &a.folder).success();
    wait_until("the roll-back is undone", || b.setting("app", "k").unwrap() == "2");
    let newest = tantalus("cluster history -n 1", &a.folder).success();
    assert!(newest.contains("(command line)") && newest.contains("roll back to 2"), "{newest}");

    a.set("org.apache.karaf.command.acl.x.cfg", "a[/(/]", "admin").unwrap();
    tantalus("cluster rollback 5", &a.folder).success();
    wait_until("the fault is gone", || a.runtime.snapshot().problems().is_empty());
    tantalus("cluster rollback 6", &a.folder).failed_with("acl.x.cfg:1");
    assert!(a.execute("cluster:rollback 6").unwrap_err().contains("acl.x.cfg:1"));
}

#[test]
fn clear_passwords_are_hashed_once_by_all_nodes_together_and_leave_the_history() {
    let Some(postgres) = postgres() else { return };
    let users = ("users.properties", "ada = lovelace,admin\n");
    let a = Embedded::start(folder(&postgres, "", &[users, NO_BACKOFF]));
    let others = [0, 1].map(|_| Embedded::start(folder(&postgres, "", &[])));
    a.set("users.properties", "bob", "builder,viewer").unwrap();
    let jaas = "encryption.enabled = true\nencryption.name = spring-security-crypto\n\
                encryption.algorithm = argon2\nencryption.encoding = base64\n";
    let file = a.folder.etc().join("org.apache.karaf.jaas.cfg");
    a.node.etc().store().edit(&file, &"ada".into(), &mut |_| Ok(Some(jaas.into()))).unwrap();

    for node in others.iter().chain([&a]) {
        wait_until("both are hashed", || {
            node.read("users.properties").unwrap().matches("{CRYPT}").count() == 4
        });
        node.tokio.block_on(node.runtime.reload());
        let realms = node.runtime.snapshot().realms().unwrap().clone();
        // This waits its turn behind any sweep that is under way.
        node.tokio.block_on(realms.hash_clear_passwords()).unwrap();
        node.login("bob", "builder").unwrap();
    }
    assert_eq!(sql(&postgres, "SELECT max(revision) FROM tantalus_revisions"), "4");
    let kept = sql(&postgres, "SELECT encode(content, 'escape') FROM tantalus_files");
    assert!(kept.contains("ada = ") && !kept.contains("lovelace") && !kept.contains("builder"));
}

#[test]
fn a_user_with_the_servers_name_rewrites_no_history() {
    let Some(postgres) = postgres() else { return };
    let files = [("users.properties", "tantalus = pw,admin,manager\n"), ("app.cfg", "k = first\n")];
    let node = Embedded::start(folder(&postgres, "", &files));
    let user = node.login("tantalus", "pw").unwrap();
    node.execute_in(&user, "config:property-set -p app k second").unwrap();
    assert!(
        sql(&postgres, "SELECT encode(content, 'escape') FROM tantalus_files").contains("first")
    );
}
