//! can-i, who-can, lint and diff, as an operator runs them.

#![allow(clippy::unwrap_used, reason = "tests fail by panicking")]

mod agreement;
mod can_i;
mod console;
mod diff;
mod lint;
mod reserved;
mod who_can;

use std::{fs, os::unix::fs::PermissionsExt, path::Path, process::Command};

use serde_json::Value;
use tantalus_testkit::{Folder, Ran, run};

const BINARY: &str = env!("CARGO_BIN_EXE_tantalus");
const SHOP: &str = "org.apache.karaf.command.acl.shop.cfg";
const LDAP: &str = r#"<blueprint xmlns="http://www.osgi.org/xmlns/blueprint/v1.0.0" xmlns:jaas="http://karaf.apache.org/xmlns/jaas/v1.0.0">
  <jaas:config name="staff"><jaas:module className="org.apache.karaf.jaas.modules.ldap.LDAPLoginModule" flags="required">
    connection.url = ldap://127.0.0.1:1
    user.base.dn = ou=people
    user.filter = (uid=%u)
  </jaas:module></jaas:config>
</blueprint>"#;

/// A folder whose files only their owner can read.
fn private(files: &[(&str, &str)]) -> Folder {
    let folder = Folder::with(files);
    files.iter().for_each(|(name, _)| chmod(&folder, name, 0o600));
    folder
}

fn chmod(folder: &Folder, name: &str, mode: u32) {
    fs::set_permissions(folder.etc().join(name), fs::Permissions::from_mode(mode)).unwrap();
}

fn shop() -> Folder {
    private(&[
        ("users.properties", "ada = pw1,_g_:ops\nbob = pw2,clerk\n_g_\\:ops = group,boss,clerk\n"),
        (SHOP, "close = clerk, boss\nclose[/.*-f.*/] = boss\n"),
        (
            "jmx.acl.shop.Till.cfg",
            "refund(java.lang.String, int)[/.*/,/[0-9]{3,}/] = boss\nrefund = clerk\n",
        ),
    ])
}

/// Runs `tantalus` in the parent of `etc`, on the words of `line`.
fn tantalus(etc: &Path, line: &str, input: &str) -> Ran {
    run(Command::new(BINARY).current_dir(etc.parent().unwrap()).args(line.split(' ')), input)
}

fn json_lines(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}
