//! JVMs that have only the JDK's RMI connector, as Jolokia's clients see them.

use std::{
    fs,
    io::{self, Read, Write},
    net::{SocketAddr, TcpListener, TcpStream},
    os::unix::fs::PermissionsExt,
    process::Command,
    thread,
};

use serde_json::{Value, json};
use tantalus_testkit::{Folder, Launch, Product, Server, free_port, run, wait_until};

use crate::{Jolokia, fails, keystore, program, refused, server, value};

pub(crate) const NORTH: &str = "depot:type=Yard,name=north";

/// `Depot.java`, with these settings for its connector.
pub(crate) fn depot(agent: Option<&str>, settings: &[&str]) -> Option<Product> {
    let option = |setting: &&str| match setting.starts_with('-') {
        true => (*setting).to_owned(),
        false => format!("-Dcom.sun.management.jmxremote.{setting}"),
    };
    let options: Vec<_> = settings.iter().map(option).collect();
    let options: Vec<_> = options.iter().map(String::as_str).collect();
    let launch = Launch { agent, options: &options, ..Launch::default() };
    Product::start(launch, Folder::with(&[]), &[&program("Depot")], "The depot is ready")
}

/// The same JVM again, on the port that `old` had.
pub(crate) fn restart(old: Product) -> Product {
    let port = old.rmi_port;
    drop(old);
    let mut new = depot(None, &[&format!("port={port}"), &format!("rmi.port={port}")]).unwrap();
    new.rmi_port = port;
    new
}

pub(crate) fn url_at(port: u16) -> String {
    format!("url = service:jmx:rmi:///jndi/rmi://127.0.0.1:{port}/jmxrmi\n")
}

pub(crate) fn at(server: &Server, jvm: &str, user: &str) -> Jolokia {
    Jolokia::at(server, &format!("/jvm/{jvm}/jolokia"), user)
}

/// A server with a target for each name and its settings.
pub(crate) fn guarding(targets: &[(&str, String)]) -> Server {
    let names: Vec<_> =
        targets.iter().map(|(name, _)| format!("tantalus.jvm-{name}.cfg")).collect();
    server(
        &names.iter().zip(targets).map(|(name, (_, text))| (&**name, &**text)).collect::<Vec<_>>(),
    )
}

fn limit(server: &Server, jvm: &str) -> Value {
    at(server, jvm, "admin").read(NORTH, "Limit")
}

#[test]
fn an_applications_own_classes_are_rendered_and_one_bad_value_loses_no_other() {
    let Some(depot) = depot(None, &[]) else { return };
    let server = guarding(&[("it", url_at(depot.rmi_port))]);
    let (admin, viewer) = (at(&server, "it", "admin"), at(&server, "it", "viewer"));
    let names = ["Mode", "Parcel", "Kind", "Opened", "Swept", "Stock", "Lock", "Broken", "Price"];
    let bulk: Vec<_> =
        names.map(|name| json!({ "type": "read", "mbean": NORTH, "attribute": name })).into();
    let Value::Array(answers) = viewer.post(json!(bulk)) else {
        unreachable!("a bulk is answered with a list")
    };
    let [mode, parcel, kind, opened, swept, stock, lock, broken, price] =
        answers.try_into().unwrap();
    assert_eq!(
        json!([mode, parcel, kind, opened, swept, stock, price].map(value)),
        json!([
            "OPEN",
            {
                "label": "fragile \u{1b}📦",
                "mode": "SHUT",
                "sizes": [1, 2],
                "beside": ["[Reference Depot$Parcel]"]
            },
            "Depot$Mode",
            "1970-01-02T00:00:00Z",
            "1970-01-01T00:01:00Z",
            { "tea": 2 },
            -0.05
        ])
    );
    fails(lock, 500, "java.io.NotSerializableException : java.lang.Object");
    fails(broken, 500, "java.lang.IllegalStateException: no reading");
    let times = "2026-01-02T03:04:05.000000006+01:00[Europe/Oslo] 2026-01-02T02:05:06.000000006+00:01:01 \
        2026-01-02T03:04:05.000000006+01:00 03:04:05.000000006+01:00 2026-01-02T03:04:05 2026-01-02 \
        12:00:00 01:02:00 Europe/Oslo Z 1 0001-02 --01-02 P0Y0M1D PT1H";
    assert_eq!(value(viewer.read(NORTH, "Times")), json!(times.split(' ').collect::<Vec<_>>()));
    let pages = value(viewer.read("depot:type=Ledger", "Pages"));
    assert_eq!(pages, json!({ "a": [{ "init": 1, "used": 2, "committed": 3, "max": 4 }] }));

    fails(viewer.read(NORTH, "Label"), 500, "only Java can read the class \"Depot$Label\"");
    refused(viewer.read(NORTH, "Password"));
    refused(viewer.exec(NORTH, "ship", json!([0])));
    fails(admin.exec(NORTH, "jam", json!([7])), 500, "Depot$Jammed : gate 7");
    assert_eq!(
        value(admin.exec(NORTH, "pay", json!(["1.50", ["ada"], "3,4"]))),
        "1.50 [ada][3, 4]"
    );
    let usage = json!([{ "init": 1, "used": 5, "committed": 6, "max": 7 }]);
    assert_eq!(value(admin.exec("depot:type=Ledger", "used", usage)), 5);
    fails(admin.exec(NORTH, "switchTo", json!(["SHUT"])), 400, "over RMI the gateway sends only");
    fails(admin.exec(NORTH, "manifest", json!([70 << 20])), 500, "more than 67108864 bytes");
    value(
        admin.post(json!({ "type": "write", "mbean": NORTH, "attribute": "Limit", "value": "12" })),
    );
    assert_eq!(value(limit(&server, "it")), 12);
}

#[test]
fn a_slow_mbean_holds_up_no_other_and_an_operation_that_times_out_ran_once() {
    let Some(depot) = depot(None, &[]) else { return };
    let server = guarding(&[("it", url_at(depot.rmi_port) + "timeout = 3\noperationTimeout = 1")]);
    let admin = at(&server, "it", "admin");
    wait_until("the JVM answers", || limit(&server, "it")["status"] == 200);
    let read = |mbean, name| json!({ "type": "read", "mbean": mbean, "attribute": name });
    let answers = admin.post(json!([read("garden:type=Snail", "Pace"), read(NORTH, "Limit")]));
    fails(answers[0].clone(), 500, "The JVM it cannot be reached: no answer came in 3 s");
    assert_eq!(answers[1]["value"], 10);
    fails(admin.exec(NORTH, "ship", json!([60_000])), 500, "no answer came in 1 s");
    assert_eq!(value(admin.read(NORTH, "Shipped")), 1);
}

#[test]
fn a_restarted_jvm_is_logged_in_to_again_even_by_an_operation() {
    let Some(first) = depot(None, &[]) else { return };
    let server = guarding(&[("it", url_at(first.rmi_port))]);
    let admin = at(&server, "it", "admin");
    value(admin.exec(NORTH, "ship", json!([0])));
    let second = restart(first);
    value(admin.exec(NORTH, "ship", json!([0])));
    assert_eq!(value(admin.read(NORTH, "Shipped")), 1);
    drop(second);
    fails(limit(&server, "it"), 500, "The JVM it cannot be reached: Connection refused");
}

#[test]
fn the_lease_on_the_login_is_renewed() {
    let logged = ["-Djava.rmi.dgc.leaseValue=400", "-Dsun.rmi.dgc.logLevel=VERBOSE"];
    let Some(depot) = depot(None, &logged) else { return };
    let server = guarding(&[("it", url_at(depot.rmi_port))]);
    assert_eq!(value(limit(&server, "it")), 10);
    let output = || fs::read_to_string(depot.folder.base().join("output")).unwrap();
    wait_until("the JVM has renewed the lease", || output().matches(": id = [").count() > 8);
    assert!(!output().contains("Exception"), "{}", output());
}

#[test]
fn a_password_and_tls_are_used_and_a_wrong_one_is_named() {
    let secrets = Folder::with(&[("passwords", "gate s3cret\n"), ("access", "gate readwrite\n")]);
    let Some(keys) = keystore(&secrets) else { return };
    // As most JVMs' are, this certificate is for no host.
    let unnamed = secrets.etc().join("unnamed.p12");
    let mut keytool = Command::new("keytool");
    keytool.args("-genkeypair -keyalg RSA -dname CN=jvm -storepass secret -keystore".split(' '));
    run(keytool.arg(&unnamed), "").success();
    let passwords = secrets.etc().join("passwords");
    fs::set_permissions(&passwords, fs::Permissions::from_mode(0o600)).unwrap();
    let (keys, unnamed, etc) = (keys.display(), unnamed.display(), secrets.etc());
    let tls = [
        "ssl=true",
        "authenticate=true",
        &format!("password.file={}", passwords.display()),
        &format!("access.file={}/access", etc.display()),
        &format!("-Djavax.net.ssl.keyStore={unnamed}"),
        "-Djavax.net.ssl.keyStorePassword=secret",
        &format!("-Djavax.net.ssl.trustStore={keys}"),
        "-Djavax.net.ssl.trustStorePassword=secret",
    ];
    let own_port = format!("rmi.port={}", free_port());
    let two_ports = depot(None, &[&tls[..], &[&own_port]].concat()).unwrap();
    let strict =
        depot(None, &[&tls[..], &["registry.ssl=true", "ssl.need.client.auth=true"]].concat())
            .unwrap();
    let plain = depot(None, &[]).unwrap();

    let trusting = |file: &dyn std::fmt::Display| {
        format!("truststore = {file}\ntruststorePassword = secret\n")
    };
    let login = "user = gate\npassword = s3cret\n";
    let at_two_ports = |more: &str| url_at(two_ports.rmi_port) + "timeout = 30\n" + more;
    let at_strict = url_at(strict.rmi_port) + "timeout = 30\n" + login + &trusting(&unnamed);
    let server = guarding(&[
        ("good", at_two_ports(&(trusting(&unnamed) + login))),
        ("mutual", format!("{at_strict}keystore = {keys}\nkeystorePassword = secret")),
        ("keyless", at_strict),
        ("anonymous", at_two_ports(&trusting(&unnamed))),
        ("mistaken", at_two_ports(&(trusting(&unnamed) + "user = gate\npassword = hunter2"))),
        ("stranger", at_two_ports(&(trusting(&keys) + login))),
        ("downgraded", url_at(plain.rmi_port) + "timeout = 30\n" + &trusting(&unnamed) + login),
    ]);
    assert_eq!(["good", "mutual"].map(|jvm| value(limit(&server, jvm))), [10, 10]);
    for (jvm, cause) in [
        ("keyless", "TLS fails"),
        ("anonymous", "it asks for a user and password"),
        ("mistaken", "it refuses the gateway's user and password"),
        ("stranger", "TLS fails: invalid peer certificate"),
        ("downgraded", "it offers no TLS"),
    ] {
        fails(limit(&server, jvm), 500, &format!("The JVM {jvm} cannot be reached: {cause}"));
    }
    assert!(!server.log().contains("s3cret") && !server.log().contains("hunter2"));
}

#[test]
fn the_host_that_a_stub_names_is_never_connected_to() {
    let own_port = free_port();
    let advertised = TcpListener::bind(("127.0.0.2", own_port)).unwrap();
    advertised.set_nonblocking(true).unwrap();
    let hostname = "-Djava.rmi.server.hostname=127.0.0.2";
    let Some(two_ports) = depot(None, &[hostname, &format!("rmi.port={own_port}")]) else { return };
    let one_port = depot(None, &[hostname]).unwrap();
    let mapped = forward(([127, 0, 0, 1], one_port.rmi_port).into());
    let server = guarding(&[("nat", url_at(two_ports.rmi_port)), ("docker", url_at(mapped))]);
    assert_eq!(["nat", "docker"].map(|jvm| value(limit(&server, jvm))), [10, 10]);
    assert_eq!(advertised.accept().unwrap_err().kind(), io::ErrorKind::WouldBlock);
}

#[test]
fn what_is_not_a_connector_gets_an_error_that_names_the_jvm_and_the_cause() {
    let Some(depot) = depot(None, &[]) else { return };
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let server = guarding(&[
        ("down", url_at(free_port())),
        ("silent", url_at(silent.local_addr().unwrap().port()) + "timeout = 1"),
        ("web", url_at(answering(b"HTTP/1.1 400 Bad Request\r\n\r\n"))),
        (
            "garbled",
            url_at(answering(
                b"N\0\x01a\0\0\0\0Q\xAC\xED\0\x05w\x0F\x01uuuuuuuuuuuuuu\x73\x71\0\x7E\0\x09",
            )),
        ),
        ("misnamed", url_at(depot.rmi_port).replace("jmxrmi", "karaf-root")),
    ]);
    for (jvm, cause) in [
        ("down", "Connection refused"),
        ("silent", "no answer came in 1 s"),
        ("web", "what answers there is not an RMI registry"),
        ("garbled", "the message is malformed: a reference is to nothing"),
        ("misnamed", "its registry has nothing named karaf-root. It has: jmxrmi"),
    ] {
        fails(limit(&server, jvm), 500, &format!("The JVM {jvm} cannot be reached: {cause}"));
    }
}

/// The port of a mock that sends each client `bytes`.
fn answering(bytes: &'static [u8]) -> u16 {
    listen(move |mut client| {
        client.write_all(bytes)?;
        client.read_to_end(&mut Vec::new()).map(drop)
    })
}

/// The port of a forwarder to `to`, as Docker makes for a published port.
fn forward(to: SocketAddr) -> u16 {
    listen(move |mut client| {
        let mut server = TcpStream::connect(to)?;
        let (mut from_server, mut to_client) = (server.try_clone()?, client.try_clone()?);
        thread::spawn(move || io::copy(&mut from_server, &mut to_client));
        io::copy(&mut client, &mut server).map(drop)
    })
}

fn listen(serve: impl Fn(TcpStream) -> io::Result<()> + Copy + Send + 'static) -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    thread::spawn(move || {
        listener.incoming().flatten().for_each(|client| drop(thread::spawn(move || serve(client))));
    });
    port
}
