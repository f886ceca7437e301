//! Changes lose nothing: not someone else's change, and not what was typed.

use std::process::Command;

use tantalus_testkit::{run, wait_until};

use crate::{
    has, installed, lacks, url,
    user::{User, hidden, post},
};

const ACL: &str = "org.apache.karaf.command.acl.kar";
const ACL_FILE: &str = "org.apache.karaf.command.acl.kar.cfg";

#[test]
fn a_stale_acl_form_shows_both_texts_and_saves_neither() {
    let Some(server) = installed(&[]) else { return };
    let (admin, path) = (User::new(&server, "admin"), format!("/configuration/pid?pid={ACL}"));
    let (version, back) =
        (hidden(&admin.get(&path), "/acl/review", "version"), format!("/system/console{path}"));
    server.folder.write(ACL_FILE, "list = theirs\n");
    for action in ["/configuration/acl/review", "/configuration/acl/save"] {
        let answer = admin.post(
            action,
            &[("pid", ACL), ("version", &version), ("text", "list = mine"), ("back", &back)],
        );
        assert_eq!(answer.status, 409);
        has(&answer.body, "<pre>list = theirs");
        has(&answer.body, "list = mine</textarea>");
    }
    for action in ["/configuration/acl/review", "/configuration/acl/save"] {
        let broken = admin
            .post(action, &[("pid", ACL), ("text", "#\r\nlist[/(/] = admin"), ("back", &back)]);
        has(&broken.body, &format!("{ACL_FILE}:2"));
        has(&broken.body, "list[/(/] = admin</textarea>");
        assert_eq!(
            admin.post(action, &[("pid", "org.apache.karaf.shell"), ("text", "a = b")]).status,
            422
        );
    }
    assert_eq!(server.folder.read(ACL_FILE), "list = theirs\n");
}

#[test]
fn the_acl_commands_show_compare_and_save_a_whole_file() {
    let Some(server) = installed(&[(ACL_FILE, "list = manager\n")]) else { return };
    let ssh = |line: String, input| {
        run(server.openssh("ssh", "admin", "pw").args(["127.0.0.1", &line]), input)
    };
    assert_eq!(ssh(format!("acl:show {ACL}"), "").success(), "list = manager\n");
    has(&ssh(format!("acl:diff {ACL}"), "list = viewer\n").success(), "now allowed: ");
    ssh(format!("acl:save --replacing 00 {ACL}"), "list = viewer\n").failed_with("someone else");
    ssh(format!("acl:save {ACL}"), "").failed_with("is empty");
    let sum = run(Command::new("sha256sum").arg(server.folder.etc().join(ACL_FILE)), "").success();
    ssh(format!("acl:save --replacing {} {ACL}", &sum[..64]), "list = viewer\n").success();
    assert_eq!(server.folder.read(ACL_FILE), "list = viewer\n");
    has(&server.folder.read("../data/audit.jsonl"), &format!("{ACL}: + list = viewer"));

    server.folder.write(
        "org.apache.karaf.command.acl.config.cfg",
        "edit[/.*[.]kar./] = officer\nedit = admin\n",
    );
    wait_until("the rule applies", || {
        server.ssh("admin", &format!("config:edit {ACL}")).code != Some(0)
    });
    ssh(format!("acl:save {ACL}"), "list = admin\n").failed_with("Insufficient credentials");
}

#[test]
fn a_stale_property_form_changes_nothing_and_a_change_to_another_key_does_not_make_it_stale() {
    let Some(server) = installed(&[("app.cfg", "# kept\na = 1\nb = 1\n")]) else { return };
    let admin = User::new(&server, "admin");
    let version = |query: &str, form| {
        hidden(&admin.get(&format!("/configuration/pid?pid=app{query}")), form, "version")
    };
    let [a, b, new] = ["&key=a", "&key=b", ""].map(|query| version(query, "/configuration/set"));
    let whole = version("", "/configuration/delete");
    server.folder.write("app.cfg", "# kept\na = 2\nb = 1\nc = 2\n");
    let send = |path, key, version| {
        admin
            .post(path, &[("pid", "app"), ("key", key), ("value", "-3"), ("version", version)])
            .status
    };
    assert_eq!(send("/configuration/set", "a", &a), 409);
    assert_eq!(send("/configuration/unset", "a", &a), 409);
    assert_eq!(send("/configuration/set", "c", &new), 409);
    assert_eq!(send("/configuration/delete", "", &whole), 409);
    assert_eq!(
        [send("/configuration/set", "b", &b), send("/configuration/set", "d", &new)],
        [303, 303]
    );
    assert_eq!(server.folder.read("app.cfg"), "# kept\na = 2\nb = -3\nc = 2\nd = -3\n");
}

#[test]
fn adding_a_user_never_overwrites_one_who_exists_or_comes_first() {
    let Some(server) = installed(&[]) else { return };
    let admin = User::new(&server, "admin");
    let add = |user| {
        admin.post(
            "/users/add",
            &[
                ("user", user),
                ("password", "s3cret"),
                ("module", "karaf/Properties"),
                ("back", "/system/console/users"),
            ],
        )
    };
    let taken = add("viewer");
    has(&taken.body, "There is a user viewer already.");
    has(&taken.body, "name=\"user\" value=\"viewer\"");
    lacks(&taken.body, "s3cret");

    assert_eq!(add("ada").status, 303);
    let version = hidden(&admin.get("/users"), "/users/update", "version");
    assert_eq!(add("bob").status, 303);
    assert_eq!(admin.post("/users/update", &[("version", &version)]).status, 409);
    let script = post(
        &url(&server, "/users/add"),
        &["--user", "admin:pw"],
        &[("user", "ada"), ("password", "pw"), ("roles", "viewer")],
    );
    assert_eq!((script.status, script.body.as_str()), (200, "The changes are in force.\n"));
    has(&admin.post("/users/update", &[]).body, "someone else has changed the user ada");
    admin.submit("/users/cancel", &[]);
    lacks(&admin.page("/users"), "bob");
    server.ssh("ada", "jaas:whoami").success();
}

#[test]
fn keys_groups_and_roles_are_edited_for_each_module() {
    let Some(server) = installed(&[]) else { return };
    let (admin, key) = (User::new(&server, "admin"), server.folder.base().join("key"));
    run(Command::new("ssh-keygen").args(["-q", "-N", "", "-t", "ed25519", "-f"]).arg(&key), "")
        .success();
    let module = ("module", "karaf/Publickey");
    assert_eq!(
        admin.post("/users/add", &[module, ("user", "ada"), ("password", "no key")]).status,
        422
    );
    admin.submit(
        "/users/add",
        &[
            module,
            ("user", "ada"),
            ("password", &server.folder.read("../key.pub")),
            ("groups", "ops"),
        ],
    );
    admin.submit(
        "/users/change",
        &[module, ("change", "group-role-add"), ("group", "ops"), ("role", "viewer")],
    );
    has(
        &admin.post("/users/change", &[("change", "group-create"), ("group", "x")]).body,
        "Update or cancel them first",
    );
    admin.submit("/users/update", &[]);

    let mut ssh = server.openssh("ssh", "ada", "");
    has(
        &run(ssh.arg("-i").arg(&key).args(["127.0.0.1", "jaas:whoami -r"]), "").success(),
        "viewer",
    );
    let listed = run(Command::new("ssh-keygen").arg("-lf").arg(&key), "").success();
    let page = admin.get("/users/user?module=karaf/Publickey&user=ada");
    has(&page.body, listed.split(' ').nth(1).unwrap());
    has(&admin.page("/users/groups?module=karaf/Publickey"), "1 member<");

    let version = hidden(&page, "/users/password", "version");
    server.folder.write(
        "keys.properties",
        server.folder.read("keys.properties").replace("_g_:ops", "manager"),
    );
    let delete = [module, ("change", "user-delete"), ("user", "ada"), ("version", &version)];
    assert_eq!(admin.post("/users/change", &delete).status, 409);
}

#[test]
fn saving_an_acl_records_no_command_that_did_not_run() {
    let Some(server) = installed(&[]) else { return };
    let fields = [("pid", ACL), ("text", "list = viewer")];
    User::new(&server, "admin").post("/configuration/acl/save", &fields);
    assert_eq!(server.folder.read(ACL_FILE), "list = viewer\n");
    let mut ssh = server.openssh("ssh", "admin", "pw");
    run(ssh.args(["127.0.0.1", "acl:save", ACL]), "list = manager\n").success();

    let log = server.folder.read("../data/audit.jsonl");
    has(&log, "acl:save");
    lacks(&log, "\"config:edit\"");
    lacks(&log, "\"config:update\"");
}
