//! The same Karaf's MBeans, through the gateway.

use serde_json::{Value, json};
use tantalus_testkit::curl;

use crate::fixture::{Guarded, PASSWORD, SETTINGS};

const SET_LEVEL: &str = "setLevel(java.lang.String,java.lang.String)";
const LIST_SERVICES: &str = "listServices(java.lang.String,java.lang.String)";

impl Guarded {
    pub(crate) fn its_mbeans_keep_the_same_things_for_admins(&self) {
        self.server.ssh("admin", "jmx:list --jvm prod").failed_with("There is no JVM named");
        for kind in ["bundle", "config", "feature", "log", "service"] {
            self.server
                .folder
                .write(&format!("open/jmx.acl.org.apache.karaf.{kind}.cfg"), "* = manager");
        }
        for name in ["compendium", "compendium.cm", "core"] {
            self.server.folder.write(&format!("open/jmx.acl.osgi.{name}.cfg"), "* = manager");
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
            ("feature", "repositoryProvidedFeatures", json!(["file:/absent.xml"])),
            ("log", SET_LEVEL, json!(["org.apache.sshd", "TRACE"])),
            ("log", SET_LEVEL, json!([null, "TRACE"])),
            ("cm", "delete", json!(["org.apache.karaf.kar"])),
            ("cm", "createFactoryConfiguration", json!(["org.apache.felix.fileinstall"])),
            ("cm", "createFactoryConfiguration", json!(["../outside"])),
            ("cm", "deleteConfigurations", json!(["(service.pid=absent)"])),
            ("cm", "getConfigurations", json!(["(db.password=h*)"])),
            ("cm", "setBundleLocation", json!(["app", "elsewhere"])),
            ("framework", "installBundle", json!(["file:/absent.jar"])),
            ("framework", "stopBundle", json!([late.parse::<u32>().unwrap()])),
            ("serviceState", LIST_SERVICES, json!([null, "(db.password=h*)"])),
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
        assert_eq!(self.exec("manager", "log", SET_LEVEL, json!(["shop", "DEBUG"]))["status"], 200);
        let set_root = |level| {
            let log = "org.apache.karaf:type=log,name=root";
            self.ask(
                "manager",
                json!({ "type": "write", "mbean": log, "attribute": "Level", "value": level }),
            )
        };
        assert_eq!([&set_root("TRACE")["status"], &set_root("INFO")["status"]], [403, 200]);
        self.the_standard_mbeans_and_services_show_no_secret();
        self.configure(SETTINGS, &self.settings);
    }

    fn the_standard_mbeans_and_services_show_no_secret(&self) {
        self.directly(
            "p = (new java.util.Hashtable); $p put db.password \"hunter2\nhunter3\"; \
             $p put user.ada hunter4; $.context registerService java.lang.CharSequence text $p",
        )
        .success();
        let listed = self.on("viewer", "service:list CharSequence").success();
        assert!(listed.contains("Provided by") && !listed.contains("hunter"), "{listed}");
        for (kind, operation, arguments) in [
            ("cm", "getProperties", json!(["app"])),
            ("framework", "getProperty", json!(["db.password"])),
            ("service", "getServices(boolean)", json!([false])),
            ("serviceState", LIST_SERVICES, json!(["java.lang.CharSequence", null])),
        ] {
            let [masked, whole] = ["manager", "admin"]
                .map(|user| self.exec(user, kind, operation, arguments.clone()).to_string());
            assert!(whole.contains("hunter2"), "{kind}: {whole}");
            assert!(masked.contains("********") && !masked.contains("hunter"), "{kind}: {masked}");
        }
        let bundles = self.exec("manager", "bundleState", "listBundles()", json!([]));
        assert!(bundles["value"].to_string().contains("shop.probe"), "{bundles}");
    }

    fn exec(&self, user: &str, kind: &str, operation: &str, arguments: Value) -> Value {
        // OSGi's names hold the framework's UUID.
        let find = |pattern: &str| {
            self.ask("admin", json!({ "type": "search", "mbean": pattern }))["value"][0].take()
        };
        let mbean = match kind {
            "cm" => find("osgi.compendium:service=cm,*"),
            "framework" | "bundleState" | "serviceState" => {
                find(&format!("osgi.core:type={kind},*"))
            }
            _ => format!("org.apache.karaf:type={kind},name=root").into(),
        };
        assert!(mbean.is_string(), "there is no {kind} MBean");
        self.ask(user, json!({ "type": "exec", "mbean": mbean, "operation": operation, "arguments": arguments }))
    }

    fn ask(&self, user: &str, body: Value) -> Value {
        let url = format!("http://{}/jvm/prod/jolokia", self.server.address("http"));
        curl(&url, &["-u", &format!("{user}:pw"), "--data-binary", "@-"], &body.to_string()).json()
    }
}
