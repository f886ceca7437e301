//! Health on a disk that was full before the server started, so that no write has failed yet.

use std::{fs, os::unix::fs::symlink, process::Command};

use rustix::process::{Pid, Resource, Rlimit, prlimit};
use tantalus_testkit::{Server, curl, program, run};

use crate::{BINARY, folder};

fn health(server: &Server) -> String {
    let answer = curl(&format!("http://{}/health", server.address("http")), &[], "");
    format!("{} {}", answer.status, answer.json()["status"].as_str().unwrap())
}

#[test]
fn a_log_that_cannot_grow_fails_health_before_anyone_has_tried_to_log_in() {
    let Some(_) = program("curl") else { return };
    let server = Server::start(BINARY, folder(&[]));
    let limit_files_to = |current| {
        let limit = Rlimit { current, maximum: None };
        prlimit(Some(Pid::from_child(&server.daemon.0)), Resource::Fsize, limit).unwrap();
    };
    limit_files_to(Some(0));
    assert_eq!(health(&server), "503 failing");
    limit_files_to(None);
    assert_eq!(health(&server), "200 ok");

    let folder = folder(&[]);
    fs::create_dir(folder.base().join("data")).unwrap();
    symlink("/dev/full", folder.base().join("data/audit.jsonl")).unwrap();
    assert_eq!(health(&Server::start(BINARY, folder)), "503 failing");
}

/// The server gets a small tmpfs as `data/`, in a mount namespace of its own.
#[test]
fn a_start_on_a_full_disk_is_failing_and_then_degraded_until_there_is_room() {
    let (Some(_), Some(unshare)) = (program("curl"), program("unshare")) else { return };
    let folder = folder(&[]);
    let data = folder.base().join("data");
    fs::create_dir(&data).unwrap();
    let mount = format!("mount -t tmpfs -o size=1m tmpfs {}", data.display());
    if run(Command::new(unshare).args(["-rm", "sh", "-c", &mount]), "").code != Some(0) {
        return tantalus_testkit::unavailable("this machine allows no mount namespace");
    }
    let filler = data.join("filler").display().to_string();
    let fill = format!("head -c 1048576 /dev/zero >{filler}");
    let script =
        format!("exec unshare -rm sh -c '{mount} && {fill} && exec \"$@\"' sh {BINARY} \"$@\"");
    folder.write("../on-full-disk", format!("#!/bin/sh\n{script}\n"));
    let wrapper = folder.base().join("on-full-disk");
    run(Command::new("chmod").arg("+x").arg(&wrapper), "").success();
    let server = Server::start(wrapper, folder);
    assert_eq!(health(&server), "503 failing");

    let filler = format!("/proc/{}/root{filler}", server.daemon.0.id());
    let filler = fs::File::options().write(true).open(filler).unwrap();
    filler.set_len((1 << 20) - (32 << 10)).unwrap();
    assert_eq!(health(&server), "200 degraded");
    let metrics =
        curl(&format!("http://{}/metrics", server.address("http")), &["-u", "viewer:pw"], "");
    assert!(metrics.body.contains("tantalus_disk_full 1\n"), "{metrics:?}");
    filler.set_len(0).unwrap();
    assert_eq!(health(&server), "200 ok");
}
