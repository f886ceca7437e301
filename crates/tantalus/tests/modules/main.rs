//! Each login module against its real server, as `docs/login-modules.md` sets it up.

#![cfg(feature = "back-ends")]
#![allow(clippy::unwrap_used, clippy::panic, reason = "tests fail by panicking")]

mod commands;
mod database_settings;
mod faults;
mod files;
mod kerberos;
mod keystores;
mod ldap;
mod products;
mod servers;
mod sql;
mod syncope;

use std::{path::Path, process::Command};

use tantalus_config::{Configuration, Etc};
use tantalus_realm::{Attempt, Extensions, Login, LoginReport, Realm, Realms};
use tantalus_testkit::{Folder, Ran, Server, program, run, wait_until};

const BINARY: &str = env!("CARGO_BIN_EXE_tantalus");
const MANUAL: &str = include_str!("../../../../docs/login-modules.md");
const VARIABLES: [(&str, &str); 2] =
    [("LDAP_PASSWORD", "reader-pw"), ("SYNCOPE_PASSWORD", "admin-pw")];

/// The manual's example of a module, with `options` in place of those that have the same keys.
fn example(class: &str, options: &str) -> String {
    let module =
        MANUAL.split("<jaas:module ").find(|it| it.contains(&format!(".{class}\""))).unwrap();
    let key = |line: &str| line.split('=').next().unwrap().trim().to_owned();
    let lines = module.split("</jaas:module>").next().unwrap().lines();
    let kept: Vec<_> =
        lines.filter(|line| !options.lines().any(|own| key(own) == key(line))).collect();
    let options = options.replace('&', "&amp;").replace('<', "&lt;");
    let module = format!("<jaas:module {}\n{options}\n</jaas:module>\n", kept.join("\n"));
    assert!(!module.contains(".example.com"), "a test must name its own server: {module}");
    module
}

fn blueprint(body: &str) -> String {
    format!(
        "<blueprint xmlns:jaas=\"http://karaf.apache.org/xmlns/jaas/v1.2.0\">\n{body}</blueprint>\n"
    )
}

/// Makes `modules` the realm `karaf`.
fn deploy(folder: &Folder, modules: &str) {
    folder.write(
        "../deploy/karaf.xml",
        blueprint(&format!("<jaas:config name=\"karaf\" rank=\"1\">\n{modules}</jaas:config>\n")),
    );
}

fn reload(folder: &Folder, previous: Option<&Realms>) -> Realms {
    let etc = Etc::new(folder.etc())
        .with_environment(VARIABLES.map(|(name, value)| (name.into(), value.into())));
    Realms::load(&Configuration::load(&etc).unwrap(), &Extensions::default(), previous).unwrap()
}

fn load(folder: &Folder, modules: &str) -> Realms {
    deploy(folder, modules);
    reload(folder, None)
}

fn karaf(realms: &Realms) -> &Realm {
    realms.get(&"karaf".into()).unwrap()
}

async fn attempt(realms: &Realms, user: &str, password: &str) -> LoginReport {
    karaf(realms).login(&Attempt::password(user.into(), password.into())).await
}

/// The roles that a password earns, or else what the first module said.
async fn outcome(realms: &Realms, user: &str, password: &str) -> String {
    let report = attempt(realms, user, password).await;
    report.login.as_ref().map_or_else(|| report.steps[0].to_string(), roles_of)
}

fn roles_of(login: &Login) -> String {
    sorted(login.subject().roles().iter().map(|role| role.as_str()))
}

fn sorted<'a>(words: impl Iterator<Item = &'a str>) -> String {
    let mut words: Vec<_> = words.collect();
    words.sort_unstable();
    words.join(" ")
}

#[track_caller]
fn assert_says(said: impl AsRef<str>, expected: &str) {
    assert!(said.as_ref().contains(expected), "no {expected:?} in: {}", said.as_ref());
}

fn serve(folder: Folder, modules: &str) -> Option<Server> {
    program("ssh")?;
    deploy(&folder, modules);
    Some(Server::start_with(BINARY, folder, |command| {
        command.envs(VARIABLES);
    }))
}

const WHOAMI: &str = "jaas:whoami --roles --no-format";

/// Over SSH, the password `pw` gives `user` these roles, and a wrong or empty one gives nothing.
#[track_caller]
fn assert_logs_in(server: &Server, user: &str, roles: &str) {
    let ran = server.ssh(user, WHOAMI);
    assert_eq!(sorted(ran.out.split_whitespace()), roles, "{ran:?}\n{:#?}", server.audit());
    for password in ["wrong", ""] {
        server.ssh_with_password(user, password, WHOAMI).failed_with("Permission denied");
    }
}

/// Makes the key `name` in `folder`, and gives its `.pub` line.
fn keygen(folder: &Folder, name: &str) -> Option<String> {
    let mut keygen = Command::new(program("ssh-keygen")?);
    run(keygen.args(["-q", "-t", "ed25519", "-N", "", "-f"]).arg(folder.etc().join(name)), "")
        .success();
    Some(folder.read(&format!("{name}.pub")).trim().into())
}

fn ssh_with_key(server: &Server, user: &str, key: &str) -> Ran {
    let mut ssh = server.openssh("ssh", user, "");
    ssh.args(["-o", "PreferredAuthentications=publickey", "-i"]).arg(server.folder.etc().join(key));
    run(ssh.args(["127.0.0.1", WHOAMI]), "")
}

/// A program and its arguments, which hold no spaces, to be run in `folder`.
fn command(folder: &Path, line: &str) -> Option<Command> {
    let mut words = line.split_whitespace();
    let mut command = Command::new(program(words.next().unwrap())?);
    command.args(words).current_dir(folder);
    Some(command)
}

/// Runs a [`command`] that must succeed.
fn call(folder: &Path, line: &str) -> Option<String> {
    Some(run(&mut command(folder, line)?, "").success())
}
