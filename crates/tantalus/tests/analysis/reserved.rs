//! What is an admin's alone: the table, the manual's list of it, and what the analysis says of it.

use std::fs;

use tantalus::policy::reserved::{
    FIRST_ORDINARY_BUNDLE, KeptFor, LOGGERS_OF_LOGINS, OWN_FOLDERS, Owner, PROTECTED_PIDS, TABLE,
};
use tantalus_testkit::{Folder, Server, curl, program};

use crate::{BINARY, tantalus};

const CONFIG: &str = "org.apache.karaf:type=config,name=root";
const BUNDLES: &str = "org.apache.karaf:type=bundle,name=root";

/// What `init` writes, and a JVM that is not running.
fn initialised() -> Folder {
    let folder = Folder::with(&[("tantalus.jvm-app.cfg", "url = http://127.0.0.1:1/jolokia")]);
    tantalus(&folder.etc(), "init", "").success();
    folder
}

#[test]
fn can_i_refuses_what_the_server_keeps_for_admins() {
    let folder = initialised();
    let can_i = |line: &str| tantalus(&folder.etc(), &format!("can-i {line}"), "");
    for (role, refused, allowed) in [
        (
            "manager",
            format!("{CONFIG} setProperty org.apache.karaf.shell sshRole x"),
            format!("{CONFIG} setProperty app sshRole x"),
        ),
        ("manager", format!("{BUNDLES} stop tantalus.rmi"), format!("{BUNDLES} stop 50")),
        ("viewer", "--jvm app a:type=B getDbPwd".into(), "--jvm app a:type=B getTokenCount".into()),
    ] {
        assert_eq!(can_i(&format!("--roles {role} {refused}")).code, Some(1), "{refused}");
        can_i(&format!("--roles admin {refused}")).success();
        can_i(&format!("--roles {role} {allowed}")).success();
    }
    assert_eq!(can_i("--roles admin --jvm app a:type=B addURL x").code, Some(1));
    assert!(can_i("--roles viewer jmx:get a:type=B X").success().contains("must be allowed too"));
    can_i(&format!("--roles manager --jvm app {BUNDLES} stop shop.till")).success();
    can_i(&format!("--roles manager --jvm app {BUNDLES} stop 3-90")).failed_with("system bundle");
    can_i("--roles admin --jvm ap a:type=B getX").failed_with("There are: app");
    can_i("--roles admin --jvm app bundle:list").failed_with("no console.url");
}

#[test]
fn who_can_shows_a_row_of_the_table_as_a_rule() {
    let folder = initialised();
    for (request, condition) in [
        (format!("{CONFIG} setProperty"), "pid is a protected PID"),
        (format!("{BUNDLES} stop"), "bundleId is a system bundle"),
        ("--jvm app a:type=B getDbPwd".into(), "it returns text, and is named like a secret"),
    ] {
        let table = tantalus(&folder.etc(), &format!("who-can {request}"), "").success();
        let row = table.lines().find(|line| line.contains(condition)).expect(&table);
        assert_eq!(row.split('|').nth(2).unwrap().trim(), "admin", "{table}");
    }
}

#[test]
fn diff_asks_the_judge_of_this_server_or_of_a_jvm() {
    let old = initialised();
    let diff = |options: &str, file: &str, rule: &str| {
        let new = Folder::copy_of(&old.etc());
        new.append(file, rule);
        tantalus(&old.etc(), &format!("diff{options} etc {}", new.etc().display()), "")
    };
    let opened = ("jmx.acl.org.apache.karaf.system.cfg", "\nsetName = viewer, admin\n");
    let ran = diff("", opened.0, opened.1);
    assert!(ran.out.contains("setting a system property needs the role admin"), "{ran:#?}");
    let ran = diff(" --jvm app", opened.0, opened.1);
    assert!(ran.out.contains("setting a system property needs the role admin"), "{ran:#?}");

    // The ACLs alone let a viewer read this before, and still do.
    let secret = ("jmx.acl.a.cfg", "getDbPwd = viewer, manager, admin\n");
    diff("", secret.0, secret.1).success();
    let ran = diff(" --jvm app", secret.0, secret.1);
    assert!(ran.out.contains("now allowed") && ran.out.contains("getDbPwd"), "{ran:#?}");
    for wildcard in ["getDb*", "*Url", "/get[A-F].*/"] {
        let [old, new] = [(); 2].map(|()| initialised());
        [&old, &new].iter().for_each(|folder| folder.write("jmx.acl.cfg", "get* = viewer"));
        new.write("jmx.acl.a.cfg", format!("{wildcard} = viewer"));
        let ran = tantalus(&old.etc(), &format!("diff --jvm app etc {}", new.etc().display()), "");
        assert!(ran.out.contains("Password"), "{ran:#?}");
    }
}

#[test]
fn the_analysis_follows_a_twin() {
    let [old, new] = [(); 2].map(|()| {
        Folder::with(&[
            ("users.properties", "both = pw,viewer,ops\nviewer = pw,viewer"),
            ("jmx.acl.cfg", "list* = viewer"),
            ("org.apache.karaf.command.acl.config.cfg", "property-list = ops"),
        ])
    });
    let table = tantalus(&old.etc(), &format!("who-can {CONFIG} listProperties"), "").success();
    assert!(table.contains("| both "), "{table}");
    let matrix = tantalus(&old.etc(), "who-can --csv", "").success();
    assert!(matrix.contains("listProperties"), "{matrix}");

    new.write("jmx.acl.org.apache.karaf.cfg", "list* = viewer");
    let ran = tantalus(&old.etc(), &format!("diff etc {}", new.etc().display()), "");
    assert!(ran.out.contains("now allowed") && ran.out.contains("listProperties"), "{ran:#?}");
}

#[test]
fn a_rule_that_refuses_a_command_refuses_its_twin() {
    let folder = initialised();
    // As it was before `init` gave the config MBean rules for reading.
    folder.write("jmx.acl.org.apache.karaf.config.cfg", "exists = viewer");
    let list = format!("can-i --roles viewer {CONFIG} listProperties app");
    let ran = tantalus(&folder.etc(), &list, "");
    assert!(ran.code == Some(1) && ran.out.contains("property-list = manager"), "{ran:#?}");
    folder.append("jmx.acl.org.apache.karaf.config.cfg", "\nlistProperties = viewer");
    tantalus(&folder.etc(), &list, "").success();
}

/// A misspelt name would reserve nothing.
#[test]
fn every_row_names_operations_and_parameters_that_exist() {
    let Some(_) = program("ssh") else { return };
    let server = Server::initialised(BINARY, &[]);

    let url = format!("http://{}/jolokia/list", server.address("http"));
    let mbeans = curl(&url, &["-u", "admin:pw"], "").json()["value"].take();
    for member in TABLE.iter().flat_map(|row| row.members) {
        for operation in member.operations {
            let declaration = match member.owner {
                // The first cannot be typed, and the second exists only in a cluster.
                Owner::Scope("shell") if *operation == ".redirect" => continue,
                Owner::Scope("cluster") => continue,
                Owner::Scope(scope) => {
                    server.ssh("admin", &format!("{scope}:{operation} --help")).success()
                }
                Owner::MBean(domain, kind) => {
                    let mut all = mbeans[domain].as_object().unwrap().iter();
                    let (_, mbean) =
                        all.find(|(name, _)| name.contains(&format!("type={kind}"))).unwrap();
                    let setter = &mbean["attr"][operation.trim_start_matches("set")];
                    let declared = mbean["op"].get(operation).or(setter.get("rw"));
                    declared.expect(operation).to_string()
                }
                // The tests of a real Karaf check these.
                Owner::KarafScope(_) | Owner::KarafMBean(..) | Owner::Jvm => continue,
            };
            let mut words = declaration.split(|c: char| !c.is_alphanumeric() && c != '-');
            // These work the PID out from their arguments.
            let is_derived =
                operation.starts_with("createFactory") || *operation == "uninstallFeature";
            let has_parameter =
                is_derived || member.parameter.is_none_or(|name| words.any(|word| word == name));
            assert!(has_parameter, "{member}: {declaration}");
        }
    }
}

#[test]
fn the_manual_lists_the_table() {
    let manual = fs::read_to_string(manual("admins-only.md")).unwrap();
    let mut expected = String::from("| What | Operations | When | Who may |\n|---|---|---|---|\n");
    let mut previous = "";
    for row in TABLE {
        let who = match row.kept_for {
            KeptFor::Nobody => "Nobody",
            KeptFor::Admins => "Admins",
            KeptFor::AdminsByDefault => "Admins, unless the MBean's own ACL has a rule",
        };
        for member in row.members {
            let (first, rest) = row.what.split_at(1);
            let is_new = std::mem::replace(&mut previous, row.what) != row.what;
            let what =
                if is_new { format!(" {}{rest}", first.to_uppercase()) } else { String::new() };
            let when = row.condition(member).unwrap_or("always".into());
            expected += &format!("|{what} | {member} | {when} | {who} |\n");
        }
    }
    assert!(
        manual.contains(&format!("\n\n{expected}\n")),
        "admins-only.md should have:\n{expected}"
    );

    let quoted = |names: &[&str], end: &str| {
        names.iter().map(|name| format!("`{name}{end}`")).collect::<Vec<_>>().join(", ")
    };
    let flowing = manual.split_whitespace().collect::<Vec<_>>().join(" ");
    for text in [
        format!("starts with one of {}, or", quoted(PROTECTED_PIDS, "")),
        format!("are those in {}, the audit log", quoted(OWN_FOLDERS, "/")),
        format!("sees logins** is one of {},", quoted(LOGGERS_OF_LOGINS, "")),
        format!("has an id below {FIRST_ORDINARY_BUNDLE}."),
    ] {
        assert!(flowing.contains(&text), "admins-only.md should have: {text}");
    }
}

fn manual(page: &str) -> String {
    format!("{}/../../docs/{page}", env!("CARGO_MANIFEST_DIR"))
}
