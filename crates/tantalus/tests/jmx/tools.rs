//! Products with no agent, and the tools that people use on them. `scripts/test-products` runs these.

use std::{
    io::{BufRead, BufReader},
    process::{Command, Stdio},
};

use tantalus_testkit::{
    Daemon, Karaf, Launch, Product, class_path, curl, free_port, java, maven, run, wait_until,
};

use crate::{
    program,
    rmi_clients::{assert_reads_are_equal, url_of},
    rmi_targets::{guarding, url_at},
};

/// A display for a program with windows.
fn display() -> (Daemon, String) {
    let mut xvfb = Command::new("Xvfb");
    xvfb.args(["-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "1200x700x24"]);
    let mut xvfb = Daemon::start(xvfb.stdout(Stdio::piped()));
    let number = BufReader::new(xvfb.0.stdout.as_mut().unwrap()).lines().next().unwrap().unwrap();
    (xvfb, format!(":{number}"))
}

/// What `DriveJConsole.java` prints for `task`. Its screenshot is `target/tmp/jconsole-TASK.png`.
pub(crate) fn jconsole(task: &str, url: &str, user: &str) -> String {
    let (mut xvfb, display) = display();
    let mut jconsole = java().unwrap();
    jconsole.args([
        "--add-opens",
        "jdk.jconsole/sun.tools.jconsole=ALL-UNNAMED",
        "-Duser.language=en",
    ]);
    jconsole.args([&program("DriveJConsole"), task, url, user]);
    jconsole.arg(format!("{}/jconsole-{task}.png", env!("CARGO_TARGET_TMPDIR")));
    let ran = run(jconsole.env("DISPLAY", display), "");
    xvfb.terminate();
    ran.success()
}

fn assert_equal_on(product: &Product, attributes: usize) {
    let server = guarding(&[("it", url_at(product.rmi_port))]);
    assert_reads_are_equal([&product.jmx_url(), "", ""], &server, attributes);
}

#[test]
#[ignore = "scripts/test-products runs it"]
fn every_attribute_of_kafka_is_what_a_direct_read_gives() {
    let Some(kafka) = Product::kafka(Launch::default()) else { return };
    assert_equal_on(&kafka, 9000);
}

#[test]
#[ignore = "scripts/test-products runs it"]
fn every_attribute_of_tomcat_is_what_a_direct_read_gives() {
    let Some(tomcat) = Product::tomcat(Launch::default()) else { return };
    assert_equal_on(&tomcat, 1500);
}

#[test]
#[ignore = "scripts/test-products runs it"]
fn every_attribute_of_karaf_is_what_a_direct_read_gives() {
    let Some(mut karaf) = Karaf::unpack() else { return };
    karaf.folder.append("users.properties", "\ngate = s3cret,admin,viewer\n");
    karaf.start();
    let server =
        guarding(&[("it", format!("url = {}\nuser = gate\npassword = s3cret", karaf.jmx_url()))]);
    assert_reads_are_equal([&karaf.jmx_url(), "gate", "s3cret"], &server, 200);
}

#[test]
#[ignore = "scripts/test-products runs it"]
fn jmxterm_and_jmx_exporter_read_kafka_as_a_viewer() {
    let Some(jmxterm_jars) = class_path(&["org.cyclopsgroup:jmxterm:1.0.4"]) else { return };
    let Some(exporter_jar) = maven("io.prometheus.jmx:jmx_prometheus_httpserver:1.0.1") else {
        return;
    };
    let Some(kafka) = Product::kafka(Launch::default()) else { return };
    let port = free_port();
    let server = guarding(&[("it", format!("{}rmiPort = {port}", url_at(kafka.rmi_port)))]);

    let mut jmxterm = java().unwrap();
    jmxterm.args(["-cp", &jmxterm_jars]);
    jmxterm.args(["org.cyclopsgroup.jmxterm.boot.CliMain", "-n", "-u", "viewer", "-p", "pw"]);
    let script = "get -b kafka.server:type=ReplicaManager,name=PartitionCount Value\n\
                  run -b java.lang:type=Memory gc\n";
    let ran = run(jmxterm.args(["-l", &format!("127.0.0.1:{port}")]), script);
    assert!(ran.out.contains("Value = 100;") && ran.err.contains("Insufficient roles"), "{ran:#?}");

    let settings = format!("jmxUrl: {}\nusername: viewer\npassword: pw\n", url_of(&server, "it"));
    server.folder.write("../exporter.yaml", settings);
    let (mut exporter, address) = (java().unwrap(), format!("127.0.0.1:{}", free_port()));
    exporter.arg("-jar").arg(exporter_jar);
    let _exporter =
        Daemon::start(exporter.arg(&address).arg(server.folder.base().join("exporter.yaml")));
    wait_until("the exporter listens", || std::net::TcpStream::connect(&address).is_ok());
    let metrics = curl(&format!("http://{address}/metrics"), &[], "").body;
    assert!(metrics.contains("\njmx_scrape_error 0.0\n"), "{metrics}");
    let sizes = metrics.lines().filter(|it| it.starts_with("kafka_log_Log_Value{name=\"Size\""));
    assert_eq!(sizes.filter(|it| it.contains("topic=\"topic-")).count(), 100);
}

#[test]
#[ignore = "scripts/test-products runs it. It needs xvfb, and a JDK that is not headless"]
fn jconsole_draws_its_charts_for_a_viewer_over_either_kind_of_target() {
    let Some(broker) = Product::activemq(3, crate::products::with_agent()) else { return };
    let agent = format!("url = {}", broker.agent_url());
    let server = guarding(&[("rmi", url_at(broker.rmi_port)), ("agent", agent)]);
    for jvm in ["agent", "rmi"] {
        let tabs = jconsole("charts", &url_of(&server, jvm), "viewer");
        assert_eq!(tabs, "Overview\nMemory\nThreads\nClasses\nVM Summary\n");
    }
    let refusals: Vec<_> =
        server.audit().into_iter().filter(|it| it["decision"] == "deny").collect();
    assert!(refusals.is_empty(), "{refusals:#?}");
}
