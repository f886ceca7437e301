use std::{fs::File, process::Command};

use tantalus_testkit::{Answer, Server, curl, program, run, wait_until};

use crate::{LOGIN, server};

fn get(server: &Server, path: &str, options: &[&str]) -> Answer {
    curl(&format!("http://{}{path}", server.address("http")), options, "")
}

#[test]
fn health_is_public_and_shows_a_fault_in_the_files_without_naming_it() {
    let (Some(_), Some(server)) = (program("curl"), server(&[])) else { return };
    assert_eq!(get(&server, "/health", &[]).json()["status"], "ok");
    server.folder.write(LOGIN, "backoff.failures = many\n");
    wait_until("it shows", || get(&server, "/health", &[]).body == "{\"status\":\"degraded\"}\n");
    wait_until("the log names it", || server.log().contains("tantalus.login.cfg:1"));
}

#[test]
fn metrics_need_a_viewers_password_or_token_and_parse_with_prometheuss_own_client() {
    let users = [("users.properties", "viewer = pw,viewer\nother = pw,other\n")];
    let (Some(_), Some(server)) = (program("curl"), server(&users)) else { return };
    let status = |login: &[&str]| get(&server, "/metrics", login).status;
    assert_eq!(
        [status(&[]), status(&["-u", "viewer:guess"]), status(&["-u", "other:pw"])],
        [401, 401, 403]
    );

    let token =
        format!("viewer:{}", server.ssh("viewer", "jaas:token-create scrape").success().trim());
    assert_eq!(status(&["-u", "viewer:pw"]), 200);
    server.folder.write(LOGIN, "totp.requiredRoles = viewer\n");
    wait_until("the remembered password is refused", || status(&["-u", "viewer:pw"]) == 401);
    assert_eq!(get(&server, "/jolokia/version", &["-u", "viewer:pw"]).status, 401);
    assert_eq!(get(&server, "/jolokia/version", &["-u", &token]).status, 200);

    let metrics = get(&server, "/metrics", &["-u", &token]).body;
    assert!(
        metrics.contains(
            "tantalus_events_total{event=\"login\",door=\"metrics\",decision=\"deny\"} 2\n"
        ),
        "{metrics}"
    );
    let parse = "import sys, prometheus_client.parser as p\n\
                 for f in p.text_string_to_metric_families(sys.stdin.read()): print(f.name, f.type)";
    let Some(python) = program("/usr/bin/python3") else { return };
    let parsed = run(Command::new(python).args(["-c", parse]), &metrics);
    if parsed.err.contains("ModuleNotFoundError") {
        return tantalus_testkit::left_out::<()>("python3-prometheus-client").unwrap_or_default();
    }
    assert!(parsed.success().contains("tantalus_events counter\ntantalus_sessions gauge\n"));
}

#[test]
fn a_log_that_cannot_be_opened_is_refused_by_a_command_and_degrades_by_an_edit() {
    let (Some(_), Some(server)) = (program("curl"), server(&[])) else { return };
    let unopenable = server.folder.etc().join("users.properties/log").display().to_string();
    let set = format!("config:property-set -p tantalus.audit file {unopenable}");
    server.ssh("admin", &set).failed_with("Nothing was changed");
    server.folder.write("tantalus.audit.cfg", format!("file = {unopenable}\n"));
    wait_until("it shows", || get(&server, "/health", &[]).json()["status"] == "degraded");
    server.folder.write("tantalus.audit.cfg", "");
    wait_until("it has passed", || get(&server, "/health", &[]).json()["status"] == "ok");
}

#[test]
fn an_audit_pipe_that_nobody_reads_refuses_logins_and_hangs_nothing() {
    let (Some(_), Some(server)) = (program("curl"), server(&[])) else { return };
    let fifo = server.folder.base().join("pipe");
    run(Command::new("mkfifo").arg(&fifo), "").success();
    let mut pipe = File::options().read(true).write(true).open(&fifo).unwrap();
    server
        .ssh("admin", &format!("config:property-set -p tantalus.audit file {}", fifo.display()))
        .success();
    let long = format!("echo {}", "x".repeat(4000));
    wait_until("the pipe is full", || server.ssh("admin", &[&*long; 8].join(";")).code != Some(0));
    assert_eq!(get(&server, "/health", &[]).status, 503);
    server.ssh("admin", "echo").failed_with("Permission denied");

    std::thread::spawn(move || std::io::copy(&mut pipe, &mut std::io::sink()));
    wait_until("it has recovered", || get(&server, "/health", &[]).status == 200);
    server.ssh("admin", "echo").success();
}
