//! Secrets stay out of listings and logs, wherever they come from and however they are spelt.

use serde_json::json;
use tantalus_testkit::{Server, curl, program, run};

use crate::{BINARY, folder, server};

const PASSWORD: &str = "correct-horse";

#[test]
fn a_value_from_the_environment_or_a_system_property_is_shown_only_to_admins() {
    let Some(_) = program("ssh") else { return };
    let files = [
        ("root.cfg", "paßword = x\n"),
        ("db.password.cfg", "prod = x\n"),
        ("app.cfg", "colour = x\nshade = ${env:ROOT_PASSWORD}\ntint = ${bland}\n"),
        ("system.properties", &format!("app.colour = {PASSWORD}\nbland = {PASSWORD}\n")),
        ("org.apache.karaf.command.acl.system.cfg", "property = manager, admin\n"),
        ("jmx.acl.org.apache.karaf.config.cfg", "* = manager\n"),
    ];
    let server = Server::start_with(BINARY, folder(&files), |command| {
        command.envs(["ROOT_PASSWORD", "DB_PASSWORD_PROD", "NEW_KEY_X"].map(|it| (it, PASSWORD)));
    });
    assert_eq!(
        server.ssh("admin", "property-get -p db.password prod").success(),
        format!("{PASSWORD}\n")
    );

    for line in [
        "property-get -p root paßword",
        "property-get -p db.password prod",
        "property-list -p app",
        "config:list",
        "config:edit root; property-set other 1; property-list",
        "config:edit new; property-append key.x ''; property-list",
        "system:property",
    ] {
        let shown = server.ssh("manager", line).success();
        assert!(shown.contains("********") && !shown.contains(PASSWORD), "{line}: {shown}");
    }
    assert_eq!(server.ssh("manager", "config:list -s (prod=correct*)").success(), "");
    let url = format!(
        "http://{}/jolokia/exec/org.apache.karaf:type=config,name=root/listProperties/db.password",
        server.address("http")
    );
    assert_eq!(curl(&url, &["-u", "manager:pw"], "").json()["value"]["prod"], "********");

    server.ssh("manager", "property-set -p new key.x 1").failed_with("$NEW_KEY_X overrides key.x");
    assert!(!server.folder.etc().join("new.cfg").exists());
    server.ssh("admin", "property-delete -p db.password prod").failed_with("overrides prod");
    server
        .ssh("admin", "system:property db.password.prod 1")
        .failed_with("$DB_PASSWORD_PROD overrides");
}

#[test]
fn no_part_of_a_password_from_the_environment_is_listed_as_a_role() {
    let Some(_) = program("ssh") else { return };
    let folder = folder(&[]);
    folder.append("users.properties", "root = ${env:RP},admin\nwhole = ${env:LINE}\n");
    let server = Server::start_with(BINARY, folder, |command| {
        command.envs([("RP", "head,SESAME"), ("LINE", "pw,viewer")]);
    });
    let users = server.ssh("admin", "jaas:realm-manage --realm karaf; jaas:user-list").success();
    assert!(users.contains("root") && !users.contains("SESAME"), "{users}");
    server.ssh_with_password("root", "head", "echo").failed_with("Permission denied");
    server.ssh("whole", "bundle:list").success();
    assert!(server.log().contains("has a comma") && !server.log().contains("SESAME"));
}

#[test]
fn a_secret_among_a_programs_arguments_reaches_neither_the_log_nor_the_history() {
    let Some(server) = server(&[]) else { return };
    for arguments in [
        "--password SESAME",
        "--api-token 'a SESAME'",
        "'--secret=a;SESAME'",
        "-u ada:SESAME",
        "'tool --pwd SESAME'",
        "-H 'Authorization: Bearer SESAME'",
        "amqp://ada:a/SESAME@queue",
        "'Authorization: Token SESAME'",
        "--user=ada:SESAME",
        "https://SESAME@host/ ada:SESAME@tcp",
        "'password=a&SESAME'",
        "-c 'true --password\tSESAME'",
        r#"'{"password": "SESAME"}'"#,
    ] {
        let history = server.ssh("admin", &format!("exec true {arguments}; history")).success();
        assert!(!history.contains("SESAME"), "{history}");
    }
    let audit = json!(server.audit()).to_string();
    assert!(!audit.contains("SESAME"), "{audit}");
    assert!(audit.contains(r#"["true","--password","********"]"#), "{audit}");
}

#[tantalus::guarded]
trait Settings {
    #[access(anyone)]
    fn connect(&self, _url: &str, _password: String) {}
    #[access(anyone)]
    fn set(&self, _key: &str, _value: &str) {}
}

impl Settings for () {}

#[tokio::test]
async fn a_secret_among_a_services_arguments_stays_out_of_the_log() {
    let server = crate::embedded::Embedded::start(&[]).await;
    server
        .runtime
        .register::<dyn Settings>("settings", std::sync::Arc::new(()), Default::default())
        .unwrap();
    let session = server.login("viewer", "pw").await.unwrap();
    let settings = session.service::<dyn Settings>().await.unwrap();
    settings.connect("postgres://ada:SESAME@db/orders", "SESAME".into()).unwrap();
    settings.set("db.pwd", "SESAME").unwrap();
    let audit = server.folder.read("../data/audit.jsonl");
    assert!(
        audit.contains("postgres://ada:********@db/orders") && !audit.contains("SESAME"),
        "{audit}"
    );
}

#[test]
fn lint_knows_a_secret_by_the_same_names_as_the_server() {
    for line in ["api.token = abcdef", "db.pwd = abcdef", "url = https://ada:abcdef@host/"] {
        let folder = folder(&[("app.cfg", line)]);
        let readable = std::os::unix::fs::PermissionsExt::from_mode(0o644);
        std::fs::set_permissions(folder.etc().join("app.cfg"), readable).unwrap();
        let out =
            run(std::process::Command::new(BINARY).arg("lint").arg("--etc").arg(folder.etc()), "")
                .out;
        assert!(
            out.contains("app.cfg: warning[readable-secret]") && !out.contains("abcdef"),
            "{out}"
        );
    }
}

#[test]
fn an_error_does_not_quote_a_value_from_the_environment() {
    let folder = folder(&[("tantalus.limits.cfg", "connections = ${env:MISPLACED}\n")]);
    let mut command = std::process::Command::new(BINARY);
    Server::on_free_ports(command.arg("run").arg("--etc").arg(folder.etc()));
    let error = run(command.env("MISPLACED", PASSWORD), "").err;
    assert!(error.contains("tantalus.limits.cfg:1") && !error.contains(PASSWORD), "{error}");
}

#[test]
fn a_karaf_variable_never_becomes_a_password_unnoticed() {
    let Some(server) = server(&[]) else { return };
    let add = |password: &str| {
        server.ssh(
            "admin",
            &format!("realm-manage --realm karaf; user-add bob {password}; jaas:update"),
        )
    };
    for password in ["$admin.password", "${admin.password}", "x$y", "'x'$y"] {
        add(password).failed_with("put it in single quotes");
    }
    server.ssh("admin", "property-set -p app db.password ${env:X}").failed_with("unquoted $");
    assert!(!server.folder.read("users.properties").contains("bob"));

    for password in ["'$a'", r"\$a", "a$"] {
        assert_eq!(add(password).err, "");
    }
    assert!(add("\"$a\"").err.contains("not expanded"));
    assert!(server.ssh("admin", "echo a > $f").err.contains("after > holds a $"));
    assert_eq!(server.ssh("admin", "echo a > '$f'").err, "");
    let echoed = server.ssh("viewer", "echo $HOME");
    assert!(echoed.err.contains("not expanded"), "{}", echoed.err);
    assert_eq!(echoed.success(), "$HOME\n");
}
