//! A day's work, by a viewer, a manager and an admin.

use std::{collections::BTreeSet, fs, process::Command};

use tantalus_testkit::{run, wait_until};

use crate::fixture::{Guarded, PASSWORD};

pub(crate) const PROBE_ACL: &str = "org.apache.karaf.command.acl.probe.cfg";

impl Guarded {
    pub(crate) fn the_catalogue_has_every_stock_command(&self) {
        let listed = self.directly("each ($.commands) { echo $it }").success();
        let stock: BTreeSet<_> = listed.lines().filter(|it| !it.starts_with('*')).collect();
        let known = self.tantalus(&["who-can", "--jvm", "prod", "--csv"]).success().to_lowercase();
        let is_known =
            |name: &&str| known.contains(&format!("command,{},", name.replace(':', ",")));
        let missing: Vec<_> = stock.iter().copied().filter(|name| !is_known(name)).collect();
        assert!(stock.len() > 150 && missing.is_empty(), "{missing:?} of {}", stock.len());
    }

    pub(crate) fn an_admin_installs_a_feature_and_its_commands_are_an_admins_until_an_acl_opens_them(
        &self,
    ) {
        let repository = self.probe_repository();
        self.on("admin", "probe:args").failed_with("Command not found: probe:args");
        self.on("admin", &format!("feature:repo-add {repository}; feature:install probe"))
            .success();
        wait_until("the command is there", || self.on("admin", "args a").out == "text 97\n");
        assert_eq!(self.on("admin", "PROBE:Args --force").code, Some(7));
        self.on("manager", "probe:args a").failed_with("Command not found");
        assert!(!self.on("manager", "help").success().contains("probe"));

        self.configure(PROBE_ACL, "args = viewer\nargs[/\\\\[-f,.*/] = admin\nhold = viewer\n");
        self.on("viewer", "probe:args --note -f a").success();
        assert!(self.on("viewer", "help probe").success().contains("Show the arguments."));
        assert!(self.on("viewer", "help args").success().contains("--force"));
        for forced in ["-f a", "--force a", "--note=x --force=YES a"] {
            self.on("viewer", &format!("probe:args {forced}"))
                .failed_with("Insufficient credentials");
        }
    }

    pub(crate) fn a_viewer_looks_with_aliases_and_pipes(&self) {
        for (ours, karafs) in [
            ("list", "bundle:list"),
            ("la -s", "la -s"),
            ("log:list", "log:list"),
            ("feature:list --installed", "feature:list -i"),
        ] {
            assert_eq!(self.on("viewer", ours).success(), self.directly(karafs).success());
        }
        assert!(self.on("viewer", "ld").success().contains("shop.probe"));
        assert_eq!(
            self.on("viewer", "la -s | grep shop | sort | head -n 5 | tail | wc -l").success(),
            "1\n"
        );
        self.on("viewer", "la | echo").failed_with("Only these can follow a |");
        self.on("admin", "la | grep x etc/users.properties").failed_with("takes no file");
        self.on("viewer", "log:get -x").failed_with("Word 1 is no option of log:get");
        self.on("admin", "feature:install absent").failed_with("No matching features for absent");
        let help = self.on("viewer", "help").success();
        assert!(help.contains("log:display") && !help.contains("bundle:stop"), "{help}");
        let audit = self.server.audit();
        assert!(audit.iter().any(|it| it["operation"] == "prod@log:get" && it["user"] == "viewer"));
    }

    pub(crate) fn a_manager_restarts_an_ordinary_bundle_by_any_name(&self) {
        let id = self.id_of("shop.probe");
        let state = || self.on("viewer", "bundle:status shop.probe").success();
        for name in [&id, &format!("0{id}"), &format!("{id}-900"), "shop.probe/1.0.0", "'shop.*'"] {
            self.on("manager", &format!("bundle:stop {name}")).success();
            assert_eq!(state(), "Resolved\n", "{name}");
            self.on("manager", &format!("restart {name}")).success();
            assert_eq!(state(), "Active\n", "{name}");
        }
        self.on("manager", "bundle:stop absent").failed_with("No matching bundles");
        assert!(self.server.folder.read("../data/audit.jsonl").contains(&format!("bundles {id}")));

        let acl = "org.apache.karaf.command.acl.bundle.cfg";
        let before = self.server.folder.read(acl);
        self.configure(acl, &format!("{before}\nstop[/.*{id}.*/] = admin\n"));
        self.on("manager", "bundle:stop shop.probe").failed_with("Insufficient credentials");
        self.configure(acl, &before);
    }

    pub(crate) fn a_manager_changes_a_setting_and_sees_no_secret(&self) {
        let edit = "config:edit app && config:property-set db.password hunter2 && \
            config:property-set note 'a b;c' && config:property-set key \"one\\nhunter3\"";
        let waiting = self.on("manager", &format!("{edit}; config:property-get note")).success();
        assert!(waiting == "a b;c\n" && !self.path("etc/app.cfg").exists(), "{waiting}");
        self.on("manager", &format!("{edit} && config:update")).success();
        self.on("manager", "config:property-append --pid=app note d; log:set DEBUG shop").success();
        assert_eq!(self.directly("config:property-get -p app note").success(), "a b;cd\n");
        assert!(self.on("viewer", "log:get shop").success().contains("DEBUG"));

        self.on("admin", "system:property db.password hunter2").success();
        self.configure("org.apache.karaf.command.acl.system.cfg", "");
        for line in [
            "cl app",
            "config:list",
            "config:property-list -p app",
            "config:property-get -p app db.password",
            "config:edit app; property-get db.password",
            "system:property",
            "system:property db.password",
        ] {
            let shown = self.on("manager", line).success();
            assert!(shown.contains("********") && !shown.contains("hunter"), "{line}: {shown}");
            assert!(self.on("admin", line).success().contains("hunter2"), "{line}");
        }
        let key = "\"-----BEGIN PRIVATE KEY-----\\nhunter5\\n-----END PRIVATE KEY-----\"";
        self.on("admin", &format!("config:property-set -p tls tls.pem {key}; log:log Read{key}"))
            .success();
        for line in ["config:property-list -p tls", "log:display -n 50"] {
            assert!(self.on("admin", line).success().contains("\nhunter5"), "{line}");
            assert!(!self.on("manager", line).success().contains("hunter5"), "{line}");
        }
        self.on("manager", "config:property-get -p unheard.of key").success();
        assert!(!self.path("etc/unheard.of.cfg").exists());
    }

    pub(crate) fn an_admin_adds_a_user(&self) {
        let line =
            "jaas:realm-manage --index 1; jaas:user-add zed hunter4; jaas:role-add zed viewer";
        assert!(self.on("admin", &format!("{line}; jaas:pending-list")).success().contains("zed"));
        assert!(!self.karaf.folder.read("users.properties").contains("zed"));
        self.on("admin", &format!("{line}; jaas:update")).success();
        assert!(self.karaf.folder.read("users.properties").contains("zed = hunter4,viewer"));
        let history = self.on(
            "admin",
            "user-add zed hunter4; user-add zed hunter4 --help; ssh:ssh -P hunter4 host; history",
        );
        let logs =
            self.server.folder.read("../data/audit.jsonl") + &self.server.log() + &history.out;
        assert!(logs.contains("zed") && !logs.contains("hunter") && !logs.contains(PASSWORD));
    }

    pub(crate) fn one_command_runs_a_line_on_several_targets(&self) {
        let mapped = format!("{}role.mapping = ops=manager\n", self.settings);
        self.configure("tantalus.jvm-staging.cfg", &mapped);
        let run = |user, line: &str| self.server.ssh(user, &format!("jmx:jvm-run {line}"));
        let both = run("ada", "* 'la -s | grep -c shop'");
        assert_eq!(both.out, "== prod ==\n== staging ==\n1\n", "{both:?}");
        both.failed_with("Command not found: bundle:list");
        assert_eq!(run("viewer", "* system:name").success(), "== prod ==\nroot\n");
        assert_eq!(run("ada", "staging printf %s 'a b'").success(), "a b");
        run("admin", "prod,staging system:name").failed_with("no Karaf console named \"staging\"");
        let listed = self.server.ssh("viewer", "jmx:jvm-list").success();
        wait_until("the console is listed as up", || {
            self.server.ssh("viewer", "jmx:jvm-list").out.contains("prod | up")
        });
        assert!(listed.contains("prod") && !listed.contains("staging"), "{listed}");
    }

    /// Ansible's modules for Karaf run this client, with commands joined by `&&`.
    pub(crate) fn karafs_client_and_a_key_work(&self) {
        let port = self.server.address("ssh").port().to_string();
        let client = |input| {
            let mut client = Command::new(self.path("bin/client"));
            client.env("JAVA_OPTS", format!("-Duser.home={}", self.path("").display()));
            client.args(["-h", "127.0.0.1", "-a", &port, "-u", "manager:prod", "-p", "pw"]);
            run(client.arg("-b"), input)
        };
        assert!(client("bundle:list -t 0 -u\n").success().contains("probe.jar"));
        client("config:edit app && config:property-set a 1 && config:update\n").success();
        assert!(self.karaf.folder.read("app.cfg").contains("a = 1"));

        let key = self.server.folder.etc().join("karaf.key");
        run(Command::new("ssh-keygen").args(["-q", "-t", "rsa", "-N", "", "-f"]).arg(&key), "")
            .success();
        let public = fs::read_to_string(key.with_extension("key.pub")).unwrap();
        let public = public.split(' ').nth(1).unwrap();
        self.karaf
            .folder
            .append("keys.properties", &format!("\nkeyed = {public},admin,viewer,ssh\n"));
        let settings =
            self.settings.replace("= gateway\n", "= keyed\nconsole.key = etc/karaf.key\n");
        self.configure("tantalus.jvm-keyed.cfg", &settings);
        assert_eq!(self.server.ssh("viewer:keyed", "system:name").success(), "root\n");
    }

    pub(crate) fn output_keeps_its_colours_and_no_other_control(&self) {
        let shown =
            self.on("viewer", "printf %s '\x1B[31mred\x1B[0m\x1B[2J\x1B]0;title\x07'").success();
        assert_eq!(shown, "\x1B[31mred\x1B[0m\\u{1b}[2J\\u{1b}]0;title\\u{7}");
    }

    pub(crate) fn a_restart_of_karaf_needs_nothing_of_the_operator(&mut self) {
        self.karaf.stop();
        self.on("viewer", "la").failed_with("The console of prod cannot be reached");
        self.karaf.start();
        self.wait_for_karaf();
        self.on("viewer", "la").success();
    }
}
