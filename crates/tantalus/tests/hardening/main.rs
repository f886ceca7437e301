//! What makes the server safe to leave facing a network, and the faults that it must survive.

#![allow(clippy::panic, clippy::unwrap_used, reason = "tests fail by panicking")]

mod accounts;
mod audit;
mod audit_records;
mod audit_volume;
mod backoff;
mod certificates;
mod embedded;
mod faults;
mod files;
mod full_disk;
mod ignored;
mod limits;
mod lockout;
mod monitoring;
mod paramiko;
mod printable;
mod proxies;
mod refused_keys;
mod revocation;
mod secrets;
mod settings;
mod sizes;
mod sockets;
mod ssh_settings;
mod tokens;
mod totp;

use std::{
    io::{BufRead, BufReader, Write},
    process::{ChildStdout, Command, Stdio},
};

use tantalus_testkit::{Daemon, Folder, Server, USERS, program};

const BINARY: &str = env!("CARGO_BIN_EXE_tantalus");
const LOGIN: &str = "tantalus.login.cfg";

/// The three usual users, and `files`.
fn folder(files: &[(&str, &str)]) -> Folder {
    Folder::with(&[&[("users.properties", USERS)], files].concat())
}

fn server(files: &[(&str, &str)]) -> Option<Server> {
    program("ssh")?;
    Some(Server::start(BINARY, folder(files)))
}

/// A console that stays open, with its errors among its output.
struct Open(Daemon, BufReader<ChildStdout>);

impl Open {
    fn new(server: &Server, user: &str) -> Self {
        Self::by(&server.openssh("ssh", user, "pw"))
    }

    fn by(ssh: &Command) -> Self {
        let mut shell = Command::new("sh");
        shell.args(["-c", r#"exec ssh "$@" -T 127.0.0.1 2>&1"#, "sh"]).args(ssh.get_args());
        shell.envs(ssh.get_envs().filter_map(|(name, value)| Some((name, value?))));
        let mut ssh = Daemon::start(shell.stdin(Stdio::piped()).stdout(Stdio::piped()));
        let output = BufReader::new(ssh.0.stdout.take().unwrap());
        Self(ssh, output)
    }

    fn send(&mut self, line: &str) -> Option<()> {
        writeln!(self.0.0.stdin.as_mut()?, "{line}").ok()
    }

    /// The next line, or `None` once the server has hung up.
    fn line(&mut self) -> Option<String> {
        let mut line = String::new();
        self.1.read_line(&mut line).ok().filter(|&length| length > 0).map(|_| line)
    }

    /// The error of a `line` that fails. OpenSSH keeps no order between errors and output.
    fn refusal(&mut self, line: &str) -> String {
        self.send(line).and_then(|()| self.line()).unwrap()
    }

    /// What `line` prints, or `None` once the server has hung up.
    fn ask(&mut self, line: &str) -> Option<String> {
        self.send(&format!("{line}\necho END"))?;
        let mut answer = String::new();
        while !answer.ends_with("END\n") {
            answer += &self.line()?;
        }
        Some(answer.trim_end_matches("END\n").into())
    }
}
