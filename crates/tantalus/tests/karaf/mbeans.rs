//! The same Karaf's bundle, config and feature MBeans, through the gateway.

use serde_json::{Value, json};
use tantalus_testkit::curl;

use crate::fixture::{Guarded, PASSWORD, SETTINGS};

impl Guarded {
    pub(crate) fn its_mbeans_keep_the_same_things_for_admins(&self) {
        self.server.ssh("admin", "jmx:list --jvm prod").failed_with("There is no JVM named");
        for kind in ["bundle", "config", "feature"] {
            self.server
                .folder
                .write(&format!("open/jmx.acl.org.apache.karaf.{kind}.cfg"), "* = manager");
        }
        let jmx = format!("url = {}\nuser = gateway\npassword = {PASSWORD}\n", self.jmx_url);
        self.configure(SETTINGS, &format!("{}{jmx}acl = open\n", self.settings));

        let id = self.id_of("shop.probe");
        for name in [&*id, "shop.probe", "shop.*/1.*", &format!("{id}-900")] {
            assert_eq!(
                self.exec("manager", "bundle", "stop", json!([name]))["status"],
                200,
                "{name}"
            );
            assert_eq!(self.directly("bundle:status shop.probe").success(), "Resolved\n");
            self.directly("bundle:start shop.probe").success();
        }
        let refresh = "refresh(java.lang.String)";
        assert_eq!(self.exec("manager", "bundle", refresh, json!(["absent"]))["status"], 400);
        let late = self.id_of("org.ops4j.pax.url.wrap");
        let update = "update(java.lang.String,java.util.Map)";
        for (kind, operation, arguments) in [
            ("bundle", "stop", json!(["05"])),
            ("bundle", "stop", json!([late])),
            ("bundle", "stop", json!(["JLine Bundle"])),
            ("bundle", "stop", json!([format!("{late}-900")])),
            ("bundle", "refresh()", json!([])),
            ("bundle", "setStartLevel", json!(["5", 90])),
            ("bundle", "setStartLevel", json!([id, 10])),
            ("bundle", "install(java.lang.String)", json!(["file:/absent.jar"])),
            ("config", "setProperty", json!(["org.apache.karaf.shell", "sshRole", "viewer"])),
            ("config", "setProperty", json!(["../outside", "a", "b"])),
            ("config", "setProperty", json!(["app", "note", "${db.password}"])),
            ("config", update, json!(["new", { "felix.fileinstall.filename": "file:outside" }])),
            ("config", update, json!(["new", { "a\nb": "c" }])),
            ("config", "install", json!(["file:/dev/null", "users.properties", true])),
            ("feature", "installFeature(java.lang.String)", json!(["probe"])),
            ("feature", "addRepository(java.lang.String)", json!(["file:/absent.xml"])),
        ] {
            let answer = self.exec("manager", kind, operation, arguments);
            assert_eq!(answer["status"], 403, "{answer}");
        }
        assert_eq!(self.directly("bundle:status shop.probe").success(), "Active\n");

        assert_eq!(
            self.exec("manager", "config", "setProperty", json!(["app", "a", "2"]))["status"],
            200
        );
        assert_eq!(
            self.exec("manager", "config", update, json!(["two", { "a": "b c" }]))["status"],
            200
        );
        let listed = &self.exec("manager", "config", "listProperties", json!(["app"]))["value"];
        assert_eq!([&listed["a"], &listed["db.password"]], ["2", "********"]);
        let secret = |user| self.exec(user, "config", "getProperty", json!(["app", "db.password"]));
        assert_eq!(
            [&secret("manager")["value"], &secret("admin")["value"]],
            ["********", "hunter2"]
        );
        self.server
            .ssh("manager", "jmx:get -j prod org.apache.karaf:type=feature,name=root Features")
            .success();
        self.configure(SETTINGS, &self.settings);
    }

    fn exec(&self, user: &str, kind: &str, operation: &str, arguments: Value) -> Value {
        let mbean = format!("org.apache.karaf:type={kind},name=root");
        let body = json!({ "type": "exec", "mbean": mbean, "operation": operation, "arguments": arguments });
        let url = format!("http://{}/jvm/prod/jolokia", self.server.address("http"));
        curl(&url, &["-u", &format!("{user}:pw"), "--data-binary", "@-"], &body.to_string()).json()
    }
}
