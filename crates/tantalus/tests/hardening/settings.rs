//! Each of Karaf's security settings is honoured, harmless, or reported by name.

use tantalus_config::{
    DeclaredKeys,
    karaf_settings::{SYSTEM, TABLE, Treatment},
};
use tantalus_testkit::{curl, run, wait_until};

use super::*;

const PAX_WEB: &str = "org.ops4j.pax.web.cfg";
const HTTPS: &str = "org.osgi.service.http.secure.enabled = true\n";

pub(crate) fn lint(folder: &Folder, variables: &[(&str, &str)]) -> String {
    let mut lint = Command::new(BINARY);
    lint.args(["lint", "--etc"]).arg(folder.etc()).envs(variables.iter().copied());
    run(&mut lint, "").out
}

#[test]
fn the_manual_lists_every_setting_and_just_the_declared_ones_are_called_honoured() {
    const MANUAL: &str = include_str!("../../../../docs/compatibility.md");
    // Our own keys in Karaf's files.
    const OURS: &str =
        "keyStorePassword trustStorePassword audit.file.level audit.file.logger audit.log.file";
    for section in TABLE {
        let text = MANUAL.split(&format!("### `{}`", section.pid)).nth(1).unwrap();
        let rows = text.split("\n#").next().unwrap().lines().filter(|it| it.starts_with("| `"));
        let mut listed = Vec::new();
        for row in rows {
            let cells: Vec<_> = row.split(" | ").collect();
            let word = cells[1].split([' ', '.', ':', ',']).next().unwrap();
            listed.extend(cells[0].split('`').skip(1).step_by(2).map(|key| (key, word)));
        }
        assert_eq!(listed.len(), section.settings().count(), "{}", section.pid);
        let declared = DeclaredKeys::of(section.pid);
        for (key, treatment) in section.settings() {
            let word = match treatment {
                Treatment::Honoured => "Honoured",
                Treatment::Harmless => "Harmless",
                Treatment::Warned(..) => "Warned",
                Treatment::Shuts(..) => "Shuts",
            };
            let short =
                key.trim_start_matches("org.ops4j.pax.web.").trim_start_matches("org.jolokia.");
            assert!(listed.contains(&(short, word)), "the manual must list {key} as {word}");
            let is_declared = declared.as_ref().is_some_and(|it| it.contains(&key));
            assert!(section.pid == SYSTEM || is_declared == (word == "Honoured"), "{key}");
        }
        for key in declared.iter().flat_map(DeclaredKeys::names) {
            assert!(section.knows(key) || OURS.split(' ').any(|it| it == key), "{key}");
        }
    }
}

#[test]
fn lint_names_what_only_looks_like_a_restriction_and_misspelt_overrides() {
    let realm = r#"<blueprint xmlns:jaas="http://karaf.apache.org/xmlns/jaas/v1.2.0"><jaas:config name="more">
        <jaas:module className="org.apache.karaf.jaas.modules.properties.PropertiesLoginModule">
        users = $[karaf.etc]/users.properties
        requiredRole = staff
        </jaas:module></jaas:config></blueprint>"#;
    let folder = folder(&[
        ("org.apache.karaf.management.cfg", "jmxRole = admin\ndaemon = true"),
        (
            "org.apache.karaf.shell.cfg",
            "allowedUsers = ada\nsshRealm = ${env:ORG_APACHE_KARAF_SHELL_MINE:-karaf}",
        ),
        (
            "system.properties",
            "org.apache.karaf.shell.sshRol = a\nkaraf.secured.command.compulsory.role = a",
        ),
        ("../deploy/more.xml", realm),
    ]);
    let variables = [
        ("ORG_APACHE_KARAF_SHELL_SSHROLES", "ssh"),
        ("ORG_APACHE_KARAF_SHEL_SSHHOST", "127.0.0.1"),
        ("TANTALUS_LOGIN_ANYTHING", "1"),
        ("ORG_APACHE_KARAF_SHELL_SSHPORT", "0"),
        ("ORG_APACHE_KARAF_SHELL_MINE", "karaf"),
    ];
    let report = lint(&folder, &variables);
    for expected in [
        "jmxRole restricts nothing",
        "nothing reads allowedUsers",
        "nothing reads requiredRole",
        "write org.apache.karaf.shell.sshRole",
        "write karaf.secured.command.compulsory.roles",
        "write ORG_APACHE_KARAF_SHELL_SSHROLE",
        "write ORG_APACHE_KARAF_SHELL_SSHHOST",
        "nothing reads TANTALUS_LOGIN_ANYTHING",
    ] {
        assert!(report.contains(expected), "no {expected} in {report}");
    }
    assert_eq!(report.matches("nothing reads").count(), 7, "{report}");
}

#[test]
fn a_fault_in_a_doors_settings_is_a_load_error() {
    for (file, text, cause) in [
        ("org.apache.karaf.shell.cfg", "sshPort = many", "sshPort cannot be"),
        ("org.apache.karaf.shell.cfg", "ciphers = 3des-cbc", "ciphers allows nothing"),
        ("org.apache.karaf.management.cfg", "secured = true", "karaf.ks does not exist"),
        ("host.key", "\0\0", "not a private key"),
        ("jolokia-access.xml", "<restrict><comands/></restrict>", "<comands> has no meaning"),
    ] {
        let report = lint(&folder(&[(file, text)]), &[]);
        assert!(report.contains("load-error") && report.contains(cause), "{report}");
    }
}

#[test]
fn https_speaks_only_what_is_listed_and_stays_shut_where_it_cannot_do_as_asked() {
    let Some(openssl) = program("curl").and(program("openssl")) else { return };
    let openhab = format!("{HTTPS}org.ops4j.pax.web.config.file = ${{karaf.etc}}/jetty.xml\n");
    let server = Server::start(BINARY, folder(&[(PAX_WEB, &openhab)]));
    assert!(server.log().contains("HTTPS needs a keystore, so it stays shut"), "{}", server.log());
    assert!(server.log().contains("http://") && !server.log().contains("https://"));

    let new = "req -x509 -newkey ed25519 -nodes -subj /CN=x -keyout both.pem -out both.pem";
    run(Command::new(&openssl).args(new.split(' ')).current_dir(server.folder.etc()), "").success();
    let settings = [
        "keystore = etc/both.pem",
        "protocols.excluded = TLSv1.2",
        "ciphersuites.included = .*_AES_256_.*",
    ];
    let settings = settings.map(|line| format!("org.ops4j.pax.web.ssl.{line}\n")).concat();
    server.folder.write(PAX_WEB, format!("{HTTPS}{settings}"));
    let rmi = "secured = true\nkeyStore = etc/both.pem\nenabledProtocols = TLSv1.3\n\
        enabledCipherSuites = TLS_AES_256_GCM_SHA384";
    server.folder.write("org.apache.karaf.management.cfg", rmi);
    let server = server.restart();
    for address in [server.address("https"), server.address("rmi")] {
        let agrees = |options: &str| {
            let mut client = Command::new(&openssl);
            client.args(["s_client", "-connect", &address.to_string()]).args(options.split(' '));
            run(&mut client, "").out.contains("Cipher is TLS_AES_256")
        };
        assert!(agrees("-tls1_3"));
        assert!(!agrees("-tls1_2") && !agrees("-ciphersuites TLS_AES_128_GCM_SHA256"));
    }

    let revoking =
        "org.ops4j.pax.web.ssl.clientauth.needed = true\norg.ops4j.pax.web.crlPath = a.crl";
    server.folder.append(PAX_WEB, revoking);
    let url = format!("https://{}/health", server.address("https"));
    wait_until("the log says why", || server.log().contains("crlPath cannot be honoured"));
    assert_eq!(curl(&url, &["--insecure"], "").status, 0);
}

#[test]
fn jolokia_access_xml_narrows_what_even_an_admin_may_do() {
    let Some(_) = program("curl") else { return };
    let read_only = "<restrict>
        <remote><host>127.0.0.0/255.0.0.0</host></remote>
        <commands><command>read</command><command>version</command></commands>
        <allow><mbean><name>org.apache.karaf:type=config,*</name><operation>list*</operation></mbean></allow>
        <deny><mbean><name>org.apache.karaf:type=system,*</name><attribute>Start*</attribute></mbean></deny>
        </restrict>";
    let server = Server::initialised(BINARY, &[("jolokia-access.xml", read_only)]);
    let url = format!("http://{}/jolokia", server.address("http"));
    let post = |body: &str| curl(&url, &["-u", "admin:pw", "--data-binary", "@-"], body).json();
    let system = r#""mbean":"org.apache.karaf:type=system,name=root""#;
    let config = r#""mbean":"org.apache.karaf:type=config,name=root""#;
    for (request, status) in [
        (r#""type":"version""#.into(), 200),
        (r#""type":"list""#.into(), 403),
        (format!(r#""type":"read",{system},"attribute":"Name""#), 200),
        (format!(r#""type":"read",{system},"attribute":"StartLevel""#), 403),
        (format!(r#""type":"read",{system}"#), 403),
        (r#""type":"read","mbean":"org.apache.karaf:*","attribute":"StartLevel""#.into(), 403),
        (format!(r#""type":"write",{system},"attribute":"StartLevel","value":90"#), 403),
        (format!(r#""type":"EXEC",{config},"operation":"create","arguments":["app"]"#), 403),
        (
            format!(r#""type":"exec",{config},"operation":"listProperties","arguments":["app"]"#),
            200,
        ),
    ] {
        let request: String = request;
        assert_eq!(post(&format!("{{{request}}}"))["status"], status, "{request}");
        assert_eq!(post(&format!("[{{{request}}}]"))[0]["status"], status, "{request}");
    }
    assert!(!server.folder.etc().join("app.cfg").exists());

    let says = |words: &str| post(r#"{"type":"version"}"#).to_string().contains(words);
    for (section, refusal) in [
        ("<remote><host>192.0.2.1</host></remote>", "No access from client"),
        ("<http><method>get</method></http>", "POST is not allowed"),
        ("<cors><strict-checking/></cors>", "origin is not allowed"),
    ] {
        server.folder.write("jolokia-access.xml", format!("<restrict>{section}</restrict>"));
        wait_until(refusal, || says(refusal));
    }
    server.folder.write("org.jolokia.osgi.cfg", "org.jolokia.restrictorClass = com.example.Own");
    wait_until("Jolokia is shut", || says("Jolokia is shut"));
}

#[test]
fn blanks_and_line_ends_from_other_editors_change_nothing() {
    let folder =
        folder(&[("org.apache.karaf.command.acl.bundle.cfg", "list = admin,\u{A0}viewer\u{A0}")]);
    let question = r#"{"user":"viewer","command":"bundle:list","args":[]}"#;
    let mut batch = Command::new(BINARY);
    batch.args(["can-i", "--batch", "-", "--etc"]).arg(folder.etc());
    let answers = run(&mut batch, &format!("{question}\r{question}\r\n{question}\r")).success();
    assert_eq!(answers.matches(r#""decision":"allow""#).count(), 3, "{answers}");
}
