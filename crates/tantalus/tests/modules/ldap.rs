//! The LDAP modules, against OpenLDAP.

use std::{
    io::{Read, Write},
    net::TcpStream,
};

use super::*;
use crate::servers::{Slapd, certificates, listen};

const ADA: &str = "admin staff viewer";

fn module(options: &str) -> String {
    example("LDAPLoginModule", options)
}

#[test]
fn a_password_or_a_key_logs_in_over_ssh_and_every_page_of_users_is_listed() {
    let keys = Folder::with(&[]);
    let Some(key) = keygen(&keys, "id") else { return };
    let crowd: String = (0..510).map(|n| Slapd::person(&format!("user{n}")) + "\n").collect();
    let Some(slapd) = Slapd::start("", &crowd, None) else { return };
    slapd.modify(&format!("dn: uid=bob,ou=people,dc=example,dc=com\nadd: sshPublicKey\nsshPublicKey: junk\nsshPublicKey: {key}\n"));
    keys.write("ca.pem", slapd.folder.read("ca.pem"));
    let server = serve(
        keys,
        &(module(&slapd.secure()) + &example("LDAPPubkeyLoginModule", &slapd.secure())),
    )
    .unwrap();

    assert_logs_in(&server, "ada", ADA);
    assert_eq!(ssh_with_key(&server, "bob", "id").success().trim(), "staff");
    ssh_with_key(&server, "ada", "id").failed_with("Permission denied");
    let listed =
        server.ssh("ada", "jaas:realm-manage --index 1; jaas:user-list --no-format").success();
    assert_eq!(listed.lines().filter(|line| line.starts_with("user")).count(), 510);
    assert_eq!(listed.lines().filter(|line| line.starts_with("ada")).count(), 3);
    server.ssh("ada", "jaas:realm-manage --index 1; jaas:user-add eve pw").failed_with("read-only");
}

#[tokio::test]
async fn names_stay_text_in_every_filter() {
    let Some(slapd) = Slapd::start("", "", None) else { return };
    let with = |options: &str| load(&slapd.client(), &module(&(slapd.plain() + options)));
    let realms = with("");
    for user in ["*", "ad*", "ada)(uid=*", "\\61da", "%u"] {
        assert_says(outcome(&realms, user, "pw").await, "no such user");
    }
    assert_eq!(outcome(&realms, "o(d)d*\\", "pw").await, "staff");
    for filter in
        ["(ou=%dn)", "(member:=uid=%u,ou=people,dc=example,dc=com)", "(& (cn=*) (member=%fqdn) )"]
    {
        assert_eq!(
            outcome(&with(&format!("role.filter = {filter}")), "bob", "pw").await,
            "staff",
            "{filter}"
        );
    }
    assert_says(
        outcome(&with("user.filter = (|(uid=%u)(uid=bob))"), "ada", "pw").await,
        "several entries",
    );
    let mapped =
        with("role.name.attribute = description\nrole.mapping = cn=a,ou=g,dc=x=admin,viewer");
    assert_eq!(outcome(&mapped, "bob", "pw").await, "admin viewer");
}

#[tokio::test]
async fn a_required_module_is_never_ignored() {
    let Some(slapd) = Slapd::start("", "", None) else { return };
    let folder = slapd.client();
    folder.write("staff.properties", "ada = local,admin\ncy = local,admin");
    let required = module(&(slapd.plain() + "allowEmptyPasswords = true\nauthentication = none"))
        .replace("sufficient", "required");
    let realms = load(&folder, &(required + &example("PropertiesLoginModule", "")));
    assert_says(outcome(&realms, "ada", "local").await, "the password is wrong");
    assert_says(outcome(&realms, "cy", "local").await, "no such user");
    assert_says(outcome(&realms, "ada", "").await, "the password is empty");
    assert_eq!(outcome(&realms, "ada", "pw").await, ADA);
}

#[tokio::test]
async fn look_ups_are_cached_but_neither_binds_nor_rechecks() {
    let Some(slapd) = Slapd::start("", "", None) else { return };
    let folder = slapd.client();
    let first = load(&folder, &module(&(slapd.plain() + "cache.seconds = 600")));
    let login = attempt(&first, "ada", "pw").await.login.unwrap();
    let realms = reload(&folder, Some(&first));
    assert_eq!(outcome(&realms, "ada", "pw").await, ADA);
    assert_eq!(slapd.logged("filter="), 2, "one search for the user, and one for their roles");

    let ada = "uid=ada,ou=people,dc=example,dc=com";
    slapd.modify(&format!("dn: {ada}\nreplace: userPassword\nuserPassword: new\n\ndn: cn=admins,ou=groups,dc=example,dc=com\nchangetype: delete\n"));
    assert_says(outcome(&realms, "ada", "pw").await, "the password is wrong");
    assert_eq!(roles_of(&karaf(&realms).recheck(&login).await.unwrap()), "staff");
    slapd.modify(&format!("dn: {ada}\nchangetype: delete\n"));
    assert!(karaf(&realms).recheck(&login).await.is_none());
}

#[tokio::test]
async fn no_password_is_sent_until_the_certificate_is_verified() {
    let Some(slapd) = Slapd::start("", "", None) else { return };
    let stranger = Folder::with(&[]);
    certificates(&stranger.etc()).unwrap();
    let ways = [slapd.secure(), slapd.plain() + "ssl.starttls = true"];
    for options in &ways {
        assert_says(
            outcome(&load(&stranger, &module(options)), "ada", "pw").await,
            "invalid peer certificate",
        );
        let other_name = module(&options.replace("localhost", "127.0.0.1"));
        assert_says(
            outcome(&load(&slapd.client(), &other_name), "ada", "pw").await,
            "not valid for name",
        );
    }
    assert_eq!(slapd.logged("BIND"), 0);
    for options in &ways {
        assert_eq!(outcome(&load(&slapd.client(), &module(options)), "ada", "pw").await, ADA);
    }
    assert_eq!(slapd.logged("mech=SIMPLE bind_ssf=0 ssf=0"), 0);
    assert_eq!(slapd.logged("mech=SIMPLE bind_ssf=0 ssf="), 6);
}

#[tokio::test]
async fn another_server_answers_for_a_dead_one_and_a_restarted_one_is_used_again() {
    let Some(mut slapd) = Slapd::start("", "", None) else { return };
    let babbler = listen(|mut stream| drop(stream.write_all(b"\x30\x00")));
    let urls = format!(
        "connection.url = ldap://127.0.0.1:{babbler} ldap://127.0.0.1:{}\ntimeout = 120",
        slapd.port
    );
    let realms = load(&slapd.client(), &module(&urls));
    assert_eq!(outcome(&realms, "ada", "pw").await, ADA);
    slapd.stop();
    assert_says(outcome(&realms, "ada", "pw").await, "Connection refused");
    slapd.resume(None);
    assert_eq!(outcome(&realms, "ada", "pw").await, ADA);
}

/// Active Directory refers elsewhere even when asked not to. A relay that spoils the request
/// makes OpenLDAP do the same.
#[tokio::test]
async fn roles_found_before_a_referral_are_kept_on_request() {
    let referral = "dn: ou=far,ou=groups,dc=example,dc=com\nobjectClass: referral\nobjectClass: extensibleObject\nref: ldap://far.invalid/\n";
    let Some(slapd) = Slapd::start("", referral, None) else { return };
    let port = slapd.port;
    let relay = listen(move |mut client| {
        let mut server = TcpStream::connect(("127.0.0.1", port)).unwrap();
        let (mut from, mut to) = (server.try_clone().unwrap(), client.try_clone().unwrap());
        std::thread::spawn(move || std::io::copy(&mut from, &mut to));
        let mut request = [0; 4096];
        while let Ok(length @ 1..) = client.read(&mut request) {
            if request[..length].ends_with(b"113730.3.4.2") {
                request[length - 3] = b'9';
            }
            server.write_all(&request[..length]).unwrap();
        }
    });
    let with = |options: &str| {
        load(
            &slapd.client(),
            &module(&format!("connection.url = ldap://127.0.0.1:{relay}\n{options}")),
        )
    };
    assert_says(outcome(&with(""), "ada", "pw").await, "set ignorePartialResultException");
    assert_eq!(outcome(&with("ignorePartialResultException = true"), "ada", "pw").await, ADA);
    assert_eq!(outcome(&load(&slapd.client(), &module(&slapd.plain())), "ada", "pw").await, ADA);
}

#[tokio::test]
async fn a_locked_account_loses_its_logins_and_its_keys() {
    let Some(slapd) = Slapd::start("", "", None) else { return };
    let folder = slapd.client();
    let Some(key) = keygen(&folder, "id") else { return };
    let change =
        |lines: &str| slapd.modify(&format!("dn: uid=ada,ou=people,dc=example,dc=com\n{lines}\n"));
    change(&format!("add: sshPublicKey\nsshPublicKey: {key}"));
    let options = slapd.plain() + "disableCache = true";
    let realms = load(&folder, &(module(&options) + &example("LDAPPubkeyLoginModule", &options)));
    let login = attempt(&realms, "ada", "pw").await.login.unwrap();
    let by_key = Attempt::key("ada".into(), key.parse().unwrap());
    for (attribute, value) in [("pwdAccountLockedTime", "000001010000Z"), ("nsAccountLock", "TRUE")]
    {
        change(&format!("add: {attribute}\n{attribute}: {value}"));
        assert!(karaf(&realms).recheck(&login).await.is_none(), "{attribute}");
        assert!(karaf(&realms).login(&by_key).await.login.is_none(), "{attribute}");
        change(&format!("delete: {attribute}"));
        assert!(karaf(&realms).login(&by_key).await.login.is_some(), "{attribute}");
    }
    change("add: nsAccountLock\nnsAccountLock: true");
    assert_says(outcome(&realms, "ada", "pw").await, "the account is disabled");
}

#[tokio::test]
async fn options_are_read_as_karaf_reads_them() {
    let Some(slapd) = Slapd::start("access to * by users read by * auth", "", None) else { return };
    let groups =
        "seeAlso: cn=Sales\\, EU,dc=example,dc=com\nseeAlso: cn=R&D (EU),dc=example,dc=com";
    slapd.modify(&format!("dn: uid=ada,ou=people,dc=example,dc=com\nadd: seeAlso\n{groups}\n"));
    let with = |options: &str| load(&slapd.client(), &module(&(slapd.plain() + options)));
    for group in [r"Sales\\, EU", r"Sales\\2C EU", "R&D (EU)", r"R&D \\28EU\\29"] {
        let realms =
            with(&format!("user.filter = (&(uid=%u)(seeAlso=CN={group},dc=example,dc=com))"));
        assert_eq!(outcome(&realms, "ada", "pw").await, ADA, "{group}");
        assert_says(outcome(&realms, "bob", "pw").await, "no such user");
    }
    let javas = "authentication = Simple\nconnection.username =\nconnection.password =\n\
        context.java.naming.security.principal = cn=reader,dc=example,dc=com\n\
        context.java.naming.security.credentials = reader-pw";
    assert_eq!(outcome(&with(javas), "ada", "pw").await, ADA);
    let own_sockets = with("context.java.naming.ldap.factory.socket = com.example.Pinned");
    assert_says(outcome(&own_sockets, "ada", "pw").await, "cannot be honoured");
    let by_dns = load(&slapd.client(), &module("connection.url = ldap:///dc=example,dc=com"));
    assert_says(outcome(&by_dns, "ada", "pw").await, "names no host");
}
