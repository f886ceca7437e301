//! Today's server on what an earlier release wrote. README.md says how the fixtures were made.

#![allow(clippy::unwrap_used, reason = "tests fail by panicking")]

mod cluster;
mod folder;

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
    time::SystemTime,
};

use tantalus_testkit::{Folder, Ran, Server, curl, program, run};

const BINARY: &str = env!("CARGO_BIN_EXE_tantalus");
const HERE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/upgrade");

fn fixture(name: &str) -> PathBuf {
    Path::new(HERE).join("675fa79").join(name)
}

/// `None` if a program that every test needs is missing.
fn clients() -> Option<()> {
    program("ssh").and(program("oathtool")).map(drop)
}

/// A token, key or recovery code that the released server showed, such as `ada.key`.
fn secret(name: &str) -> String {
    let secrets = fs::read_to_string(fixture("secrets.txt")).unwrap();
    secrets.lines().find_map(|line| line.strip_prefix(name)).unwrap().trim().into()
}

/// The number of the present half minute, which a TOTP code is made from.
fn present_step() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs() / 30
}

/// The code that `user`'s app shows at `step`.
fn code(user: &str, step: u64) -> String {
    let args = ["--totp", "--base32", "--now", &format!("@{}", step * 30)];
    let key = secret(&format!("{user}.key"));
    run(Command::new("oathtool").args(args).arg(key), "").success().trim().into()
}

/// Someone who logs in over SSH.
struct Login {
    user: String,
    password: String,
    code: String,
}

impl Login {
    /// With their own password, and no code.
    fn of(user: &str) -> Self {
        Self { user: user.into(), password: format!("{user}-pw"), code: String::new() }
    }

    /// The user of the realm `staff` who shares this name with one of the default realm.
    fn of_namesake(user: &str) -> Self {
        Self { password: "other-pw".into(), ..Self::of(user) }
    }

    fn with_code(self, code: &str) -> Self {
        Self { code: code.into(), ..self }
    }

    fn command(&self, server: &Server) -> Command {
        let mut ssh = server.openssh("ssh", &self.user, &self.password);
        ssh.env("SSH_ASKPASS", format!("{HERE}/askpass")).env("TEST_CODE", &self.code);
        ssh.args(["-T", "-o", "PreferredAuthentications=keyboard-interactive", "127.0.0.1"]);
        ssh
    }

    fn run(&self, server: &Server, line: &str) -> Ran {
        run(self.command(server).arg(line), "")
    }

    #[track_caller]
    fn gets_in(&self, server: &Server) -> bool {
        let ran = self.run(server, "echo in");
        assert!(ran.out == "in\n" || ran.err.contains("Permission denied"), "{ran:#?}");
        ran.code == Some(0)
    }
}

/// What `line` prints for the admin.
#[track_caller]
fn as_admin(server: &Server, line: &str) -> String {
    Login::of("karaf").run(server, line).success()
}

fn jolokia_accepts(server: &Server, user: &str, token: &str) -> bool {
    let url = format!("http://{}/jolokia/version", server.address("http"));
    let answer = curl(&url, &["-u", &format!("{user}:{token}")], "");
    assert!([200, 401].contains(&answer.status), "{answer:#?}");
    answer.status == 200
}

/// Runs a subcommand on `folder`.
fn tantalus(words: &str, folder: &Folder) -> Ran {
    run(Command::new(BINARY).args(words.split(' ')).arg("--etc").arg(folder.etc()), "")
}
