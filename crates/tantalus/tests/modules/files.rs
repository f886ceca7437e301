//! The modules that need no server.

use super::*;

#[test]
fn files_and_configurations_log_in_over_ssh_and_are_audited() {
    let folder = Folder::with(&[
        ("staff.properties", "ada = pw,viewer"),
        ("org.apache.karaf.authentication.cfg", "user.bob = pw,admin, viewer"),
    ]);
    let Some(key) = keygen(&folder, "id") else { return };
    folder.write("staff-keys.properties", format!("cy = {key},manager"));
    let classes = ["Properties", "Publickey", "OsgiConfig", "FileAudit", "LogAudit"];
    let Some(server) =
        serve(folder, &classes.map(|class| example(&format!("{class}LoginModule"), "")).concat())
    else {
        return;
    };

    assert_logs_in(&server, "ada", "viewer");
    assert_logs_in(&server, "bob", "admin viewer");
    assert_eq!(ssh_with_key(&server, "cy", "id").success().trim(), "manager");
    ssh_with_key(&server, "ada", "id").failed_with("Permission denied");
    for log in [server.log(), server.folder.read("../data/security/audit.log")] {
        assert_says(&log, "Authentication succeeded - cy - 127.0.0.1");
        assert_says(&log, "Authentication failed - bob - 127.0.0.1");
    }

    let audited = server.folder.read("../data/security/audit.log");
    run(Command::new(BINARY).args(["login", "ada", "--etc"]).arg(server.folder.etc()), "pw\n")
        .success();
    assert_eq!(server.folder.read("../data/security/audit.log"), audited, "`login` writes nothing");
}

#[test]
fn a_realm_applies_when_it_is_deployed_and_ends_when_it_is_removed() {
    let folder = Folder::with(&[
        ("users.properties", "ada = pw,admin"),
        ("staff.properties", "bob = pw,viewer"),
        // Each try before a change has applied is a failed login.
        ("tantalus.login.cfg", "backoff.failures = 0\nbackoff.addressFailures = 0"),
    ]);
    let Some(server) = serve(folder, &example("PropertiesLoginModule", "")) else { return };
    server.ssh("ada", WHOAMI).failed_with("Permission denied");
    std::fs::remove_dir_all(server.folder.base().join("deploy")).unwrap();
    wait_until("the default realm is back", || server.ssh("ada", WHOAMI).code == Some(0));
    deploy(&server.folder, &example("PropertiesLoginModule", ""));
    wait_until("the realm is in force again", || server.ssh("bob", WHOAMI).code == Some(0));
}
