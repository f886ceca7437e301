//! The MBeans that do what the console's commands do.

use serde_json::json;

use crate::{BUNDLE, Jolokia, fails, refused, server, value};

const BUNDLES: &str = "org.apache.karaf:type=bundle,name=root";
const CONFIG: &str = "org.apache.karaf:type=config,name=root";
const SYSTEM: &str = "org.apache.karaf:type=system,name=root";
const CM: &str = "osgi.compendium:type=cm";
const APP: &str = "# Kept.\ncolour = red\ndb.password = hunter2\nhome = ${karaf.base}\n";

#[test]
fn a_system_bundle_is_an_admins_however_it_is_named() {
    let server = server(&[("../sample/bundle.toml", BUNDLE)]);
    let [viewer, manager, admin] =
        ["viewer", "manager", "admin"].map(|user| Jolokia::of(&server, user));
    for id in [json!("3"), json!("03"), json!(" +3"), json!(3), json!("tantalus.rmi")] {
        refused(manager.exec(BUNDLES, "stop", json!([id])));
        assert!(
            server.audit().pop().unwrap()["rule"].as_str().unwrap().contains("karaf.bundle.cfg")
        );
    }
    refused(manager.exec(BUNDLES, "setStartLevel", json!(["5", 90])));
    refused(manager.exec(BUNDLES, "install", json!(["sample"])));

    assert_eq!(value(admin.exec(BUNDLES, "install", json!(["sample", true]))), 50);
    refused(viewer.exec(BUNDLES, "stop", json!(["50"])));
    value(manager.exec(BUNDLES, "stop", json!(["sample"])));
    value(manager.exec(BUNDLES, "setStartLevel", json!(["50", 90])));
    let row = value(viewer.get(&format!("/read/{BUNDLES}/Bundles/50")));
    assert_eq!([&row["State"], &row["Start Level"]], [&json!("Resolved"), &json!(90)]);
    value(admin.exec(BUNDLES, "stop", json!(["03"])));
    assert!(std::net::TcpStream::connect(server.address("rmi")).is_err());
}

#[test]
fn a_manager_changes_ordinary_configuration_and_sees_no_secret() {
    let server = server(&[("app.cfg", APP)]);
    let manager = Jolokia::of(&server, "manager");
    let mut values = value(manager.exec(CONFIG, "listProperties", json!(["app"])));
    assert_eq!(values["db.password"], "********");
    values["colour"] = "blue".into();
    value(manager.exec(CONFIG, "update", json!(["app", values])));
    assert_eq!(server.folder.read("app.cfg"), APP.replace("red", "blue"));

    value(manager.exec(CONFIG, "setProperty", json!(["app", "api.token", "sesame"])));
    value(manager.exec(CONFIG, "append", json!(["app", { "password": "sesame", "size": 2 }])));
    assert_eq!(
        server.audit().pop().unwrap()["args"],
        json!(["app", "{password=********, size=2}"])
    );
    assert!(!json!(server.audit()).to_string().contains("sesame"));
    assert_eq!(
        value(manager.exec(CM, "getConfigurations", json!(["(db.password=hunter*)"]))),
        json!([])
    );
    assert_eq!(
        value(manager.exec(CM, "getConfigurations", json!(["(size=2)"]))),
        json!([["app", null]])
    );

    let table = json!({ "size": { "Key": "size", "Value": "3", "Type": "String" } });
    value(manager.exec(CM, "update", json!(["app", table])));
    assert_eq!(value(manager.exec(CM, "getProperties", json!(["app"])))["size"], table["size"]);
    assert!(!server.folder.read("app.cfg").contains("colour"));
    let factory = "createFactoryConfiguration(java.lang.String,java.lang.String)";
    assert_eq!(value(manager.exec(CONFIG, factory, json!(["app", "eu"]))), "app-eu");
    fails(manager.exec(CONFIG, factory, json!(["app", "eu"])), 500, "exists already");
}

#[test]
fn what_decides_who_logs_in_is_an_admins_whatever_the_acls_say() {
    let open = [
        ("jmx.acl.org.apache.karaf.config.cfg", "* = *"),
        ("jmx.acl.osgi.compendium.cm.cfg", "* = *"),
    ];
    let server = server(&open);
    let manager = Jolokia::of(&server, "manager");
    for pid in ["org.apache.karaf.jaas", "org.apache.karaf.shell", "jmx.acl", "tantalus.jvm-mine"] {
        refused(manager.exec(CONFIG, "setProperty", json!([pid, "a", "b"])));
        refused(manager.exec(CONFIG, "delete", json!([pid])));
        refused(manager.exec(CM, "update", json!([pid, {}])));
    }
    refused(manager.exec(
        CONFIG,
        "createFactoryConfiguration",
        json!(["tantalus.jvm", "mine", {}]),
    ));
    refused(manager.exec(CM, "deleteConfigurations", json!(["(service.pid=*)"])));
    fails(manager.exec(CONFIG, "create", json!(["../outside"])), 400, "never a path");
    fails(
        manager.exec(CONFIG, "createFactoryConfiguration", json!(["a", "/../b", {}])),
        500,
        "not a PID",
    );
    let redirect = json!(["app", { "felix.fileinstall.filename": "file:elsewhere" }]);
    fails(manager.exec(CONFIG, "update", redirect), 500, "cannot be set");
}

#[test]
fn kars_features_and_the_system_answer_under_karafs_names() {
    let mut server = server(&[]);
    let (viewer, admin) = (Jolokia::of(&server, "viewer"), Jolokia::of(&server, "admin"));
    let (kars, features) =
        ("org.apache.karaf:type=kar,name=root", "org.apache.karaf:type=feature,name=root");
    let example = concat!(env!("CARGO_MANIFEST_DIR"), "/../../examples/services-kar");
    refused(viewer.exec(kars, "install", json!([example])));
    value(admin.exec(kars, "install", json!([example])));
    assert_eq!(value(viewer.read(kars, "Kars")), json!(["services-kar"]));
    let installed =
        || value(viewer.get(&format!("/read/{features}/Features/services/*/Installed")));
    assert_eq!(installed(), json!({ "1.0.0": true }));
    value(admin.exec(features, "uninstallFeature", json!(["services"])));
    assert_eq!(installed(), json!({ "1.0.0": false }));
    value(admin.exec(
        features,
        "installFeature(java.lang.String,java.lang.String)",
        json!(["services", "1.0.0"]),
    ));
    assert_eq!(installed(), json!({ "1.0.0": true }));

    value(admin.exec(SYSTEM, "setProperty", json!(["site", "eu", false])));
    assert_eq!(value(admin.exec(SYSTEM, "getProperty", json!(["site"]))), "eu");
    refused(viewer.exec(SYSTEM, "getProperty", json!(["site"])));
    refused(viewer.exec(SYSTEM, "getProperties", json!([false, false])));
    assert_eq!(value(viewer.read(SYSTEM, "Name")), "root");
    refused(viewer.exec(SYSTEM, "halt", json!([])));
    value(admin.exec(SYSTEM, "halt", json!([])));
    assert!(server.daemon.0.wait().unwrap().success());
}

#[test]
fn a_listing_and_its_twin_agree() {
    let tight = [
        ("org.apache.karaf.command.acl.bundle.cfg", "list = admin"),
        ("org.apache.karaf.command.acl.kar.cfg", "list = admin"),
    ];
    let server = server(&tight);
    let viewer = Jolokia::of(&server, "viewer");
    refused(viewer.read(BUNDLES, "Bundles"));
    refused(viewer.exec(BUNDLES, "getStatus", json!(["1"])));
    refused(viewer.read("org.apache.karaf:type=kar,name=root", "Kars"));
    refused(viewer.exec(CONFIG, "listProperties", json!(["org.apache.karaf.shell"])));
    value(viewer.exec(
        "org.apache.karaf:type=feature,name=root",
        "infoFeature",
        json!(["webconsole"]),
    ));
}
