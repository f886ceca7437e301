//! `trustedProxies`. Clients are told apart by their loopback addresses.

use std::{
    io::{Read, Write},
    net::{SocketAddr, TcpStream},
    process::Command,
};

use base64::prelude::*;
use tantalus_testkit::{Daemon, Server, curl, free_port, program, run, wait_until};

use crate::{BINARY, LOGIN, folder, server};

const HTTP: &str = "tantalus.http.cfg";
const TRUST_LOOPBACK: (&str, &str) = (HTTP, "trustedProxies = 127.0.0.1, fd00::/8\n");

fn last_login_address(server: &Server) -> SocketAddr {
    let login = server.audit().into_iter().rfind(|record| record["event"] == "login").unwrap();
    login["address"].as_str().unwrap().parse().unwrap()
}

/// nginx in front of `server`, set up as the docs say, and its URL.
fn nginx(server: &Server) -> Option<(Daemon, String)> {
    let nginx = program("nginx")?;
    let port = free_port();
    let temporary_folders = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        .map(|it| format!("{it}_temp_path {it};"));
    let settings = format!(
        "daemon off; master_process off; pid nginx.pid; events {{}}
         http {{ access_log off; {} server {{ listen 127.0.0.1:{port}; location / {{
             proxy_pass http://{};
             proxy_set_header Host $http_host;
             proxy_set_header X-Forwarded-For $proxy_add_x_forwarded_for;
         }} }} }}",
        temporary_folders.concat(),
        server.address("http"),
    );
    server.folder.write("../nginx/nginx.conf", settings);
    let mut command = Command::new(nginx);
    command
        .args(["-e", "stderr", "-c", "nginx.conf", "-p"])
        .arg(server.folder.base().join("nginx"));
    let daemon = Daemon::start(&mut command);
    wait_until("nginx listens", || TcpStream::connect(("127.0.0.1", port)).is_ok());
    Some((daemon, format!("http://127.0.0.1:{port}")))
}

#[test]
fn behind_nginx_a_guesser_is_held_alone_whatever_address_it_claims() {
    let backoff = (LOGIN, "backoff.seconds = 3000\nbackoff.addressFailures = 8\n");
    let (Some(_), Some(server)) = (program("curl"), server(&[TRUST_LOOPBACK, backoff])) else {
        return;
    };
    let Some((_nginx, url)) = nginx(&server) else { return };
    let ask = |from: &str, claimed: &str, login: &str| {
        let claim = format!("X-Forwarded-For: {claimed}");
        curl(&format!("{url}/metrics"), &["--interface", from, "-H", &claim, "-u", login], "")
    };
    let is_held = |number: u8, login: &str| {
        ask("127.0.0.2", &format!("192.0.2.{number}"), login).head.contains("retry-after")
    };
    for number in 0..8 {
        assert_eq!(is_held(number, "admin:guess"), number >= 5, "guess {number}");
        assert_eq!(ask("127.0.0.3", "127.0.0.2", "admin:pw").status, 200);
    }
    for number in 0..5 {
        assert_eq!(is_held(number, &format!("user{number}:guess")), number >= 3, "name {number}");
    }
    assert_eq!(ask("127.0.0.4", "", "viewer:pw").status, 200);
    assert_eq!(last_login_address(&server).to_string(), "127.0.0.4:0");
}

#[test]
fn every_route_believes_only_a_listed_proxy_and_follows_a_change_of_the_list() {
    let (Some(_), Some(server)) = (program("curl"), server(&[TRUST_LOOPBACK])) else { return };
    server.ssh("admin", "feature:install webconsole").success();
    let recorded = |path: &str, from: &str, login: &[&str]| {
        let headers = ["-H", "X-Forwarded-For: 192.0.2.7", "-H", "X-Forwarded-For: [fd00::1]:80"];
        let options = [&["--interface", from], &headers[..], login].concat();
        curl(&format!("http://{}{path}", server.address("http")), &options, "");
        last_login_address(&server).ip().to_string()
    };
    let basic = ["-u", "admin:pw"];
    for (path, login) in [
        ("/metrics", basic),
        ("/jolokia/version", basic),
        ("/system/console", basic),
        ("/system/console/login", ["-d", "username=admin&password=pw"]),
    ] {
        assert_eq!(recorded(path, "127.0.0.1", &login), "192.0.2.7", "{path}");
        assert_eq!(recorded(path, "127.0.0.2", &login), "127.0.0.2", "{path}");
    }

    server.folder.write(HTTP, "trustedProxies = 127.0.0.2/31\n");
    wait_until("the list has changed", || recorded("/metrics", "127.0.0.1", &basic) == "127.0.0.1");
    assert_eq!(recorded("/metrics", "127.0.0.3", &["-u", "viewer:pw"]), "fd00::1");
}

#[test]
fn a_proxy_that_is_no_address_stops_the_start_and_is_named_with_its_line() {
    let folder = folder(&[(HTTP, "# Ours\ntrustedProxies = 10.0.0.1, proxy.example.com\n")]);
    let mut lint = Command::new(BINARY);
    let ran = run(lint.args(["lint", "--etc"]).arg(folder.etc()), "");
    ran.failed_with("item 2 is neither an address nor a range");
    let mut start = Command::new(BINARY);
    let ran = run(Server::on_free_ports(start.args(["run", "--etc"]).arg(folder.etc())), "");
    ran.failed_with("tantalus.http.cfg:2");
}

#[test]
fn a_full_server_keeps_the_connection_of_a_login_that_came_through_a_proxy() {
    let limits = ("tantalus.limits.cfg", "connections = 3\n");
    let (Some(_), Some(server)) = (program("curl"), server(&[TRUST_LOOPBACK, limits])) else {
        return;
    };
    let status = |stream: &mut TcpStream, client: &str, login: &str| {
        let login = BASE64_STANDARD.encode(login);
        let headers = format!("X-Forwarded-For: {client}\r\nAuthorization: Basic {login}");
        write!(stream, "HEAD /metrics HTTP/1.1\r\nHost: here\r\n{headers}\r\n\r\n").unwrap();
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            assert_eq!(Read::take(&*stream, 1).read_to_string(&mut head).unwrap(), 1, "{head}");
        }
        head["HTTP/1.1 ".len()..][..3].to_owned()
    };
    let connect = || TcpStream::connect(server.address("http")).unwrap();
    let mut logged_in = connect();
    assert_eq!(status(&mut logged_in, "192.0.2.7", "viewer:pw"), "200");
    assert_eq!(last_login_address(&server).to_string(), "192.0.2.7:0");
    let mut strangers = [connect(), connect()];
    for stranger in &mut strangers {
        assert_eq!(status(stranger, "192.0.2.8", "viewer:guess"), "401");
    }

    let health = format!("http://{}/health", server.address("http"));
    assert_eq!(curl(&health, &["--interface", "127.0.0.2"], "").status, 200);
    assert_eq!(strangers[0].read(&mut [0]).unwrap(), 0);
    assert_eq!(status(&mut logged_in, "192.0.2.7", "viewer:pw"), "200");
}
