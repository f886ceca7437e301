//! The JVMs page, `jmx:jvm-list`, `/metrics` and the tree of MBeans, in front of real JVMs.

use std::net::TcpListener;

use tantalus_testkit::{Jvm, Launch, Product, Server, curl, free_port, wait_until};

use crate::{EVERYONE, between, has, installed, lacks, user::User};

const ORDERS: &str = "shop:type=Queue,region=eu,name=orders";

/// The cells of the JVM `name` in `jmx:jvm-list`, if `user` is shown it.
fn listed(server: &Server, user: &str, name: &str) -> Option<Vec<String>> {
    let table = server.ssh(user, "jmx:jvm-list --no-format").success();
    let mut rows =
        table.lines().map(|row| row.split('\t').map(|it| it.trim().to_owned()).collect());
    rows.find(|row: &Vec<String>| row[0] == name)
}

fn metrics(server: &Server, user: &str) -> String {
    let url = format!("http://{}/metrics", server.address("http"));
    curl(&url, &["-u", &format!("{user}:pw")], "").body
}

/// The row of the JVM `name` on the JVMs page.
fn row(user: &User<'_>, name: &str) -> String {
    between(&user.page("/jvms"), &format!(">{name}</"), "</tr>").into()
}

#[test]
fn each_user_is_shown_the_jvms_and_the_figures_that_they_may_see() {
    let Some(jvm) = Jvm::start(Jvm::AGENT_2, "") else { return };
    let often = jvm.settings() + "sampleInterval = 1\ntimeout = 60\n";
    let Some(server) = installed(&[
        EVERYONE,
        ("tantalus.jvm-shop.cfg", &often),
        ("tantalus.jvm-hush.cfg", &format!("{often}role.mapping = admin=viewer")),
        ("tantalus.jvm-lean.cfg", &format!("{often}acl = lean")),
        ("tantalus.jvm-calm.cfg", &(jvm.settings() + "sampleInterval = 0")),
        ("tantalus.jvm-wrong.cfg", &often.replace("agent-pw", "hunter2")),
        ("lean/jmx.acl.java.lang.Memory.cfg", "getHeapMemoryUsage = admin"),
    ]) else {
        return;
    };
    let (admin, viewer) = (User::new(&server, "admin"), User::new(&server, "viewer"));
    wait_until("every JVM has been sampled", || !admin.page("/jvms").contains("Checking"));

    let shop = listed(&server, "viewer", "shop").unwrap();
    assert_eq!(shop[1], "up");
    assert!(shop[2].ends_with("MiB") && shop[4].ends_with('%'), "{shop:?}");
    assert!(shop[5].parse::<u32>().unwrap() > 3, "{shop:?}");
    assert_eq!(row(&viewer, "shop").matches("class=\"line\" d=\"M").count(), 3);
    has(&metrics(&server, "viewer"), "tantalus_jvm_up{jvm=\"shop\"} 1\n");

    let lean = listed(&server, "viewer", "lean").unwrap();
    assert_eq!((&*lean[2], &*lean[3], lean[4].ends_with('%')), ("", "", true));
    has(&row(&viewer, "lean"), "Not for your roles");
    lacks(&row(&viewer, "lean"), "iB");
    has(&row(&admin, "lean"), "Heap peaked at");

    assert_eq!(listed(&server, "viewer", "hush"), None);
    has(&viewer.page(""), "<strong>2</strong><span>JVMs up");
    for shown in [metrics(&server, "viewer"), viewer.page("/jvms"), viewer.page("/mbeans")] {
        lacks(&shown, "hush");
    }
    assert_eq!(viewer.get("/mbeans?jvm=hush").status, 404);
    has(&metrics(&server, "admin"), "tantalus_jvm_up{jvm=\"hush\"} 1\n");

    assert_eq!(listed(&server, "viewer", "calm").unwrap()[1], "not sampled");
    lacks(&metrics(&server, "viewer"), "calm");
    has(&row(&viewer, "wrong"), "The JVM wrong cannot be reached");
    lacks(&admin.page("/jvms"), "hunter2");
    let log = server.folder.read("../data/audit.jsonl");
    lacks(&log, "java.lang");

    drop(jvm);
    wait_until("it is down", || metrics(&server, "viewer").contains("{jvm=\"shop\"} 0\n"));
    let shop = listed(&server, "viewer", "shop").unwrap();
    assert_eq!((&*shop[1], &*shop[2]), ("down", ""));
    has(shop.last().unwrap(), "The JVM shop cannot be reached");
    has(&row(&viewer, "shop"), "class=\"outage\" d=\"M");
    has(&row(&viewer, "shop"), "Heap peaked at");
}

#[test]
fn a_hundred_silent_jvms_do_not_hold_up_one_that_answers() {
    let Some(jvm) = Jvm::start(Jvm::AGENT_2, "") else { return };
    let Some(server) = installed(&[("tantalus.jvm-shop.cfg", &jvm.settings())]) else { return };
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let never = format!("url = http://{}/jolokia\ntimeout = 3600", silent.local_addr().unwrap());
    for number in 0..100 {
        server.folder.write(&format!("tantalus.jvm-mute{number}.cfg"), &never);
    }
    server.folder.write("tantalus.jvm-typo.cfg", "url = ftp://127.0.0.1");
    server.folder.write("tantalus.jvm-gone.cfg", format!("url = http://127.0.0.1:{}", free_port()));
    let state =
        |name| listed(&server, "viewer", name).map(|row| row[1].clone()).unwrap_or_default();
    wait_until("all are known", || [state("shop"), state("gone")] == ["up", "down"]);
    assert_eq!(state("mute99"), "checking");
    has(
        listed(&server, "viewer", "typo").unwrap().last().unwrap(),
        "tantalus.jvm-typo.cfg has a fault",
    );
    let admin = User::new(&server, "admin");
    has(&admin.page("/jvms"), "1–50 of 103");
    has(&admin.page("/jvms?state=up"), "1–1 of 1");
    has(&admin.page("/mbeans?jvm=shop"), "<option value=\"shop\" selected>");

    std::fs::remove_file(server.folder.etc().join("tantalus.jvm-shop.cfg")).unwrap();
    wait_until("it is forgotten", || !metrics(&server, "viewer").contains("shop"));
}

#[test]
fn looking_at_an_mbean_calls_no_getter_that_changes_it() {
    let Some(jvm) = Jvm::start(Jvm::AGENT_2, "") else { return };
    let files = [EVERYONE, ("tantalus.jvm-shop.cfg", &(jvm.settings() + "timeout = 60"))];
    let Some(server) = installed(&files) else { return };
    let (admin, viewer) = (User::new(&server, "admin"), User::new(&server, "viewer"));
    let own_page = format!("/mbeans/mbean?jvm=shop&name={ORDERS}");
    for path in [&own_page, "/mbeans?jvm=shop&at=shop", "/mbeans?jvm=shop&q=orders"] {
        let page = admin.page(path);
        has(between(&page, ">AndReset<", ">Calls<"), "Changes when read");
        lacks(&page, "hunter2");
        has(between(&viewer.page(path), ">Password<", ">Paused<"), "Not for your roles");
    }
    let limit = || server.ssh("admin", &format!("jmx:get -j shop {ORDERS} Limit")).success();
    assert_eq!(limit(), "10\n");
    assert!(server.audit().iter().all(|record| record["decision"] != "deny"));

    let read = [("jvm", "shop"), ("name", ORDERS), ("attribute", "AndReset")];
    assert_eq!(viewer.post("/mbeans/invoke", &read).status, 403);
    has(&admin.post("/mbeans/invoke", &read).body, "Value of AndReset");
    assert_eq!(limit(), "0\n");
}

#[test]
fn the_tree_of_a_broker_reads_only_the_queues_on_the_page() {
    let launch = Launch { agent: Some(Jvm::AGENT_2_6), ..Launch::default() };
    let Some(broker) = Product::activemq(120, launch) else { return };
    let settings = format!("url = {}\ntimeout = 60", broker.agent_url());
    let Some(server) = installed(&[("tantalus.jvm-mq.cfg", &settings)]) else { return };
    let admin = User::new(&server, "admin");
    let reads = || server.audit().iter().filter(|it| it["operation"] == "jmx:get").count();
    has(&admin.page("/mbeans?jvm=mq"), "<span>org.apache.activemq</span>");
    assert_eq!(reads(), 0);

    let queues = "org.apache.activemq:type=Broker,brokerName=localhost,destinationType=Queue";
    let page = admin.page(&format!("/mbeans?jvm=mq&at={queues}&page=2"));
    has(&page, "11–20 of 120");
    has(&page, "70 more");
    has(between(&page, "destinationName=queue-10</a>", "</article>"), "<dt>ConsumerCount</dt>");
    assert_eq!(reads(), 10);

    let last = admin.page(&format!("/mbeans/mbean?jvm=mq&name={queues},destinationName=queue-119"));
    has(&last, "100 before");
    has(between(&last, "aria-current=\"page\" title=", "</a>"), "queue-119");
    has(&admin.page("/mbeans?jvm=mq&at=no.such.domain&from=99999"), "No MBeans here");
    assert_eq!(admin.get("/mbeans?jvm=mq&at=a:b").status, 422);
}
