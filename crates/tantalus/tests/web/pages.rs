//! What the pages show, and what they never do.

use std::process::Command;

use tantalus_testkit::{Jvm, USERS, free_port, program, run, wait_until};

use crate::{
    EVERYONE, between, has, installed, lacks,
    user::{User, log_in},
};

/// An address for each kind of page.
pub(crate) const PAGES: [&str; 21] = [
    "",
    "/users",
    "/users/groups",
    "/users/user?user=admin",
    "/access",
    "/access/rule?operation=command+bundle:stop&role=manager",
    "/access/try",
    "/access/lint",
    "/configuration",
    "/configuration/pid?pid=org.apache.karaf.shell",
    "/configuration/pid?pid=jmx.acl",
    "/bundles",
    "/features",
    "/jvms",
    "/mbeans",
    "/mbeans?at=java.lang",
    "/mbeans/mbean?name=java.lang:type=Memory",
    "/connections",
    "/connections/failures",
    "/audit",
    "/account",
];

#[test]
fn no_page_shows_a_secret_even_to_an_admin() {
    let app = "db.password = hunter2\nlogin = ${db.password}\nurl = jdbc:x://h/db?password=hunter2\nsize = 7\n";
    let users = format!("{USERS}ada = hunter2,viewer\n");
    let Some(server) = installed(&[("app.cfg", app), ("users.properties", &users)]) else { return };
    let admin = User::new(&server, "admin");
    let back = ("back", "/system/console/configuration/pid?pid=app");
    admin.submit(
        "/configuration/set",
        &[("pid", "app"), ("key", "api.token"), ("value", "hunter2")],
    );
    let own = ["", "&key=db.password", "&key=login", "&key=url"]
        .map(|more| format!("/configuration/pid?pid=app{more}"));
    let mut pages: Vec<_> = PAGES
        .into_iter()
        .chain(own.iter().map(String::as_str))
        .map(|path| admin.page(path))
        .collect();
    let config = ("name", "org.apache.karaf:type=config,name=root");
    let listed =
        admin.post("/mbeans/invoke", &[config, ("operation", "listProperties"), ("arg0", "app")]);
    has(&listed.body, "&quot;size&quot;: &quot;7&quot;");
    pages.push(
        admin
            .post(
                "/mbeans/invoke",
                &[config, ("operation", "getProperty"), ("arg0", "app"), ("arg1", "db.password")],
            )
            .body,
    );
    let version = crate::user::hidden(&admin.get(&own[0]), "/configuration/set", "version");
    pages.push(
        admin
            .post(
                "/configuration/set",
                &[
                    back,
                    ("pid", "app"),
                    ("key", "api.token"),
                    ("value", "hunter2"),
                    ("version", &version),
                ],
            )
            .body,
    );
    pages.push(listed.body);
    for page in &pages {
        lacks(page, "hunter2");
        lacks(page, admin.cookie.split_once('=').unwrap().1);
    }
    has(&admin.page(&own[0]), "${db.password}");
    has(&admin.page(&format!("{}&q=hunter", own[0])), "No properties match");
}

#[test]
fn long_lists_have_search_and_paging() {
    let many: String =
        (0..1200).map(|number| format!("user{number} = {{CRYPT}}x{{CRYPT}},viewer\n")).collect();
    let Some(server) = installed(&[]) else { return };
    server.folder.write("users.properties", format!("{USERS}{many}Émile = {{CRYPT}}x{{CRYPT}}\n"));
    let admin = User::new(&server, "admin");
    let summary = |query| {
        between(&admin.page(&format!("/users?{query}")), "\"pager\"><span class=\"muted\">", "<")
            .to_owned()
    };
    assert_eq!(summary("page=nonsense"), "1–50 of 1,204");
    assert_eq!(summary("page=18446744073709551615"), "1,201–1,204 of 1,204");
    assert_eq!(summary("q=USER11&page=3"), "101–111 of 111");
    assert_eq!(summary("q=%C3%A9mile"), "1–1 of 1");
    has(&admin.page("/users?q=user11"), "href=\"/system/console/users?q=user11&amp;page=2\"");
    has(&admin.page("/users?q=%3Cb%3E"), "No users match “&lt;b&gt;”");
}

#[test]
fn the_overview_and_the_audit_log_show_what_went_wrong() {
    let Some(server) = installed(&[EVERYONE]) else { return };
    log_in(&server, "<b>mallory", "guess");
    server.ssh("viewer", "system:shutdown").failed_with("Command not found");
    let admin = User::new(&server, "admin");
    server.folder.write("org.apache.karaf.command.acl.kar.cfg", "list[/(/] = admin\n");
    wait_until("the fault is shown", || {
        admin.page("").contains("The last good configuration stays in force.")
    });
    for part in [
        "ssh://127.0.0.1:",
        "Properties",
        "Available",
        "This login",
        "&lt;b&gt;mallory",
        "system:shutdown",
        "acl.kar.cfg:1",
    ] {
        has(&admin.page(""), part);
    }
    let viewers = User::new(&server, "viewer").page("");
    for part in ["mallory", "Open connections", "acl.kar.cfg"] {
        lacks(&viewers, part);
    }

    let rows = |query| admin.page(&format!("/audit?{query}")).matches("<time").count();
    assert_eq!(
        ["outcome=refused", "outcome=refused&door=ssh", "user=%3Cb%3Emallory", "user=nobody"]
            .map(rows),
        [2, 1, 1, 0]
    );
    assert_eq!(
        ["event=login&user=viewer", "q=SHUTDOWN&user=viewer", "user=viewer&until=2001-01-01"]
            .map(rows),
        [2, 1, 0]
    );
    has(&admin.page("/audit?since=yesterday"), "expected a day");
    has(&server.ssh("admin", "audit:list --outcome refused -n 1").success(), "system:shutdown");
}

#[test]
fn a_database_is_edited_and_a_directory_that_is_down_says_so() {
    let (Some(server), Some(sqlite)) = (installed(&[]), program("sqlite3")) else { return };
    let database = server.folder.base().join("users.db");
    let tables = "CREATE TABLE USERS (USERNAME, PASSWORD); CREATE TABLE ROLES (USERNAME, ROLE);";
    run(Command::new(sqlite).arg(&database), tables).success();
    let realm = r#"<blueprint xmlns="http://www.osgi.org/xmlns/blueprint/v1.0.0"
        xmlns:jaas="http://karaf.apache.org/xmlns/jaas/v1.1.0"><jaas:config name="shop">
        <jaas:module className="org.apache.karaf.jaas.modules.jdbc.JDBCLoginModule" flags="optional">
          datasource = jdbc:sqlite:FILE
        </jaas:module>
        <jaas:module className="org.apache.karaf.jaas.modules.ldap.LDAPLoginModule" flags="optional">
          connection.url = ldap://127.0.0.1:PORT
          user.base.dn = dc=example
          user.filter = (uid=%u)
        </jaas:module></jaas:config></blueprint>"#;
    let realm =
        realm.replace("PORT", &free_port().to_string()).replace("FILE", database.to_str().unwrap());
    std::fs::create_dir_all(server.folder.base().join("deploy")).unwrap();
    server.folder.write("../deploy/shop.xml", realm);
    let server = server.restart();
    let admin = User::new(&server, "admin");
    let overview = admin.page("");
    has(between(&overview, ">JDBC<", "</tr>"), "Available");
    has(between(&overview, ">LDAP<", "</tr>"), "Failing");

    let directory = admin.page("/users?module=shop/LDAP");
    has(&directory, "This module does not answer");
    lacks(&directory, "Add a user");
    admin.submit(
        "/users/add",
        &[("module", "shop/JDBC"), ("user", "ada"), ("password", "pw"), ("roles", "clerk")],
    );
    admin.submit("/users/update", &[]);
    has(between(&admin.page("/users?module=shop/JDBC"), ">ada<", "</tr>"), "clerk");
}

#[test]
fn the_audit_log_is_paged_through_its_old_files() {
    let Some(server) =
        installed(&[EVERYONE, ("tantalus.audit.cfg", "maxBytes = 5000\nkeep = 0\n")])
    else {
        return;
    };
    let (admin, viewer) = (User::new(&server, "admin"), User::new(&server, "viewer"));
    (0..60).for_each(|_| drop(viewer.page("/features")));
    assert!(server.audit().len() < 50);
    let first = admin.page("/audit?q=feature:list&user=viewer");
    assert_eq!(first.matches("<time").count(), 50);
    let older = between(&first, "rel=\"next\" href=\"/system/console", "\"").replace("&amp;", "&");
    assert_eq!(admin.page(&older).matches("<time").count(), 10);
}

#[test]
fn the_mbean_browser_reads_and_changes_a_real_jvm() {
    let Some(jvm) = Jvm::start(Jvm::AGENT_2, "") else { return };
    let gone = format!("url = http://127.0.0.1:{}/jolokia/\n", free_port());
    let files =
        [EVERYONE, ("tantalus.jvm-shop.cfg", &jvm.settings()), ("tantalus.jvm-gone.cfg", &gone)];
    let Some(server) = installed(&files) else { return };
    let (admin, viewer) = (User::new(&server, "admin"), User::new(&server, "viewer"));
    has(&viewer.page("/mbeans?jvm=shop&q=classloading"), "type=ClassLoading");
    has(&viewer.page("/mbeans?jvm=gone"), "This JVM does not answer");
    lacks(&admin.page("/mbeans/mbean?jvm=shop&name=java.lang:type=Runtime"), "agent-pw");

    let threading = [("jvm", "shop"), ("name", "java.lang:type=Threading")];
    let set =
        [&threading[..], &[("attribute", "ThreadContentionMonitoringEnabled"), ("value", "true")]]
            .concat();
    let value = || {
        let page = viewer.page("/mbeans/mbean?jvm=shop&name=java.lang:type=Threading");
        between(between(&page, "ThreadContentionMonitoringEnabled", "</tr>"), "mono text\">", "<")
            .to_owned()
    };
    assert_eq!((viewer.post("/mbeans/set", &set).status, value()), (403, "false".into()));
    assert_eq!((admin.post("/mbeans/set", &set).status, value()), (303, "true".into()));
    let invoke = [&threading[..], &[("operation", "getThreadInfo(long)"), ("arg0", "1")]].concat();
    has(&viewer.post("/mbeans/invoke", &invoke).body, "&quot;threadName&quot;: &quot;main&quot;");
}
