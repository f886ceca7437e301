//! JMX in the real server, on the files that `tantalus init` writes.

#![allow(clippy::unwrap_used, clippy::panic, reason = "tests fail by panicking")]

mod broken_agents;
mod bulks;
#[allow(dead_code, reason = "the web console's tests use the rest")]
#[path = "../web/chromium.rs"]
mod chromium;
mod commands;
mod embedding;
mod gateway;
mod jolokia;
mod products;
mod protocol;
mod rmi;
mod rmi_clients;
mod rmi_targets;
mod target_roles;
mod tools;
mod twins;

use std::{path::PathBuf, process::Command};

use serde_json::{Value, json};
use tantalus_testkit::{Answer, Folder, Server, curl, run};

const BINARY: &str = env!("CARGO_BIN_EXE_tantalus");
const MEMORY: &str = "java.lang:type=Memory";
const SECURITY: &str = "org.apache.karaf:type=security,area=jmx,name=root";

fn server(files: &[(&str, &str)]) -> Server {
    Server::initialised(BINARY, files)
}

/// One user at one Jolokia endpoint.
struct Jolokia {
    url: String,
    login: String,
}

impl Jolokia {
    fn of(server: &Server, user: &str) -> Self {
        Self::at(server, "/jolokia", user)
    }

    fn at(server: &Server, path: &str, user: &str) -> Self {
        Self {
            url: format!("http://{}{path}", server.address("http")),
            login: format!("{user}:pw"),
        }
    }

    fn http(&self, path: &str, options: &[&str], input: &str) -> Answer {
        curl(&format!("{}{path}", self.url), &[&["-u", &self.login], options].concat(), input)
    }

    #[track_caller]
    fn get(&self, path: &str) -> Value {
        answered(self.http(path, &[], ""))
    }

    #[track_caller]
    fn post(&self, body: impl ToString) -> Value {
        answered(self.http("", &["--data-binary", "@-"], &body.to_string()))
    }

    #[track_caller]
    fn read(&self, mbean: &str, attribute: impl Into<Value>) -> Value {
        self.post(json!({ "type": "read", "mbean": mbean, "attribute": attribute.into() }))
    }

    #[track_caller]
    fn exec(&self, mbean: &str, operation: &str, arguments: Value) -> Value {
        self.post(json!({ "type": "exec", "mbean": mbean, "operation": operation, "arguments": arguments }))
    }
}

#[track_caller]
fn answered(answer: Answer) -> Value {
    assert_eq!(answer.status, 200, "{answer:#?}");
    answer.json()
}

#[track_caller]
fn value(mut answer: Value) -> Value {
    assert_eq!(answer["status"], 200, "{answer:#}");
    answer["value"].take()
}

#[track_caller]
fn fails(answer: Value, status: u16, message: &str) {
    assert_eq!(answer["status"], status, "{answer:#}");
    assert!(answer["error_type"].is_string(), "{answer:#}");
    assert!(answer["error"].as_str().unwrap().contains(message), "{answer:#}");
}

#[track_caller]
fn refused(answer: Value) {
    fails(answer, 403, "Insufficient roles/credentials for operation");
}

fn keys(value: &Value) -> Vec<&str> {
    let mut keys: Vec<_> = value.as_object().unwrap().keys().map(String::as_str).collect();
    keys.sort_unstable();
    keys
}

/// The path of one of the Java programs beside this file.
fn program(name: &str) -> String {
    format!("{}/tests/jmx/{name}.java", env!("CARGO_MANIFEST_DIR"))
}

fn rmi_url(address: impl std::fmt::Display) -> String {
    format!("service:jmx:rmi:///jndi/rmi://{address}/karaf-root")
}

const BUNDLE: &str = "format = 1\nname = \"sample\"\nversion = \"1.0.0\"\n";

/// Makes `etc/keys.p12`, with the password `secret` and a key for 127.0.0.1.
fn keystore(folder: &Folder) -> Option<PathBuf> {
    let arguments = "-genkeypair -keyalg EC -groupname secp256r1 -dname CN=test -ext san=ip:127.0.0.1 \
        -keystore keys.p12 -storepass secret";
    let mut keytool = Command::new(tantalus_testkit::program("keytool")?);
    run(keytool.args(arguments.split(' ')).current_dir(folder.etc()), "").success();
    Some(folder.etc().join("keys.p12"))
}
