//! The gateway, where an agent is silent, hangs up or is named wrongly.

use std::{
    io::{Read, Write},
    net::{TcpListener, TcpStream},
    sync::mpsc,
    thread,
};

use serde_json::{Value, json};
use tantalus_testkit::{Folder, Server, run};

use crate::{BINARY, Jolokia, fails, server, value};

#[test]
fn a_jvm_that_never_answers_fails_a_whole_bulk_after_one_more_try() {
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let settings = format!("url = http://{}/jolokia\ntimeout = 1", silent.local_addr().unwrap());
    let server = server(&[("tantalus.jvm-silent.cfg", &settings)]);
    let bulk = json!(vec![json!({ "type": "version" }); 1000]);
    let mut answers = Jolokia::at(&server, "/jvm/silent/jolokia", "viewer").post(bulk);
    fails(answers[999].take(), 500, "no answer came in 1 s");
    silent.set_nonblocking(true).unwrap();
    assert_eq!(silent.incoming().map_while(Result::ok).count(), 2);
}

/// The agent is a mock, since a real one cannot be told when to hang up.
#[test]
fn a_change_gets_past_a_connection_that_was_closed_and_is_never_sent_twice() {
    let agent = TcpListener::bind("127.0.0.1:0").unwrap();
    let settings = format!("url = http://{}/jolokia", agent.local_addr().unwrap());
    let (calls, called) = mpsc::channel();
    thread::spawn(move || {
        for stream in agent.incoming() {
            let Some(operation) = serve_until_a_call(stream.unwrap()) else { continue };
            calls.send(operation).unwrap();
        }
    });
    let server = server(&[("tantalus.jvm-curt.cfg", &settings)]);
    let admin = Jolokia::at(&server, "/jvm/curt/jolokia", "admin");
    for _ in 0..3 {
        value(admin.exec("a:b=c", "answer", json!([])));
        assert_eq!(called.recv().unwrap(), "answer()");
    }
    value(admin.get("/search/a:b=c"));
    fails(admin.exec("a:b=c", "vanish", json!([])), 500, "cannot be reached");
    value(admin.exec("a:b=c", "answer", json!([])));
    assert_eq!(called.iter().take(2).collect::<Vec<_>>(), ["vanish()", "answer()"]);
}

/// Hangs up unannounced after the first operation, and gives its signature.
fn serve_until_a_call(mut stream: TcpStream) -> Option<String> {
    loop {
        let mut request = String::new();
        while !request.ends_with("}]") {
            let mut byte = [0];
            stream.read_exact(&mut byte).ok()?;
            request.push(byte[0].into());
        }
        let asked: Value = serde_json::from_str(request.split_once("\r\n\r\n")?.1).unwrap();
        let value = match asked[0]["type"].as_str()? {
            "search" => json!(["a:b=c"]),
            _ => json!({ "op": { "answer": {}, "vanish": {} } }),
        };
        let body = json!([{ "status": 200, "value": value }]).to_string();
        if asked[0]["operation"] != "vanish()" {
            write!(stream, "HTTP/1.1 200 OK\r\nContent-Length: {}\r\n\r\n{body}", body.len())
                .ok()?;
        }
        if let Some(operation) = asked[0]["operation"].as_str() {
            return Some(operation.into());
        }
    }
}

#[test]
fn a_malformed_jvm_file_stops_the_start_without_quoting_a_password() {
    for (settings, fix) in [
        ("user = ada", "set url as in"),
        ("url = ftp://127.0.0.1/jolokia", "set url as in"),
        ("url = http://127.0.0.1:99999/jolokia", "set url as in"),
        ("url = http://ada:hunter2@127.0.0.1/jolokia", "move it to the keys user and password"),
        ("url = http://127.0.0.1/jolokia\ntimeout = 0", "a number of seconds"),
    ] {
        let folder = Folder::with(&[("tantalus.jvm-a.cfg", settings)]);
        let mut command = std::process::Command::new(BINARY);
        let ran = run(Server::on_free_ports(command.arg("run").arg("--etc").arg(folder.etc())), "");
        ran.failed_with(fix);
        assert!(ran.err.contains("tantalus.jvm-a.cfg") && !ran.err.contains("hunter2"), "{ran:#?}");
    }
}
