//! A cluster's database, and a node's snapshot of it.

use std::{
    fs,
    io::{BufRead, BufReader, Write},
    process::Stdio,
};

use tantalus_testkit::{Daemon, Folder, Postgres, Server, free_port, wait_until};

use crate::{
    BINARY, Login, as_admin, clients, code, fixture, jolokia_accepts, present_step, secret,
    tantalus,
};

/// A PostgreSQL that holds the released server's tables.
fn old_database() -> Option<Postgres> {
    clients()?;
    let postgres = Postgres::start()?;
    postgres.sql(&fs::read_to_string(fixture("cluster/dump.sql")).unwrap());
    Some(postgres)
}

/// A folder with nothing but the cluster's address, so that all else comes from the database.
fn node_folder(url: &str) -> Folder {
    // A busy machine is not to be taken for an outage.
    let settings = format!("url = {url}\nnode = new-node\naudit = true\ntimeoutSeconds = 100\n");
    Folder::with(&[("tantalus.cluster.cfg", &settings)])
}

fn node(postgres: &Postgres) -> Server {
    Server::start(BINARY, node_folder(&postgres.url()))
}

fn colour(server: &Server) -> String {
    as_admin(server, "config:property-get -p app colour").trim().into()
}

#[test]
fn the_history_goes_on_and_an_old_revision_can_be_rolled_back_to() {
    let Some(postgres) = old_database() else { return };
    let server = node(&postgres);
    assert_eq!(colour(&server), "blue");
    as_admin(&server, "config:property-set -p app colour black");

    let history = as_admin(&server, "cluster:history --no-format");
    let without_time = |line: &str| {
        let words: Vec<_> = line.split_whitespace().collect();
        format!("{} {}", words[0], words[2..5].join(" "))
    };
    assert_eq!(
        history.lines().map(without_time).collect::<Vec<_>>(),
        [
            "4 karaf new-node edit",
            "3 karaf old-node edit",
            "2 karaf old-node edit",
            "1 tantalus old-node seed"
        ]
    );
    as_admin(&server, "cluster:rollback 2");
    assert_eq!(colour(&server), "green");
    tantalus("cluster rollback 1", &server.folder).success();
    wait_until("the roll-back has reached the node", || colour(&server) == "red");
}

#[test]
fn accounts_work_and_a_code_that_another_node_took_stays_used() {
    let Some(postgres) = old_database() else { return };
    let server = node(&postgres);
    assert!(jolokia_accepts(&server, "bob", &secret("bob.token")));

    // The code that was really used has run out, so its row is moved up to the present.
    let step = present_step();
    postgres.sql(&format!("UPDATE tantalus_codes SET step = {step}"));
    assert!(!Login::of("ada").with_code(&code("ada", step)).gets_in(&server));
    assert!(Login::of("ada").with_code(&code("ada", step + 1)).gets_in(&server));

    let recovering = Login::of("ada").with_code(&secret("ada.recovery"));
    assert!(recovering.gets_in(&server));
    assert!(!recovering.gets_in(&node(&postgres)));
}

#[test]
fn those_who_were_held_up_still_are_until_an_admin_clears_them() {
    let Some(postgres) = old_database() else { return };
    let server = node(&postgres);
    let held = as_admin(&server, "jaas:backoff-list");
    assert!(held.contains("mallory") && held.contains("eve"), "{held}");
    assert!(!server.log().contains("unknown kind"), "{}", server.log());

    // Mallory guessed at passwords, and Eve at codes.
    let logins = [Login::of("mallory"), Login::of("eve").with_code(&secret("eve.recovery"))];
    for login in &logins {
        assert!(!login.gets_in(&server), "{}", login.user);
        as_admin(&server, &format!("jaas:backoff-clear --user {}", login.user));
    }
    // A node that starts now shows that the database was cleared too.
    let later = node(&postgres);
    for login in &logins {
        assert!(login.gets_in(&later), "{}", login.user);
    }
}

#[test]
fn a_revocation_in_the_old_form_ends_the_logins_from_before_its_time() {
    let Some(postgres) = old_database() else { return };
    let server = node(&postgres);
    let mut ssh = Login::of("bob").command(&server);
    ssh.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
    let mut ssh = Daemon::start(&mut ssh);
    writeln!(ssh.0.stdin.as_mut().unwrap(), "echo open").unwrap();
    let mut output = BufReader::new(ssh.0.stdout.take().unwrap()).lines();
    assert_eq!(output.next().unwrap().unwrap(), "open");

    // The same entry again with a later time, as a node that is not upgraded yet would write it.
    postgres.sql(
        r#"BEGIN;
           UPDATE tantalus_turn SET turn = turn + 1;
           UPDATE tantalus_ledger
           SET turn = (SELECT turn FROM tantalus_turn),
               entry = jsonb_set(entry::jsonb, '{revoked,at,secs_since_epoch}',
                                 to_jsonb(extract(epoch FROM now())::bigint + 1))
           WHERE key = 'revoked "bob"';
           COMMIT;"#,
    );
    wait_until("the login has ended", || ssh.0.try_wait().unwrap().is_some());
}

#[test]
fn new_audit_records_join_the_old_ones_in_the_database() {
    let Some(postgres) = old_database() else { return };
    let count = |node: &str| {
        let rows =
            postgres.sql(&format!("SELECT count(*) FROM tantalus_audit WHERE node = '{node}'"));
        rows.trim().parse::<u32>().unwrap()
    };
    let old_records = count("old-node");
    let server = node(&postgres);
    assert!(Login::of("bob").gets_in(&server));
    wait_until("the new records have arrived", || count("new-node") > 0);
    assert!(old_records > 0 && count("old-node") == old_records);
}

#[test]
fn a_node_starts_from_the_old_snapshot_while_the_database_is_away() {
    let Some(()) = clients() else { return };
    // A snapshot names its database, and nothing listens on this port.
    let address = format!("127.0.0.1:{}", free_port());
    let snapshot = fs::read_to_string(fixture("cluster/cluster-snapshot.json")).unwrap();
    let folder = node_folder(&format!("postgres://tantalus@{address}/tantalus"));
    folder.write("../data/cluster-snapshot.json", snapshot.replace("127.0.0.1:23432", &address));
    folder.append("tantalus.cluster.cfg", "maxAgeSeconds = 3000000000\n");

    let server = Server::start(BINARY, folder);
    assert_eq!(colour(&server), "blue");
    assert!(jolokia_accepts(&server, "bob", &secret("bob.token")));
    assert!(!Login::of("ada").gets_in(&server));
    let change = Login::of("karaf").run(&server, "config:property-set -p app colour black");
    change.failed_with("database");
}
