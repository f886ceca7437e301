//! Java's own client, reaching JVMs through the gateway.

use std::{
    io::{BufRead, BufReader, Lines},
    net::TcpListener,
    process::{ChildStdout, Command, Stdio},
};

use serde_json::json;
use tantalus_testkit::{Daemon, Jvm, Launch, Product, Server, free_port, java, run, wait_until};

use crate::{
    program,
    rmi_targets::{NORTH, at, depot, guarding, restart, url_at},
    value,
};

pub(crate) fn url_of(server: &Server, jvm: &str) -> String {
    format!("service:jmx:rmi:///jndi/rmi://{}/jvm-{jvm}", server.address("rmi"))
}

/// What `Compare.java` says of a JVM that is guarded as `it`: nothing but how much it compared.
#[track_caller]
pub(crate) fn assert_reads_are_equal(direct: [&str; 3], server: &Server, at_least: usize) {
    let mut compare = java().unwrap();
    let said =
        run(compare.arg(program("Compare")).args(direct).arg(url_of(server, "it")), "").success();
    println!("{said}");
    let words: Vec<_> = said.split_whitespace().collect();
    assert!(words.len() == 7 && words[0] == "compared", "{said}");
    let (attributes, unsteady) = (words[3], words[5]);
    let (attributes, unsteady): (usize, usize) =
        (attributes.parse().unwrap(), unsteady.parse().unwrap());
    assert!(attributes >= at_least && unsteady < attributes / 5, "{said}");
}

fn client(script: &str, url: &str, user: &str) -> Command {
    let mut client = java().unwrap();
    client.args([&program("Depot"), script, url, user]);
    client
}

fn said(script: &str, url: &str, user: &str) -> Vec<String> {
    run(&mut client(script, url, user), "").success().lines().map(Into::into).collect()
}

#[track_caller]
fn assert_same_lines(through: &[String], direct: &[String]) {
    let differences: Vec<_> = through.iter().zip(direct).filter(|(a, b)| a != b).collect();
    assert!(differences.is_empty(), "through the gateway, then directly: {differences:#?}");
    assert!(through.len() == direct.len() && direct.len() > 10, "{through:#?}");
}

#[test]
fn every_attribute_of_activemq_is_what_a_direct_read_gives() {
    let Some(broker) = Product::activemq(3, Launch::default()) else { return };
    let server = guarding(&[("it", url_at(broker.rmi_port))]);
    assert_reads_are_equal([&broker.jmx_url(), "", ""], &server, 400);
}

#[test]
fn an_applications_own_classes_and_exceptions_arrive_as_they_do_directly() {
    let Some(depot) = depot(None, &[]) else { return };
    let server = guarding(&[("it", url_at(depot.rmi_port))]);
    let through = said("classes", &url_of(&server, "it"), "admin");
    assert_same_lines(&through, &said("classes", &depot.jmx_url(), ""));
    assert!(through.contains(&"jam: 7 java.io.IOException: stuck".into()), "{through:#?}");
}

#[test]
fn a_viewer_gets_the_platforms_mxbeans_with_their_types_from_every_kind_of_target() {
    for agent in [Jvm::AGENT_1, Jvm::AGENT_2_6] {
        let Some(depot) = depot(Some(agent), &[]) else { return };
        let agent = format!("url = {}", depot.agent_url());
        let server = guarding(&[("rmi", url_at(depot.rmi_port)), ("agent", agent)]);
        value(at(&server, "rmi", "admin").exec("java.lang:type=Memory", "gc", json!([])));
        let direct = said("platform", &depot.jmx_url(), "");
        assert!(direct.contains(&"collected: true".into()), "{direct:#?}");
        for jvm in ["rmi", "agent"] {
            assert_same_lines(&said("platform", &url_of(&server, jvm), "viewer"), &direct);
        }
    }
}

#[test]
fn only_an_admin_gets_a_secret_however_it_is_asked_for() {
    let Some(depot) = depot(None, &["-Dapi.key=hunter2"]) else { return };
    let server = guarding(&[("it", url_at(depot.rmi_port))]);
    let [admin, viewer] =
        ["admin", "viewer"].map(|user| said("secrets", &url_of(&server, "it"), user));
    let count = |lines: &[String], text| lines.iter().filter(|line| line.contains(text)).count();
    assert_eq!(
        [count(&admin, "hunter2"), count(&viewer, "hunter2"), count(&viewer, "********")],
        [7, 0, 4]
    );
    assert_eq!(viewer.last().unwrap(), "among others: [Limit = 10]");
}

#[test]
fn a_query_finds_what_it_does_directly_but_learns_nothing_from_a_refused_attribute() {
    let Some(depot) = depot(None, &[]) else { return };
    let server = guarding(&[("it", url_at(depot.rmi_port))]);
    let mut direct = said("queries", &depot.jmx_url(), "");
    assert_same_lines(&said("queries", &url_of(&server, "it"), "admin"), &direct);
    for line in direct.iter_mut().filter(|line| line.contains("Password")) {
        assert!(line.ends_with("name=south]"), "{line}");
        *line = format!("{}: []", line.split_once(": [").unwrap().0);
    }
    assert_same_lines(&said("queries", &url_of(&server, "it"), "viewer"), &direct);
}

#[test]
fn a_port_of_its_own_serves_one_jvm_and_one_without_a_role_there_finds_none() {
    let Some(depot) = depot(None, &[]) else { return };
    let (url, port) = (url_at(depot.rmi_port), free_port());
    let server = guarding(&[
        ("it", format!("{url}rmiPort = {port}\nrole.mapping = manager=viewer")),
        ("down", url_at(free_port())),
    ]);
    let own = |name| format!("service:jmx:rmi:///jndi/rmi://127.0.0.1:{port}/{name}");
    let connected = |url: &str, user| said("connect", url, user).concat();
    assert_eq!(connected(&own("jmxrmi"), "manager"), "connected: true");
    assert!(connected(&own("jvm-down"), "admin").contains("NameNotFoundException"));
    assert!(connected(&own("jmxrmi"), "").starts_with("connected: SecurityException"));
    let unknown = "connected: IOException: There is no JVM of that name";
    assert_eq!(connected(&own("jmxrmi"), "viewer"), unknown);
    assert_eq!(connected(&url_of(&server, "nowhere"), "admin"), unknown);
    let down = connected(&url_of(&server, "down"), "admin");
    assert!(down.starts_with("connected: IOException: The JVM down cannot be reached"), "{down}");

    // A port that is taken holds back no other.
    let (taken, later) = (TcpListener::bind("127.0.0.1:0").unwrap(), port.max(free_port()));
    let at_port = |port: u16| format!("{url}rmiPort = {port}");
    server.folder.write("tantalus.jvm-a.cfg", at_port(taken.local_addr().unwrap().port()));
    server.folder.write("tantalus.jvm-it.cfg", &url);
    server.folder.write("tantalus.jvm-z.cfg", at_port(later));
    wait_until("the fault is logged", || server.log().contains("tantalus.jvm-a.cfg:2"));
    let url = format!("service:jmx:rmi:///jndi/rmi://127.0.0.1:{later}/jmxrmi");
    wait_until("the other port opens", || connected(&url, "viewer") == "connected: true");
}

#[test]
fn a_listener_ends_with_its_mbean() {
    let Some(depot) = depot(None, &[]) else { return };
    let server = guarding(&[("it", url_at(depot.rmi_port))]);
    assert_eq!(
        said("follow", &url_of(&server, "it"), "admin"),
        ["connected: true", "followed: all"]
    );
}

struct Listening {
    _client: Daemon,
    lines: Lines<BufReader<ChildStdout>>,
}

impl Listening {
    fn start(server: &Server, user: &str) -> Self {
        let mut client = client("listen", &url_of(server, "it"), user);
        let mut client = Daemon::start(client.stdin(Stdio::piped()).stdout(Stdio::piped()));
        let lines = BufReader::new(client.0.stdout.take().unwrap()).lines();
        let mut listening = Self { _client: client, lines };
        assert_eq!(listening.next(1), ["connected: true"]);
        listening
    }

    fn next(&mut self, count: usize) -> Vec<String> {
        let mut lines: Vec<_> = self.lines.by_ref().take(count).map(Result::unwrap).collect();
        lines.sort();
        lines
    }
}

#[test]
fn notifications_reach_those_who_may_read_what_they_tell_and_go_on_after_a_restart_and_a_reload() {
    let Some(first) = depot(None, &[]) else { return };
    let url = url_at(first.rmi_port);
    let server = guarding(&[("it", url.clone())]);
    let admin = at(&server, "it", "admin");
    let set = |name, to| {
        value(
            admin.post(json!({ "type": "write", "mbean": NORTH, "attribute": name, "value": to })),
        )
    };
    let [mut as_admin, mut as_viewer] =
        ["admin", "viewer"].map(|user| Listening::start(&server, user));
    assert_eq!([as_admin.next(1), as_viewer.next(1)], [["listening: true"]; 2]);

    set("Password", "swordfish");
    value(admin.exec(NORTH, "announce", json!([false])));
    value(admin.exec(NORTH, "announce", json!([true])));
    set("Limit", "3");
    let open = ["all: jmx.attribute.change Limit=3", "all: yard.news shut for now"];
    let secret = "jmx.attribute.change Password=swordfish";
    assert_eq!(as_viewer.next(2), open);
    assert_eq!(
        as_admin.next(4),
        [open[0], &format!("all: {secret}"), open[1], &format!("filtered: {secret}")]
    );

    // What is sent before a listener has been added again is lost, so it is sent until it arrives.
    drop(as_admin);
    let mut hear = |to: &'static str| {
        let lines = &mut as_viewer.lines;
        std::thread::scope(|scope| {
            let heard = scope.spawn(|| lines.any(|line| line.unwrap().ends_with(to)));
            wait_until("the notification arrives", || {
                set("Limit", to);
                heard.is_finished()
            });
            assert!(heard.join().unwrap());
        });
    };
    let _second = restart(first);
    hear("41");
    server.folder.write("tantalus.jvm-it.cfg", url + "timeout = 7");
    server.folder.write("jmx.acl.depot.Yard.south.cfg", "getLimit = admin");
    let south = || at(&server, "it", "viewer").read("depot:type=Yard,name=south", "Limit");
    wait_until("the reload is done", || south()["status"] == 403);
    hear("42");

    server.folder.write("jmx.acl.depot.Yard.cfg", "getNotifications = manager");
    wait_until("listening is refused", || {
        Listening::start(&server, "viewer").next(1)[0].starts_with("listening: SecurityException")
    });
}
