//! The record of SSH keys and certificates that are refused.

use std::process::Command;

use serde_json::Value;
use tantalus_testkit::{Server, run, wait_until};

use crate::{
    LOGIN,
    certificates::{keygen, signed, ssh_keygen, trusting},
    server,
};

fn refusals(server: &Server) -> Vec<Value> {
    server.audit().into_iter().filter(|record| record["decision"] == "deny").collect()
}

fn fingerprint(server: &Server, name: &str) -> String {
    let mut keygen = Command::new("ssh-keygen");
    let line = run(keygen.arg("-lf").arg(server.folder.base().join(name)), "").success();
    line.split(' ').nth(1).unwrap().into()
}

/// Waits for a refusal of the key in the file `name` that gives `reason`.
fn expect_refusal(server: &Server, name: &str, reason: &str) {
    let fingerprint = fingerprint(server, name);
    let holds = |text: &Value, part: &str| text.as_str().unwrap().contains(part);
    wait_until(&format!("{name} is recorded with {reason:?}"), || {
        refusals(server).iter().any(|record| {
            (&record["event"], &record["user"]) == (&"login".into(), &"viewer".into())
                && holds(&record["credential"], &fingerprint)
                && holds(&record["reason"], reason)
        })
    });
}

fn offer(server: &Server, name: &str) {
    let mut ssh = server.openssh("ssh", "viewer", "");
    ssh.args(["-o", "PreferredAuthentications=publickey", "-i"]);
    ssh.arg(server.folder.base().join(name)).args(["127.0.0.1", "echo"]);
    run(&mut ssh, "").failed_with("Permission denied");
}

#[test]
fn an_unknown_weak_or_revoked_key_is_recorded_and_is_no_guess() {
    let Some(server) = server(&[(LOGIN, "backoff.failures = 1\nbackoff.seconds = 3000\n")]) else {
        return;
    };
    keygen(&server, "unknown", "ed25519");
    ssh_keygen(&server, &["-N", "", "-t", "rsa", "-b", "1024", "-f", "weak"]);
    for (name, reason) in [("unknown", "does not accept this key"), ("weak", "2048 bits")] {
        offer(&server, name);
        expect_refusal(&server, name, reason);
    }
    assert_eq!(refusals(&server).len(), 2);

    let (_, line) = keygen(&server, "key", "ed25519");
    server.folder.write("revoked-keys", &line);
    server.folder.write("keys.properties", format!("viewer = {line},viewer\n"));
    wait_until("the key is known, and refused as revoked", || {
        offer(&server, "key");
        refusals(&server).last().unwrap()["reason"] == "the key is revoked"
    });
    server.ssh("viewer", "echo").success();
}

#[test]
fn where_certificates_are_trusted_only_a_key_that_brings_no_good_one_is_recorded() {
    let Some(server) = trusting("rsa") else { return };
    let before = refusals(&server).len();
    signed(&server, "viewer", "-n viewer").success();
    assert_eq!(refusals(&server).len(), before);

    keygen(&server, "bare", "ed25519");
    offer(&server, "bare");
    expect_refusal(&server, "bare", "does not accept this key");
    signed(&server, "viewer", "-n viewer -t ssh-rsa").failed_with("Permission denied");
    expect_refusal(&server, "key", "needs SHA-2");
    keygen(&server, "other", "ed25519");
    signed(&server, "viewer", "-n viewer -s other").failed_with("Permission denied");
    expect_refusal(&server, "other", "authority is not trusted");

    keygen(&server, "late", "ed25519");
    ssh_keygen(&server, &["-s", "ca", "-I", "old", "-n", "viewer", "-V", "-2h:-1h", "late.pub"]);
    offer(&server, "late");
    expect_refusal(&server, "late", "does not accept this key");
}
