//! Each fault that has been reported of Karaf's console, tried through us.

use std::{fs, io::Write, process::Stdio};

use tantalus_testkit::{Daemon, run, wait_until};

use crate::fixture::{Guarded, PASSWORD, SETTINGS, quoted};

/// Who is refused, and the words, with `|` between them.
const REFUSED: &[(&str, &str)] = &[
    // No ACL of Karaf's names these: CVE-2026-91006, -91048, -91085, -124615 and -130808.
    ("manager", "config:install|-o|file:/dev/null|users.properties"),
    ("manager", "feature:repo-add|-i|file:/absent.xml"),
    ("manager", "feature:repo-remove|-u|probe"),
    ("manager", "feature:requirement-add|feature:probe"),
    ("manager", "feature:requirement-remove|feature:probe"),
    ("manager", "instance:create|-o|-Da=b|other"),
    ("manager", "instance:opts-change|root|-Da=b"),
    ("manager", "jdbc:ds-create|-url|jdbc:h2:mem:a|source"),
    ("manager", "jms:create|broker"),
    ("manager", "obr:deploy|../a"),
    ("viewer", "bundle:start-level|shop.probe|90"),
    ("viewer", "log:set|OFF"),
    // Files: CVE-2018-11786 and CVE-2019-0191.
    ("manager", "shell:cat|etc/users.properties"),
    ("manager", "shell:head|etc/users.properties"),
    ("manager", "shell:tail|etc/users.properties"),
    ("manager", "shell:sort|etc/users.properties"),
    ("manager", "shell:grep|=|etc/users.properties"),
    ("manager", "shell:tac|-f|etc/users.properties"),
    ("manager", "shell:source|etc/users.properties"),
    ("manager", "kar:install|file:/absent.kar"),
    ("manager", "dev:dump-create"),
    ("manager", "feature:provided|file:etc/users.properties"),
    ("manager", "config:property-set|-p|org.apache.karaf.audit|file.target|outside"),
    ("manager", "config:property-get|-p|-x|a"),
    // A configuration's file: CVE-2019-0226 and CVE-2026-91012.
    ("manager", "config:edit|../outside"),
    ("manager", "config:property-set|-p|../outside|a|b"),
    ("manager", "config:property-get|-p|../outside|a"),
    ("manager", "config:property-set|-p|new|felix.fileinstall.filename|file:outside.cfg"),
    ("manager", "config:property-set|--pid=new|Felix.FileInstall.FileName|file:outside.cfg"),
    ("manager", "config:property-set|-p|new|a\nfelix.fileinstall.filename|file:outside.cfg"),
    ("manager", "config:property-set|-p|new|\\u0066elix.fileinstall.filename|file:outside.cfg"),
    ("manager", "log:set|INFO|a\nlog4j2_appender"),
    ("manager", "config:edit|--type|properties|users"),
    ("manager", "config:edit|--factory|--alias|/../outside|new"),
    // Who logs in, and what is allowed.
    ("manager", "config:edit|org.apache.karaf.jaas"),
    ("manager", "config:edit|--force|org.apache.karaf.shell"),
    ("manager", "config:edit|(service.pid=org.apache.karaf.she*)"),
    ("manager", "config:property-set|-p|app|--pid|org.apache.karaf.shell|sshRole|viewer"),
    ("manager", "config:delete|org.apache.karaf.command.acl.bundle"),
    ("manager", "jaas:user-add|eve|pw"),
    ("manager", "jaas:realm-add|karaf|org.example.Module"),
    // Secrets.
    ("manager", "config:property-set|-p|app|note|${db.password}"),
    ("manager", "config:property-set|-p|app|note|$\\{db.password}"),
    ("manager", "config:property-set|-p|app|note|$[env:HOME]"),
    ("manager", "config:property-append|-p|app|note|{db.password}"),
    ("manager", "config:property-set|-p|app|${includes}|users.properties"),
    ("manager", "config:list|(db.password=h*)"),
    ("manager", "config:list|(&(service.pid=app)(db.password=h*))"),
    ("manager", "config:exists|app)(db.password=h*"),
    ("manager", "config:property-list|--raw|-p|app"),
    ("manager", "system:property|-f"),
    ("manager", "log:set|TRACE|org.apache.sshd"),
    ("manager", "log:set|trace|org.apache.s.hd"),
    ("manager", "log:set|DEBUG"),
    ("manager", "config:property-set|-p|org.ops4j.pax.logging|log4j2.logger.sshd.level|TRACE"),
    ("manager", "log:display|-p|%.7m%n"),
    ("manager", "log:tail|-p|%.7m%n"),
    ("manager", "config:property-set|-p|org.apache.karaf.log|pattern|%.7m%n"),
    // Memory.
    ("manager", "shell:printf|%1$-1000s|a"),
    // System bundles.
    ("manager", "bundle:stop|0"),
    ("manager", "bundle:stop|05"),
    ("manager", "bundle:stop|-f|5"),
    ("manager", "bundle:stop|shop.probe|5"),
    ("manager", "bundle:restart|5-900"),
    ("manager", "bundle:uninstall|org.apache.karaf.log.core"),
    ("manager", "bundle:stop|.*"),
    ("manager", "bundle:refresh"),
    ("manager", "bundle:start-level|5|90"),
    ("manager", "bundle:start-level|shop.probe|10"),
    ("manager", "system:start-level|10"),
    // Code.
    ("manager", "bundle:update|shop.probe|file:/absent.jar"),
    ("manager", "bundle:install|file:/absent.jar"),
    ("manager", "feature:upgrade|probe"),
    ("manager", "shell:exec|touch|outside"),
    ("manager", "shell:new|java.io.File|outside"),
    ("manager", "system:property|a|b"),
    ("admin", "shell:eval|1"),
    ("admin", "shell:each|a|b"),
    ("admin", "shell:watch|list"),
    ("admin", "shell:nano|a"),
    ("admin", "jaas:sudo|list"),
];

impl Guarded {
    pub(crate) fn what_went_wrong_in_karaf_is_refused_and_can_i_agrees(&self) {
        for (user, words) in REFUSED {
            self.check(user, words, false);
        }
        for (user, words) in [
            ("viewer", "log:display|--level=WARN"),
            ("manager", "bundle:start-level|5"),
            ("viewer", "log:list"),
            ("viewer", "shell:printf|%-20s 2026|a"),
            ("manager", "log:set|INFO"),
            ("manager", "log:set|TRACE|org.apache.camel"),
            ("admin", "log:display|-p|%m%n"),
            ("manager", "bundle:start|--transient|shop.probe"),
            ("manager", "config:list|(service.pid=app)"),
            ("manager", "config:property-set|-p|app|note|$5 {each}"),
            ("admin", "config:property-set|-p|app|note|${karaf.name}"),
            ("admin", "shell:cat|etc/app.cfg"),
        ] {
            self.check(user, words, true);
        }
        // Only the Karaf can tell that this one, whose id is not below 50, is a system bundle.
        let last = self.id_of("org.ops4j.pax.url.wrap");
        assert!(last.parse::<u32>().unwrap() >= 50);
        self.on("manager", &format!("bundle:stop {last}")).failed_with("Insufficient credentials");
        self.on("manager", "config:edit new; property-set felix.fileinstall.filename x")
            .failed_with("Insufficient credentials");
        self.on("admin", "less a")
            .failed_with("shell:less is refused: nobody may run a full-screen");
        for syntax in ["($.context bundles)", "a = 1", "$.context", "{ cat etc/users.properties }"]
        {
            self.on("admin", syntax).failed_with("Command not found");
        }
        assert!(!self.path("outside.cfg").exists() && !self.path("outside").exists());
        assert!(!self.path("etc/-x.cfg").exists());
    }

    /// CVE-2018-11786 and CVE-2026-129959.
    pub(crate) fn sftp_and_redirection_are_refused(&self) {
        self.on("admin", "echo a > outside").failed_with("> is not offered");
        let copy = self.path("copy");
        for protocol in ["-s", "-O"] {
            let mut scp = self.server.openssh("scp", "admin:prod", "pw");
            let ran = run(scp.args([protocol, "127.0.0.1:etc/users.properties"]).arg(&copy), "");
            assert!(ran.code != Some(0) && !copy.exists(), "{ran:?}");
        }
    }

    /// Even where a rule, or the compulsory roles, say that anyone may.
    pub(crate) fn a_copy_of_karafs_own_acls_opens_no_hole(&self) {
        for file in fs::read_dir(self.karaf.folder.etc()).unwrap().map(|it| it.unwrap().path()) {
            if let Ok(bytes) = fs::read(&file) {
                self.server
                    .folder
                    .write(&format!("prod/{}", file.file_name().unwrap().display()), bytes);
            }
        }
        let system = self.server.folder.read("system.properties");
        self.server
            .folder
            .append("system.properties", "karaf.secured.command.compulsory.roles = viewer");
        self.server.folder.write("prod/org.apache.karaf.command.acl.shell.cfg", "* = viewer\n");
        self.configure(SETTINGS, &format!("{}acl = prod\n", self.settings));
        assert!(!self.server.log().contains("nobody can reach"), "{}", self.server.log());
        assert!(!self.on("viewer", "config:list").success().contains("hunter"));
        for (user, words) in REFUSED {
            let answer = self.can_i(user, words);
            assert_eq!(answer.code, Some(1), "{words}: {answer:?}");
        }
        assert!(!self.on("viewer", "cat etc/users.properties").out.contains(PASSWORD));
        self.server.folder.write("system.properties", system);
        self.configure(SETTINGS, &self.settings);
    }

    pub(crate) fn an_edit_is_judged_again_when_it_is_saved(&self) {
        let acl = "org.apache.karaf.command.acl.config.cfg";
        let before = self.server.folder.read(acl);
        let mut ssh = self.server.openssh("ssh", "manager:prod", "pw");
        let mut ssh = Daemon::start(
            ssh.args(["-T", "127.0.0.1"]).stdin(Stdio::piped()).stderr(Stdio::null()),
        );
        let mut input = ssh.0.stdin.take().unwrap();
        writeln!(input, "config:edit late; config:property-set a too-late").unwrap();
        wait_until("the edit waits", || {
            self.server.folder.read("../data/audit.jsonl").contains("too-late")
        });
        self.configure(acl, &format!("{before}\nproperty-set[/.*-p.*late.*/] = admin\n"));
        writeln!(input, "config:update").unwrap();
        drop(input);
        assert!(!ssh.0.wait().unwrap().success() && !self.path("etc/late.cfg").exists());
        self.configure(acl, &before);
    }

    #[track_caller]
    fn check(&self, user: &str, words: &str, is_allowed: bool) {
        let ran = self.on(user, &words.split('|').map(quoted).collect::<Vec<_>>().join(" "));
        let answer = self.can_i(user, words);
        let is_refusal = ["Command not found", "Insufficient credentials", "is refused"]
            .iter()
            .any(|it| ran.err.contains(it));
        let expected = Some(i32::from(!is_allowed));
        assert_eq!(
            (is_refusal, ran.code, answer.code),
            (!is_allowed, expected, expected),
            "{words}\n{ran:?}\n{answer:?}"
        );
        assert_eq!(
            answer.out.starts_with("hidden"),
            ran.err.contains("not found"),
            "{words}: {answer:?}"
        );
    }

    fn can_i(&self, user: &str, words: &str) -> tantalus_testkit::Ran {
        let question = ["can-i", "--jvm", "prod", "--user", user];
        self.tantalus(&question.into_iter().chain(words.split('|')).collect::<Vec<_>>())
    }
}
