//! OpenLDAP, with the people and groups that the manual's examples expect.

use tantalus_testkit::{Daemon, Folder, free_port, run};

use super::{Kdc, certificates, start};
use crate::{call, command};

/// Every password is `pw`. `ada` is in `admins` and `staff`; `bob` and `o(d)d*\` are in `staff`.
pub(crate) struct Slapd {
    process: Option<Daemon>,
    pub(crate) port: u16,
    pub(crate) tls_port: u16,
    pub(crate) folder: Folder,
}

/// It takes an empty password for an anonymous bind, and gives at most 500 entries at once.
const SETTINGS: &str = "include /etc/ldap/schema/core.schema
include /etc/ldap/schema/cosine.schema
attributetype ( 1.3.6.1.4.1.24552.500.1.1.1.13 NAME 'sshPublicKey' SYNTAX 1.3.6.1.4.1.1466.115.121.1.40 )
modulepath /usr/lib/ldap
moduleload back_mdb
moduleload ppolicy
attributetype ( 2.16.840.1.113730.3.1.610 NAME 'nsAccountLock' SYNTAX 1.3.6.1.4.1.1466.115.121.1.15 )
allow bind_anon_dn
sizelimit size.soft=500 size.hard=500 size.prtotal=unlimited
sasl-host localhost
TLSCertificateFile server.pem
TLSCertificateKeyFile server.key
";

const DATABASE: &str = "
database mdb
suffix dc=example,dc=com
rootdn cn=root,dc=example,dc=com
rootpw root-pw
directory .
dbnosync
overlay ppolicy
";

impl Slapd {
    /// `settings` are further global ones, and `entries` further LDIF.
    pub(crate) fn start(settings: &str, entries: &str, kdc: Option<&Kdc>) -> Option<Self> {
        let folder = Folder::with(&[
            ("slapd.conf", &[SETTINGS, settings, DATABASE].concat()),
            ("data.ldif", &(ldif() + entries)),
        ]);
        certificates(&folder.etc())?;
        call(&folder.etc(), "slapadd -q -f slapd.conf -l data.ldif")?;
        let mut this = Self { process: None, port: free_port(), tls_port: free_port(), folder };
        this.resume(kdc);
        Some(this)
    }

    pub(crate) fn person(name: &str) -> String {
        let dn = format!("uid={},ou=people,dc=example,dc=com", name.replace('\\', "\\5C"));
        format!(
            "dn: {dn}\nobjectClass: account\nobjectClass: extensibleObject\nuid: {name}\nuserPassword: pw\n"
        )
    }

    /// A new installation that trusts this server's authority.
    pub(crate) fn client(&self) -> Folder {
        Folder::with(&[("ca.pem", &self.folder.read("ca.pem"))])
    }

    pub(crate) fn plain(&self) -> String {
        format!("connection.url = ldap://localhost:{}\n", self.port)
    }

    pub(crate) fn secure(&self) -> String {
        format!("connection.url = ldaps://localhost:{}\n", self.tls_port)
    }

    pub(crate) fn modify(&self, ldif: &str) {
        let line = format!(
            "ldapmodify -x -H ldap://127.0.0.1:{} -D cn=root,dc=example,dc=com -w root-pw",
            self.port
        );
        run(&mut command(&self.folder.etc(), &line).unwrap(), ldif).success();
    }

    /// How often its log says `words`. It logs a request before it answers.
    pub(crate) fn logged(&self, words: &str) -> usize {
        self.folder.read("log").matches(words).count()
    }

    pub(crate) fn stop(&mut self) {
        self.process.take().unwrap().terminate();
    }

    pub(crate) fn resume(&mut self, kdc: Option<&Kdc>) {
        let mut slapd = command(&self.folder.etc(), "slapd -d stats -f slapd.conf -h").unwrap();
        slapd.arg(format!("ldap://127.0.0.1:{} ldaps://127.0.0.1:{}", self.port, self.tls_port));
        if let Some(kdc) = kdc {
            kdc.configure(&mut slapd).env("KRB5_KTNAME", kdc.folder.etc().join("service.keytab"));
        }
        self.process = Some(start(&mut slapd, &self.folder.etc(), self.tls_port));
    }
}

fn ldif() -> String {
    let unit = |name| format!("dn: ou={name},dc=example,dc=com\nobjectClass: organizationalUnit\n");
    let group = |name, members: &[&str]| {
        let members =
            members.iter().map(|uid| format!("member: uid={uid},ou=people,dc=example,dc=com\n"));
        format!(
            "dn: cn={name},ou=groups,dc=example,dc=com\nobjectClass: groupOfNames\n{}",
            members.collect::<String>()
        )
    };
    let entries = [
        "dn: dc=example,dc=com\nobjectClass: domain\n".into(),
        "dn: cn=reader,dc=example,dc=com\nobjectClass: person\nsn: reader\nuserPassword: reader-pw\n".into(),
        unit("people"),
        unit("groups"),
        Slapd::person("ada"),
        Slapd::person("bob"),
        Slapd::person("o(d)d*\\"),
        group("admins", &["ada"]),
        group("staff", &["ada", "bob", "o(d)d*\\5C"]) + "description: cn=a,ou=g,dc=x\nou: uid=bob\n",
    ];
    entries.map(|entry| entry + "\n").concat()
}
