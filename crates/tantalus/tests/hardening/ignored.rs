//! The log's list of Karaf's settings that mean nothing here.

use tantalus_testkit::Server;

use crate::{BINARY, folder};

#[test]
fn the_log_lists_just_the_settings_of_karafs_that_nothing_reads() {
    let folder = folder(&[
        ("app.cfg", "anything = 1"),
        ("org.apache.karaf.command.acl.app.cfg", "close = admin"),
        ("org.apache.karaf.jaas.cfg", "audit.log.enabled = false\nencryption.enabled = false"),
        ("org.apache.karaf.log.cfg", "size = 500"),
        ("org.apache.karaf.management.cfg", "secured = false\nsecureProtocol = TLS"),
        ("org.apache.karaf.shell.cfg", "sshRealm = karaf\nhostKeyFormat = simple"),
        ("org.ops4j.datasource-users.cfg", "dataSourceName = users"),
    ]);
    let log = Server::start(BINARY, folder).log();
    let ignored = log.lines().find_map(|line| line.split_once("are ignored: ")).unwrap().1;
    assert_eq!(
        ignored,
        "org.apache.karaf.log, org.apache.karaf.management (secureProtocol), \
         org.apache.karaf.shell (hostKeyFormat)"
    );
}
