//! The Kerberos modules, against MIT's KDC and OpenLDAP.

use super::*;
use crate::servers::{Kdc, Slapd};

#[tokio::test]
async fn a_password_logs_in_and_an_impostor_kdc_is_found_out() {
    let Some((kdc, impostor)) = Kdc::start().zip(Kdc::start()) else { return };
    let (folder, module) = (Folder::with(&[]), example("Krb5LoginModule", ""));
    kdc.enrol(&folder);
    let Some(server) = serve(folder, &module) else { return };
    assert_logs_in(&server, "ada", "viewer");

    let realms = reload(&server.folder, None);
    assert_eq!(outcome(&realms, "bob@TEST.INVALID", "pw").await, "viewer");
    assert_says(outcome(&realms, "bob", "wrong").await, "refused: the password is wrong");
    assert_says(outcome(&realms, "ada", "wrong").await, "refused: the password is wrong");
    assert_says(outcome(&realms, "cy", "pw").await, "refused: there is no such user");
    assert_says(outcome(&realms, "ada@OTHER.INVALID", "pw").await, "refused: the Kerberos realm");

    let login = attempt(&realms, "ada", "pw").await.login.unwrap();
    assert_eq!(roles_of(&karaf(&realms).recheck(&login).await.unwrap()), "viewer");
    let key = keygen(&server.folder, "id").unwrap().parse().unwrap();
    assert!(karaf(&realms).vouch_for(&"cy".into(), &key).await.is_none());

    let fooled = Folder::with(&[]);
    kdc.enrol(&fooled);
    fooled.write("krb5.conf", impostor.folder.read("krb5.conf"));
    assert_says(outcome(&load(&fooled, &module), "ada", "pw").await, "not genuine");
    assert_says(
        outcome(&load(&fooled, &example("Krb5LoginModule", "keyTab = absent")), "ada", "pw").await,
        "keytab cannot be read",
    );
    assert_eq!(
        outcome(&load(&fooled, &example("Krb5LoginModule", "keyTab =")), "ada", "pw").await,
        "viewer"
    );
}

#[tokio::test]
async fn a_users_ticket_reads_their_roles_from_the_directory() {
    let Some(kdc) = Kdc::start() else { return };
    let Some(slapd) = Slapd::start("access to * by users read by * auth", "", Some(&kdc)) else {
        return;
    };
    let folder = slapd.client();
    kdc.enrol(&folder);
    folder.write(
        "../deploy/krb5.xml",
        blueprint(&format!(
            "<jaas:config name=\"krb5\">{}</jaas:config>",
            example("Krb5LoginModule", "")
        )),
    );
    let realms = load(&folder, &example("GSSAPILdapLoginModule", &slapd.plain()));
    assert_eq!(outcome(&realms, "bob", "pw").await, "staff");
    assert_eq!(slapd.logged("mech=GSSAPI bind_ssf=256"), 1, "without TLS, the searches are sealed");

    let Some(server) = serve(folder, &example("GSSAPILdapLoginModule", &slapd.secure())) else {
        return;
    };
    assert_logs_in(&server, "ada", "admins staff");
    assert_eq!((slapd.logged("mech=GSSAPI"), slapd.logged("mech=SIMPLE")), (2, 0));
}
