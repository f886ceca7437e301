//! No change shuts the last admin out, unless it is forced.

use tantalus_testkit::{Server, curl, program, wait_until};

use crate::{BINARY, accounts::GUESTS};

const LOCKED_OUT: &str = "no admin could log in";
const MANAGE: &str = "jaas:realm-manage --realm karaf";

/// A server on `init`'s files, once it has hashed the passwords.
fn hashed(files: &[(&str, &str)]) -> Option<Server> {
    program("ssh")?;
    let argon2 = include_str!("../../src/bin/tantalus/init/org.apache.karaf.jaas.cfg");
    let server =
        Server::initialised(BINARY, &[&[("org.apache.karaf.jaas.cfg", argon2)], files].concat());
    wait_until("the passwords are hashed", || {
        !server.folder.read("users.properties").contains("= pw")
    });
    Some(server)
}

#[test]
fn a_change_that_leaves_no_admin_is_refused_by_every_road() {
    let Some(server) = hashed(&GUESTS) else { return };
    for line in [
        "property-set -p org.apache.karaf.jaas encryption.encoding hexadecimal",
        "property-set -p org.apache.karaf.jaas encryption.enabled false",
        "property-set -p org.apache.karaf.jaas encryption.algorithm bcrypt",
        "property-set -p org.apache.karaf.shell sshRealm nowhere",
        "property-set -p org.apache.karaf.shell sshRealm guests",
        "config:edit org.apache.karaf.shell; property-set sshRole ssh; config:update",
        "property-set -p tantalus.login totp.requiredRoles admin",
        "config:delete org.apache.karaf.jaas",
        "system:property karaf.admin.role root",
        "system:property -p org.apache.karaf.shell.sshRole ssh",
        "echo sshRole = ssh >> etc/org.apache.karaf.shell.cfg",
        "jaas:realm-add --rank 1 karaf PropertiesLoginModule users etc/guests.properties",
        &format!("{MANAGE}; user-delete admin; jaas:update"),
        &format!("{MANAGE}; role-delete admin admin; jaas:update"),
    ] {
        server.ssh("admin", line).failed_with(LOCKED_OUT);
    }
    let url = format!(
        "http://{}/jolokia/exec/org.apache.karaf:type=config,name=root/setProperty/org.apache.karaf.shell/sshRole/x",
        server.address("http")
    );
    assert!(curl(&url, &["-u", "admin:pw"], "").body.contains(LOCKED_OUT));
    server
        .restart()
        .ssh("admin", "property-set -p org.apache.karaf.shell sshRole viewer")
        .success();
}

#[test]
fn a_digest_of_the_same_length_is_no_way_in() {
    let basic = "encryption.enabled = true\nencryption.algorithm = SHA-256\n";
    let Some(server) = hashed(&[("org.apache.karaf.jaas.cfg", basic)]) else { return };
    let set = "property-set -p org.apache.karaf.jaas";
    server.ssh("admin", &format!("{set} encryption.algorithm SHA-512/256")).failed_with(LOCKED_OUT);
    server.ssh("admin", &format!("{set} encryption.name basic")).success();
}

#[test]
fn another_admin_or_force_lets_it_through() {
    let Some(server) = hashed(&[]) else { return };
    let handover = format!("{MANAGE}; role-add manager admin; user-delete admin; jaas:update");
    server.ssh("admin", &handover);
    server.ssh("admin", "echo").failed_with("Permission denied");

    // The open login outlasts a change of encoding, and can take that back.
    let encode = |how| format!("property-set {how} -p org.apache.karaf.jaas encryption.encoding");
    server
        .ssh("manager", &format!("{} hexadecimal; {} base64", encode("--force"), encode("")))
        .success();
    server.ssh("manager", &format!("{MANAGE}; user-delete manager; jaas:update --force"));
    server.ssh("manager", "echo").failed_with("Permission denied");
}

#[test]
fn force_dodges_no_rule() {
    let acl = "property-set = manager\nproperty-set[/\\\\[-p, app, limit,.*/] = admin\n";
    let Some(server) = crate::server(&[("org.apache.karaf.command.acl.config.cfg", acl)]) else {
        return;
    };
    server
        .ssh("manager", "property-set -p app --force limit 1")
        .failed_with("Insufficient credentials");
}
