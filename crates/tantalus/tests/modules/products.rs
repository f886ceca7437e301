//! The LDAP modules against a Samba domain controller, which takes a minute to set up.

use std::{env, fs, os::unix::fs::PermissionsExt};

use tantalus_testkit::{Daemon, left_out};

use super::*;
use crate::servers::{Kdc, certificates};

const PASSWORD: &str = "Pw-of-the-domain-1";
const USERS: &str = "CN=Users,DC=test,DC=invalid";

/// Samba's ports are fixed, so the test runs itself again in a network of its own.
fn enter_own_network(test: &str) -> Option<()> {
    const INSIDE: &str = "TANTALUS_OWN_NETWORK";
    if env::var_os(INSIDE).is_some() {
        return call(Path::new("/"), "ip link set lo up").map(drop);
    }
    program("samba-tool")?;
    if run(&mut command(Path::new("/"), "unshare --net true")?, "").code != Some(0) {
        return left_out("only root can make a network namespace");
    }
    let mut again = command(Path::new("/"), "unshare --net --pid --fork --kill-child")?;
    again.arg(env::current_exe().unwrap()).args(["--ignored", "--exact", test]).env(INSIDE, "1");
    assert_says(run(&mut again, "").success(), "1 passed");
    None
}

#[tokio::test]
#[ignore = "scripts/test-products runs it"]
async fn active_directory_signs_its_searches_and_ends_disabled_accounts() {
    let name = "products::active_directory_signs_its_searches_and_ends_disabled_accounts";
    let Some(()) = enter_own_network(name) else { return };
    let folder = Folder::with(&[("krb5.conf", &Kdc::profile(88)), ("../dc/etc/smb.conf", "")]);
    folder.write("system.properties", "java.security.krb5.conf = ${karaf.etc}/krb5.conf");
    certificates(&folder.etc()).unwrap();
    fs::set_permissions(folder.etc().join("server.key"), PermissionsExt::from_mode(0o600)).unwrap();
    let (etc, dc) =
        (folder.etc().display().to_string(), folder.base().join("dc").display().to_string());
    let tool = |words: &str, last: &[&str]| {
        let mut tool =
            command(folder.base(), &format!("samba-tool {words} -s {dc}/etc/smb.conf")).unwrap();
        run(tool.args(last), "").success()
    };
    let options = [
        "interfaces=lo".into(),
        "bind interfaces only=yes".into(),
        "server services=ldap,kdc".into(),
        "vfs objects=dfs_samba4 acl_xattr xattr_tdb".into(),
        format!("log file={dc}/log"),
        format!("pid directory={dc}"),
        format!("ncalrpc dir={dc}/ncalrpc"),
        format!("tls keyfile={etc}/server.key"),
        format!("tls certfile={etc}/server.pem"),
        format!("tls cafile={etc}/ca.pem"),
    ];
    let options = options.map(|option: String| format!("--option={option}"));
    let domain = "--realm TEST.INVALID --domain TEST --host-name dc --dns-backend NONE";
    tool(
        &format!("domain provision {domain} --targetdir {dc}"),
        &options.each_ref().map(String::as_str),
    );
    tool("spn add ldap/localhost DC$", &[]);
    for user in ["ada", "reader"] {
        tool(&format!("user create {user} {PASSWORD}"), &[]);
    }
    tool("group add", &["R&D (EU)"]);
    tool("group addmembers", &["R&D (EU)", "ada"]);
    let mut samba =
        command(folder.base(), &format!("samba -i -M single -s {dc}/etc/smb.conf")).unwrap();
    let _samba = Daemon::start(samba.args(&options).stdin(std::process::Stdio::piped()));
    for port in [88, 389, 636] {
        wait_until("Samba listens", || std::net::TcpStream::connect(("127.0.0.1", port)).is_ok());
    }

    let layout = format!(
        "user.base.dn = {USERS}\nuser.filter = (&(sAMAccountName=%u)(memberOf=CN=R&D (EU),{USERS}))\n\
         role.base.dn = {USERS}\nrole.mapping = R&D (EU)=viewer\n"
    );
    let kerberos = example("Krb5LoginModule", "keyTab =");
    folder.write(
        "../deploy/krb5.xml",
        blueprint(&format!("<jaas:config name=\"krb5\">{kerberos}</jaas:config>")),
    );
    for (qop, expected) in
        [("", "viewer"), ("auth-conf", "viewer"), ("auth-int", "viewer"), ("auth", "failed")]
    {
        let options = format!(
            "{layout}connection.url = ldap://localhost\ncontext.javax.security.sasl.qop = {qop}"
        );
        let realms = load(&folder, &example("GSSAPILdapLoginModule", &options));
        assert_says(format!("{qop}: {}", outcome(&realms, "ada", PASSWORD).await), expected);
    }

    let reader =
        format!("connection.username = reader@test.invalid\nconnection.password = {PASSWORD}");
    let options = format!("{layout}connection.url = ldaps://localhost\n{reader}");
    let realms = load(&folder, &example("LDAPLoginModule", &options));
    let login = attempt(&realms, "ada", PASSWORD).await.login.unwrap();
    let (realm, secret) = (karaf(&realms), "token".into());
    let voucher = realm.voucher(&login, &secret);
    let key = keygen(&folder, "id").unwrap().parse().unwrap();
    for (change, is_valid) in [
        ("user disable ada", false),
        ("user enable ada", true),
        ("user setexpiry ada --days 0", false),
        ("user setexpiry ada --days 2", true),
    ] {
        tool(change, &[]);
        assert_eq!(realm.recheck(&login).await.is_some(), is_valid, "a console: {change}");
        let token = realm.redeem(&"ada".into(), &voucher, &secret).await;
        assert_eq!(token.is_some(), is_valid, "a token: {change}");
        let certificate = realm.vouch_for(&"ada".into(), &key).await;
        assert_eq!(certificate.is_some(), is_valid, "a certificate: {change}");
    }
}
