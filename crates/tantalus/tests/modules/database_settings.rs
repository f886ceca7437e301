//! What a data source asks of its connection, against PostgreSQL, PgBouncer and MariaDB.

use tantalus_realm::Change;
use tantalus_testkit::Postgres;

use super::*;
use crate::{
    servers::{MariaDb, PgBouncer, certificates},
    sql::{installation, module, schema},
};

const ADA: &str = "admin viewer";

/// What `ada` gets from the data source `source`, in a folder with the files of `keys`.
async fn ada_gets(keys: &Folder, source: &str) -> String {
    keys.write("org.ops4j.datasource-users.cfg", format!("dataSourceName = jdbc/users\n{source}"));
    outcome(&load(keys, &module("")), "ada", "pw").await
}

/// An authority and its server, and `other.pem`, which is another authority.
fn keys() -> Option<Folder> {
    let (keys, other) = (Folder::with(&[]), Folder::with(&[]));
    certificates(&keys.etc())?;
    certificates(&other.etc())?;
    keys.write("other.pem", other.read("ca.pem"));
    Some(keys)
}

fn postgres() -> Option<Postgres> {
    Postgres::start().inspect(|postgres| drop(postgres.sql(&schema())))
}

#[tokio::test]
async fn a_restriction_is_honoured_wherever_it_is_written_or_keeps_the_module_shut() {
    let Some(postgres) = postgres() else { return };
    let (folder, url) = (Folder::with(&[]), format!("url = {}", postgres.jdbc_url()));
    for (more, expected) in [
        ("\nsslmode = verify-full", "does not support TLS"),
        ("\njdbc.sslmode = require", "does not support TLS"),
        ("\nssl = TRUE", "does not support TLS"),
        ("\nconnectionProperties = a=b;sslmode=require", "does not support TLS"),
        ("&sslmode=disable\nsslmode = require", "sslmode is given twice"),
        ("&sslmod=require", "sslmod cannot be honoured"),
        ("&channelBinding=require", "channelBinding cannot be honoured"),
        ("\ngssEncMode = require", "gssEncMode cannot be honoured"),
        ("&requireAuth=scram-sha-256", "requireAuth cannot be honoured"),
        ("&socketFactory=com.example.Tunnel", "socketFactory cannot be honoured"),
        ("&targetServerType=secondary", "not what targetServerType asks for"),
        ("&options=-c%20search_path=nowhere", "does not exist"),
        ("&targetServerType=primary&channelBinding=prefer&sslResponseTimeout=9", ADA),
    ] {
        assert_says(ada_gets(&folder, &format!("{url}{more}")).await, expected);
    }

    let tuned = "&tcpKeepAlive=true&readOnly=true&colour=red\npool = dbcp2\npool.maxTotal = 8";
    let realms = load(&installation(&format!("{url}{tuned}")), &module(""));
    let warnings: Vec<_> = realms.warnings().iter().map(|it| it.message()).collect();
    assert_eq!(warnings, ["nothing reads the parameter colour"]);
    let change = Change::AddUser { user: "cy".into(), password: "pw".into() };
    let engine = karaf(&realms).modules()[0].engine().unwrap();
    assert_says(engine.apply(&[change], &"ada".into()).await.unwrap_err().to_string(), "read-only");
}

#[tokio::test]
async fn postgresql_is_checked_as_far_as_sslmode_says_and_is_shown_a_key_in_any_form() {
    let Some((mut postgres, keys)) = postgres().zip(keys()) else { return };
    let port = postgres.port;
    let source = |host: &str, parameters: &str| {
        format!(
            "url = jdbc:postgresql://{host}:{port}/postgres?user=postgres&password=postgres&{parameters}"
        )
    };
    let make = |line: &str| call(&keys.etc(), &format!("openssl {line}")).unwrap();
    postgres.require_tls(&keys.read("server.pem"), &keys.read("server.key"), None);
    for (host, parameters, expected) in [
        ("localhost", "sslmode=verify-full&sslrootcert=etc/ca.pem", ADA),
        ("127.0.0.1", "sslmode=verify-full&sslrootcert=etc/ca.pem", "not valid for name"),
        ("127.0.0.1", "sslmode=verify-ca&sslrootcert=etc/ca.pem", ADA),
        ("localhost", "sslmode=verify-ca&sslrootcert=etc/other.pem", "invalid peer certificate"),
        ("localhost", "sslmode=verify-ca&sslrootcert=etc/absent.pem", "does not exist"),
        ("localhost", "sslmode=disable", "no encryption"),
    ] {
        assert_says(ada_gets(&keys, &source(host, parameters)).await, expected);
    }

    make("req -x509 -newkey ed25519 -nodes -subj /CN=localhost -keyout own.key -out own.pem");
    postgres.require_tls(&keys.read("own.pem"), &keys.read("own.key"), None);
    let pinned = "sslmode=verify-full&sslrootcert=etc/own.pem";
    assert_eq!(ada_gets(&keys, &source("localhost", pinned)).await, ADA);
    assert_says(ada_gets(&keys, &source("127.0.0.1", pinned)).await, "subjectAltName");

    postgres.require_tls(
        &keys.read("server.pem"),
        &keys.read("server.key"),
        Some(&keys.read("ca.pem")),
    );
    make("pkcs8 -topk8 -nocrypt -outform DER -in server.key -out plain.pk8");
    make("pkcs8 -topk8 -outform DER -in server.key -passout pass:secret -out locked.pk8");
    make("pkcs12 -export -in server.pem -inkey server.key -passout pass:secret -out client.p12");
    assert_says(ada_gets(&keys, &source("localhost", "")).await, "client certificate");
    for key in ["server.key", "plain.pk8", "locked.pk8", "client.p12"] {
        let parameters = format!("sslcert=etc/server.pem&sslkey=etc/{key}&sslpassword=secret");
        assert_eq!(ada_gets(&keys, &source("localhost", &parameters)).await, ADA, "{key}");
    }

    // Since 3.2, OpenSSL makes no certificate of version 1 in this way.
    make("req -new -key server.key -subj /CN=localhost -out old.csr");
    make("x509 -req -in old.csr -CA ca.pem -CAkey ca.key -out old.pem");
    postgres.require_tls(&keys.read("old.pem"), &keys.read("server.key"), None);
    assert_eq!(ada_gets(&keys, &source("localhost", "")).await, ADA);
    assert_eq!(ada_gets(&keys, &source("localhost", "sslmode=require")).await, ADA);
    let verified = source("localhost", "sslmode=verify-full&sslrootcert=etc/ca.pem");
    assert_says(ada_gets(&keys, &verified).await, "issue it again with a subjectAltName");
}

#[test]
fn sslrootcert_replaces_the_machines_authorities_and_is_read_again() {
    let Some((mut postgres, keys)) = postgres().zip(keys()) else { return };
    let Some(_) = program("ssh") else { return };
    postgres.require_tls(&keys.read("server.pem"), &keys.read("server.key"), None);
    let url = postgres.jdbc_url().replace("127.0.0.1", "localhost");
    let folder = installation(&format!("url = {url}&sslmode=verify-full&sslrootcert=etc/root.pem"));
    folder.write("root.pem", keys.read("other.pem"));
    folder.write("tantalus.login.cfg", "backoff.failures = 0\nbackoff.addressFailures = 0");
    deploy(&folder, &module(""));
    let server = Server::start_with(BINARY, folder, |command| {
        command.env("SSL_CERT_FILE", keys.etc().join("ca.pem"));
    });
    let lets_in = || server.ssh("ada", "echo").code == Some(0);
    assert!(!lets_in());
    assert_says(server.log(), "invalid peer certificate");
    server.folder.write("root.pem", keys.read("ca.pem"));
    wait_until("the new authority is trusted", lets_in);
    server.folder.write("root.pem", keys.read("other.pem"));
    wait_until("the open connections are dropped", || !lets_in());
}

#[tokio::test]
async fn postgresql_gives_any_column_as_text_also_behind_pgbouncer() {
    const ID: &str = "7b0a9c1e-0000-4000-8000-00000000002a";
    let Some(postgres) = postgres() else { return };
    let Some(pgbouncer) = PgBouncer::start(postgres.port) else { return };
    let url = postgres
        .jdbc_url()
        .replace(&format!(":{}/", postgres.port), &format!(":{}/", pgbouncer.port));
    let folder = installation(&format!("url = {url}"));
    postgres.sql("CREATE TYPE rank AS ENUM ('ada', 'boss');");
    for (column, expected) in [
        ("7::smallint", "7"),
        ("12.50::numeric", "12.50"),
        (&format!("'{ID}'::uuid"), ID),
        ("'boss'::rank", "boss"),
        ("'raw'::bytea", "raw"),
        ("true", "t"),
    ] {
        // Each load has a connection of its own, and PgBouncer gives them all the same server.
        let realms = load(&folder, &module(&format!("query.role = SELECT {column} WHERE ? <> ''")));
        for _ in 0..2 {
            assert_eq!(outcome(&realms, "ada", "pw").await, expected);
        }
    }
    let by_enum = module("query.role = SELECT 'found' WHERE 'ada'::rank = ?");
    assert_says(outcome(&load(&folder, &by_enum), "ada", "pw").await, "operator does not exist");
    let unspecified = installation(&format!("url = {url}&stringtype=unspecified"));
    assert_eq!(outcome(&load(&unspecified, &by_enum), "ada", "pw").await, "found");

    for (folder, user) in [(&folder, "é'\\$1😀"), (&unspecified, "\\'); --")] {
        let realms = load(folder, &module(""));
        let change = Change::AddUser { user: user.into(), password: "pw".into() };
        karaf(&realms).modules()[0]
            .engine()
            .unwrap()
            .apply(&[change], &"ada".into())
            .await
            .unwrap();
        assert!(attempt(&realms, user, "pw").await.login.is_some());
    }
}

#[tokio::test]
async fn mariadb_is_checked_as_either_driver_spells_it() {
    let Some(keys) = keys() else { return };
    let files = format!(
        "--ssl-cert={0}/server.pem --ssl-key={0}/server.key --ssl-ca={0}/ca.pem",
        keys.etc().display()
    );
    let Some(mariadb) = MariaDb::start_with(&files) else { return };
    mariadb.sql(&format!("USE users; {} ALTER USER karaf@'127.0.0.1' REQUIRE SSL;", schema()));
    call(&keys.etc(), "openssl pkcs12 -export -nokeys -in ca.pem -passout pass:secret -out ca.p12");
    call(
        &keys.etc(),
        "openssl pkcs12 -export -in server.pem -inkey server.key -passout pass:secret -out own.p12",
    );
    let source = |host: &str, parameters: &str| {
        format!(
            "url = jdbc:mysql://{host}:{}/users?{parameters}\nuser = karaf\npassword = p&w",
            mariadb.port
        )
    };
    let store =
        "trustCertificateKeyStoreUrl=file:etc/ca.p12&trustCertificateKeyStorePassword=secret";
    for (host, parameters, expected) in [
        ("localhost", "", ADA),
        ("localhost", "useSSL=false", "Access denied"),
        ("localhost", "verifyServerCertificate=true", "invalid peer certificate"),
        ("localhost", "verifyServerCertificate=true&sslMode=REQUIRED", "is undone by"),
        ("127.0.0.1", &format!("verifyServerCertificate=true&{store}"), ADA),
        ("127.0.0.1", &format!("sslMode=VERIFY_IDENTITY&{store}"), "not valid for name"),
        ("localhost", "sslMode=verify-full&serverSslCert=etc/ca.pem&tlsVersions=TLSv1.2", ADA),
        (
            "localhost",
            "sslMode=verify-full&serverSslCert=etc/other.pem",
            "invalid peer certificate",
        ),
        ("localhost", "tlsVersions=TLSv1.1", "allows nothing"),
        ("localhost", "sessionVariables=sql_select_limit=0", "no such user"),
        ("localhost", "restrictedAuth=ed25519", "cannot be honoured"),
    ] {
        assert_says(ada_gets(&keys, &source(host, parameters)).await, expected);
    }
    mariadb.sql("ALTER USER karaf@'127.0.0.1' REQUIRE X509;");
    assert_says(ada_gets(&keys, &source("localhost", "")).await, "Access denied");
    let own =
        "clientCertificateKeyStoreUrl=file:etc/own.p12&clientCertificateKeyStorePassword=secret";
    assert_eq!(ada_gets(&keys, &source("localhost", own)).await, ADA);
}
