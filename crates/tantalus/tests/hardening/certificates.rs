use std::process::Command;

use tantalus_testkit::{Ran, Server, run, wait_until};

use crate::{Open, server};

/// Makes a key pair, and gives the private key's file and the public key's line.
pub(crate) fn keygen(server: &Server, name: &str, kind: &str) -> (String, String) {
    ssh_keygen(server, &["-N", "", "-C", "", "-t", kind, "-f", name]);
    let file = server.folder.base().join(name).display().to_string();
    (file, server.folder.read(&format!("../{name}.pub")).trim().into())
}

pub(crate) fn ssh_keygen(server: &Server, args: &[&str]) {
    let mut keygen = Command::new("ssh-keygen");
    run(keygen.current_dir(server.folder.base()).arg("-q").args(args), "").success();
}

/// A server that trusts `ca`, with a key named `key` for it to sign.
pub(crate) fn trusting(kind: &str) -> Option<Server> {
    let server = server(&[])?;
    keygen(&server, "key", "ed25519");
    let (_, authority) = keygen(&server, "ca", kind);
    server.folder.write("trusted-user-ca-keys", format!("# ours\r\n{authority}\r\n"));
    wait_until("the authority is trusted", || {
        signed(&server, "viewer", "-n viewer").code == Some(0)
    });
    Some(server)
}

fn by_key(server: &Server, user: &str) -> Command {
    let mut ssh = server.openssh("ssh", user, "");
    ssh.args(["-o", "PreferredAuthentications=publickey", "-i"])
        .arg(server.folder.base().join("key"));
    ssh
}

fn roles(server: &Server, user: &str) -> Ran {
    run(by_key(server, user).args(["127.0.0.1", "whoami -r --no-format"]), "")
}

/// Logs in with a new certificate that `terms` describe.
pub(crate) fn signed(server: &Server, user: &str, terms: &str) -> Ran {
    let args = ["-s", "ca", "-I", "laptop"].into_iter().chain(terms.split(' ')).chain(["key.pub"]);
    ssh_keygen(server, &args.collect::<Vec<_>>());
    roles(server, user)
}

#[test]
fn a_certificate_logs_in_only_on_its_own_terms() {
    let Some(server) = trusting("ed25519") else { return };
    let before = server.audit().len();
    let terms = "-n ada,viewer -V -5m:+1h -O source-address=192.0.2.0/24,127.0.0.0/8";
    assert_eq!(signed(&server, "viewer", terms).success(), "viewer\n");
    assert_eq!(
        signed(&server, "viewer", "-n viewer -O force-command=whoami").success(),
        "Name\n------\nviewer\n"
    );
    assert!(server.audit()[before..].iter().all(|record| record["decision"] == "allow"));
    keygen(&server, "other", "ed25519");
    for (user, terms) in [
        ("admin", "-n viewer"),
        ("admin", "-z 1"),
        ("nobody", "-n nobody"),
        ("viewer", "-n viewer -s other"),
        ("viewer", "-n viewer -h"),
        ("viewer", "-n viewer -V -2h:-1h"),
        ("viewer", "-n viewer -V +1h:+2h"),
        ("viewer", "-n viewer -O source-address=192.0.2.0/24"),
        ("viewer", "-n viewer -O critical:unknown@example.com=1"),
        ("viewer", "-n viewer -O verify-required"),
    ] {
        assert!(signed(&server, user, terms).err.contains("Permission denied"), "{user}: {terms}");
    }
}

#[test]
fn an_authority_that_signs_with_sha_1_is_refused() {
    let Some(server) = trusting("rsa") else { return };
    signed(&server, "viewer", "-n viewer -t ssh-rsa").failed_with("Permission denied");
}

#[test]
fn each_kind_of_revocation_ends_open_logins_and_refuses_new_ones() {
    let Some(server) = trusting("ecdsa") else { return };
    let (key, authority) = (server.folder.read("../key.pub"), server.folder.read("../ca.pub"));
    let bitmap: String = (1..60).step_by(2).map(|serial| format!("serial: {serial}\n")).collect();
    let revoke = |what: &str| {
        server.folder.write("../spec", what);
        ssh_keygen(&server, &["-k", "-f", "krl", "-s", "ca.pub", "spec"]);
        std::fs::rename(server.folder.base().join("krl"), server.folder.etc().join("revoked-keys"))
            .unwrap();
    };
    signed(&server, "viewer", "-n viewer -z 21").success();
    for what in [
        "serial: 21",
        "serial: 2-9000",
        &bitmap,
        "id: laptop",
        &format!("key: {key}"),
        &format!("sha1: {key}"),
        &format!("sha256: {authority}"),
        "",
    ] {
        revoke(&(bitmap.replace("serial: 21\n", "") + "serial: 20\nid: other\n"));
        wait_until("it is not revoked", || roles(&server, "viewer").code == Some(0));
        let mut open = Open::by(&by_key(&server, "viewer"));
        open.ask("echo").unwrap();
        if what.is_empty() {
            server.folder.write("revoked-keys", &key)
        } else {
            revoke(what)
        }
        wait_until(&format!("{what} ends the login"), || open.ask("echo").is_none());
        roles(&server, "viewer").failed_with("Permission denied");
    }
}

#[test]
fn a_fault_among_the_authorities_does_not_hold_up_a_revocation() {
    let Some(server) = trusting("ed25519") else { return };
    server.folder.append("trusted-user-ca-keys", "not a key\n");
    server.folder.write("revoked-keys", server.folder.read("../key.pub"));
    wait_until("the key is refused", || roles(&server, "viewer").code != Some(0));
}
