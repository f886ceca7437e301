//! `JDBCLoginModule`, against PostgreSQL, MariaDB and SQLite.

use tantalus_realm::Change;
use tantalus_testkit::Postgres;

use super::*;
use crate::servers::{MariaDb, listen};

/// The manual's tables, and an admin with a group.
pub(crate) fn schema() -> String {
    let tables = MANUAL.split("```sql").nth(1).unwrap().split("```").next().unwrap();
    format!(
        "{tables} INSERT INTO USERS VALUES ('ada', 'pw'), ('unset', NULL);
         INSERT INTO ROLES VALUES ('ada', 'viewer'), ('ada', '_g_:ops'), ('_g_:ops', 'admin'), ('unset', 'admin');"
    )
}

pub(crate) fn installation(source: &str) -> Folder {
    Folder::with(&[(
        "org.ops4j.datasource-users.cfg",
        &format!("dataSourceName = jdbc/users\n{source}"),
    )])
}

pub(crate) fn module(options: &str) -> String {
    example("JDBCLoginModule", options)
}

/// What must hold on every kind of database. `sql` runs a statement there.
async fn behaves(source: &str, sql: impl Fn(&str) -> String) {
    sql(&schema());
    let Some(server) = serve(installation(source), &module("")) else { return };
    assert_logs_in(&server, "ada", "admin viewer");
    let manage =
        |changes: &str| server.ssh("ada", &format!("jaas:realm-manage --index 1; {changes}"));
    manage("jaas:user-add \"o'b?\" pw; jaas:group-add \"o'b?\" dev; jaas:group-role-add dev manager; jaas:update").success();
    assert_says(sql("SELECT PASSWORD FROM USERS WHERE USERNAME = 'o''b?';"), "{CRYPT}$argon2id$");
    assert_says(
        manage("jaas:user-list --no-format").success().split_whitespace().collect::<String>(),
        "o'b?devmanager",
    );
    manage("jaas:user-add cy pw; jaas:role-add nobody admin; jaas:update")
        .failed_with("no such user");
    assert_eq!(sql("SELECT COUNT(*) FROM USERS;").trim(), "3", "the first change is rolled back");
    manage("jaas:user-delete ada; jaas:update").failed_with("no admin could log in");

    let realms = load(
        &installation(source),
        &module(
            "query.role = SELECT ROLE /* ? */ FROM ROLES WHERE USERNAME=? AND ROLE <> '?' UNION SELECT 'all' FROM USERS WHERE USERNAME=?",
        ),
    );
    let login = attempt(&realms, "o'b?", "pw").await.login.unwrap();
    assert_eq!(roles_of(&login), "all manager");
    for user in ["' OR '1'='1", "ada' --", "%", "_G_:ops", "unset"] {
        assert_says(outcome(&realms, user, "pw").await, "refused");
    }
    manage("jaas:group-delete \"o'b?\" dev; jaas:update").success();
    assert_eq!(roles_of(&karaf(&realms).recheck(&login).await.unwrap()), "all");
    manage("jaas:user-delete \"o'b?\"; jaas:update").success();
    assert!(karaf(&realms).recheck(&login).await.is_none());
}

#[tokio::test]
async fn postgresql_holds_users_and_serves_again_after_a_restart() {
    let Some(mut postgres) = Postgres::start() else { return };
    let source = format!("url = {}", postgres.jdbc_url());
    behaves(&source, |statements| postgres.sql(statements)).await;

    let folder = installation(&source);
    let mut realms = load(&folder, &module("query.role = SELECT pg_backend_pid() WHERE ? <> ''"));
    let connection = outcome(&realms, "ada", "pw").await;
    realms = reload(&folder, Some(&realms));
    assert_eq!(outcome(&realms, "ada", "pw").await, connection, "the pool outlasts a reload");
    postgres.stop();
    assert_says(outcome(&realms, "ada", "pw").await, "Connection refused");
    postgres.resume();
    assert!(outcome(&realms, "ada", "pw").await.parse::<u32>().is_ok());
}

#[tokio::test]
async fn mariadb_holds_users_and_a_hash_that_it_would_cut_short_is_refused() {
    let Some(mariadb) = MariaDb::start() else { return };
    let source = format!(
        "url = jdbc:mysql://127.0.0.1:{}/users?useSSL=false\nuser = karaf\npassword = p&w",
        mariadb.port
    );
    behaves(&source, |statements| mariadb.sql(&format!("USE users; {statements}"))).await;

    mariadb.sql("SET GLOBAL sql_mode = ''; ALTER TABLE users.USERS MODIFY PASSWORD VARCHAR(20);");
    let realms = load(&installation(&source), &module(""));
    let change = Change::AddUser { user: "cy".into(), password: "pw".into() };
    let error = karaf(&realms).modules()[0]
        .engine()
        .unwrap()
        .apply(&[change], &"ada".into())
        .await
        .unwrap_err();
    assert_says(error.to_string(), "does not read back");
}

#[tokio::test]
async fn sqlite_holds_users_under_each_kind_of_name() {
    let store = Folder::with(&[]);
    let Some(_) = program("sqlite3") else { return };
    let url = format!("jdbc:sqlite:{}/users.db", store.etc().display());
    let source = format!("url = {url}");
    behaves(&source, |statements| {
        run(&mut command(&store.etc(), "sqlite3 -bail users.db").unwrap(), statements).success()
    })
    .await;

    let folder = installation(&source);
    let bean = format!(
        r#"<bean id="db" class="org.sqlite.SQLiteDataSource"><property name="url" value="{url}"/></bean>
        <service ref="db" interface="javax.sql.DataSource">
          <service-properties><entry key="osgi.jndi.service.name" value="bean"/></service-properties>
        </service>"#
    );
    folder.write("../deploy/db.xml", blueprint(&bean));
    for name in [
        &url,
        "jndi:aries:services/javax.sql.DataSource/(dataSourceName=jdbc/users)",
        "jndi:osgi:service/jdbc/users",
        "jndi:java:comp/env/jdbc/users",
        "jndi:bean",
    ] {
        assert_eq!(
            outcome(&load(&folder, &module(&format!("datasource = {name}"))), "ada", "pw").await,
            "admin viewer",
            "{name}"
        );
    }
}

#[tokio::test]
async fn a_remote_jndi_name_is_refused_and_never_looked_up() {
    let (called, calls) = std::sync::mpsc::channel();
    let port = listen(move |_| called.send(()).unwrap());
    for scheme in ["rmi", "ldap", "java:rmi"] {
        let realms = load(
            &Folder::with(&[]),
            &module(&format!("datasource = jndi:{scheme}://127.0.0.1:{port}/x")),
        );
        assert_says(realms.warnings()[0].message(), "datasource is refused");
        assert_says(outcome(&realms, "ada", "pw").await, "failed: datasource is refused");
    }
    assert!(calls.try_recv().is_err());
}
