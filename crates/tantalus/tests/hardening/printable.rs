//! No output holds a character that steers a terminal or reorders text, or pads every row for one.

use std::{net::UdpSocket, process::Command, time::Duration};

use tantalus_testkit::{Folder, Server, USERS, curl, program, run, wait_until};

use crate::{BINARY, server};

/// ESC, CSI, a right-to-left override, an isolate, a line separator, a zero-width space and a tag.
const ODD: &str = "\u{1B}\u{9B}\u{202E}\u{2066}\u{2028}\u{200B}\u{E0041}";
const ACL: &str = "org.apache.karaf.command.acl.bundle.cfg";

/// `output` must show the text that had `ODD` in it, which begins with `odd`, and none of `ODD`.
#[track_caller]
fn assert_spelt_out(output: &str) {
    assert!(output.contains("odd") && !output.contains(|c| ODD.contains(c)), "{output:?}");
}

fn tantalus(folder: &Folder, args: &[&str]) -> String {
    let mut command = Command::new(BINARY);
    let ran = run(command.arg(args[0]).arg("--etc").arg(folder.etc()).args(&args[1..]), "pw\n");
    ran.out + &ran.err
}

#[test]
fn the_analysis_commands_and_start_up_errors_spell_odd_characters_out() {
    let users = format!("{USERS}ada = pw,odd{ODD}x\n");
    let acl = format!("stop = odd{ODD}x\nodd{ODD}x = nobody\n");
    let folder = crate::folder(&[("users.properties", &users), (ACL, &acl)]);
    let odd_flag = format!("--odd{ODD}");
    for args in [
        &["who-can"][..],
        &["who-can", "--csv"],
        &["who-can", "--json"],
        &["can-i", "--user", "viewer", "bundle:stop"],
        &["can-i", "--json", "--user", "viewer", "bundle:stop"],
        &["lint"],
        &["lint", "--json"],
        &["lint", "--sarif"],
        &["login", "ada"],
        &["run", &odd_flag],
    ] {
        assert_spelt_out(&tantalus(&folder, args));
    }
    let plain = crate::folder(&[]);
    for options in [&[][..], &["--json"]] {
        let mut diff = Command::new(BINARY);
        assert_spelt_out(
            &run(diff.arg("diff").args(options).args([plain.etc(), folder.etc()]), "").out,
        );
    }

    folder.write(ACL, format!("stop[/odd{ODD}(/] = admin\n"));
    folder.write("tantalus.audit.cfg", format!("file = /dev/null/odd{ODD}\n"));
    assert_spelt_out(&tantalus(&folder, &["run"]));
}

#[test]
fn the_logs_the_listings_and_the_web_console_spell_odd_characters_out() {
    let syslog = UdpSocket::bind("127.0.0.1:0").unwrap();
    syslog.set_read_timeout(Some(Duration::from_secs(120))).unwrap();
    let settings = format!("syslog = udp://{}\n", syslog.local_addr().unwrap());
    let (Some(_), Some(_)) = (program("curl"), program("ssh")) else { return };
    let server = Server::initialised(BINARY, &[("tantalus.audit.cfg", &settings)]);
    let admin = |line: &str| server.ssh("admin", line).success();
    admin(&format!("config:property-set -p app colour 'odd{ODD}'"));

    let mut buffer = [0; 4096];
    let mut messages = std::iter::repeat_with(|| {
        let length = syslog.recv(&mut buffer).unwrap();
        String::from_utf8(buffer[..length].into()).unwrap()
    });
    assert_spelt_out(&messages.find(|message| message.contains("property-set")).unwrap());
    assert_spelt_out(&server.folder.read("../data/audit.jsonl"));
    assert_eq!(server.audit()[1]["args"][3], format!("odd{ODD}"));
    assert_spelt_out(&admin("audit:list"));
    assert_spelt_out(&admin("config:list"));

    admin("feature:install webconsole");
    for page in ["audit", "audit?q=odd%E2%80%AE%C2%9B%1B"] {
        let url = format!("http://{}/system/console/{page}", server.address("http"));
        assert_spelt_out(&curl(&url, &["-u", "admin:pw"], "").body);
    }

    server.folder.write("tantalus.audit.cfg", format!("file = /dev/null/odd{ODD}\n"));
    wait_until("the log names the file", || server.log().contains("/dev/null/odd"));
    assert_spelt_out(&server.log());
}

#[test]
fn jolokia_spells_odd_characters_out_in_values_and_in_errors() {
    let Some(_) = program("curl") else { return };
    let server = Server::initialised(BINARY, &[("app.cfg", "colour = odd\\u009B\\u202E\n")]);
    let url = format!("http://{}/jolokia/", server.address("http"));
    let get = |path: &str| curl(&format!("{url}{path}"), &["-u", "admin:pw"], "");
    let request = r#"{"type": "exec", "mbean": "org.apache.karaf:type=config,name=root",
        "operation": "listProperties", "arguments": ["app"]}"#;
    let listed = curl(&url, &["-u", "admin:pw", "-d", request], "");
    assert_spelt_out(&listed.body);
    assert_eq!(listed.json()["value"]["colour"], "odd\u{9B}\u{202E}");
    assert_spelt_out(&get("read/odd%C2%9B%E2%80%AE:a=b").body);
}

#[test]
fn one_wide_cell_lengthens_only_its_own_row() {
    let wide = "w".repeat(20_000);
    let users: String = (0..200).map(|number| format!("user{number} = pw,viewer\n")).collect();
    let users = format!("{USERS}{users}{wide} = pw,viewer\n");
    let acl = format!("{wide} = admin\n");
    let Some(server) = server(&[("users.properties", &users), (ACL, &acl)]) else { return };
    let listed = server.ssh("admin", "jaas:realm-manage --index 1; jaas:user-list").success();
    for table in [listed, tantalus(&server.folder, &["who-can"])] {
        assert!(table.contains(&wide) && table.lines().count() > 50);
        assert_eq!(table.lines().filter(|line| line.len() > 1000).count(), 1);
    }
}
