//! A command on a real Karaf's console through the server, beside the direct `ssh` call:
//! `TANTALUS_TEST_ALL=1 cargo bench --workspace --bench karaf_console`.
//!
//! Each figure is the whole run of one OpenSSH client, login included. It is a median over rounds in which
//! the two take turns, after as many rounds to warm up. The server is on what `tantalus init` writes, so it
//! checks a password against argon2, where the stock Karaf compares clear text.

#![allow(clippy::unwrap_used, reason = "a benchmark fails by panicking")]

use std::{fs, process::Command, time::Instant};

use tantalus_testkit::{Karaf, Server, median, openssh, run, wait_until};

const ROUNDS: usize = 25;

fn main() {
    let Some(mut karaf) = Karaf::unpack() else { return };
    let base = karaf.folder.base().to_owned();
    let tool =
        |name, words: &str| run(Command::new(name).args(words.split(' ')).current_dir(&base), "");
    tool("ssh-keygen", "-q -t ecdsa -N  -f key").success();
    fs::write(
        base.join("manifest"),
        "Bundle-ManifestVersion: 2\nBundle-SymbolicName: shop\nBundle-Version: 1\n",
    )
    .unwrap();
    tool("jar", "cfm deploy/shop.jar manifest").success();
    let public = fs::read_to_string(base.join("key.pub")).unwrap();
    let keys =
        format!("\nadmin = {},admin,manager,viewer,ssh\n", public.split(' ').nth(1).unwrap());
    karaf.folder.append("users.properties", "\nadmin = pw,admin,manager,viewer,ssh\n");
    karaf.folder.append("keys.properties", &keys);
    karaf.start();
    let direct = || openssh("ssh", &karaf.folder, karaf.ssh_port, "admin", "pw");
    let is_ready = || run(direct().args(["127.0.0.1", "bundle:id shop"]), "").code == Some(0);
    wait_until("Karaf has the bundle", is_ready);

    let known = fs::read_to_string(base.join("known_hosts")).unwrap();
    let settings = format!(
        "console.url = ssh://127.0.0.1:{}\nconsole.user = admin\nconsole.password = pw\n\
         console.hostKey = {}",
        karaf.ssh_port,
        known.split_once(' ').unwrap().1
    );
    let names: Vec<_> = (0..=2 * ROUNDS).map(|it| format!("tantalus.jvm-k{it}.cfg")).collect();
    let targets = names.iter().map(|name| (name.as_str(), settings.as_str()));
    let files: Vec<_> = targets.chain([("keys.properties", keys.as_str())]).collect();
    let server = Server::initialised(env!("CARGO_BIN_EXE_tantalus"), &files);

    let by_key = ["-i", &base.join("key").display().to_string()].map(String::from);
    let compare = |what: &str, login: &[String], line: &str, target: fn(usize) -> usize| {
        let time = |mut ssh: Command| {
            let start = Instant::now();
            run(ssh.args(login).args(["127.0.0.1", line]), "").success();
            start.elapsed().as_secs_f64() * 1000.0
        };
        let through = |round| server.openssh("ssh", &format!("admin:k{}", target(round)), "pw");
        let rounds = (0..2 * ROUNDS).map(|round| (time(through(round)), time(direct())));
        let (ours, karafs): (Vec<_>, Vec<_>) =
            rounds.collect::<Vec<_>>().split_off(ROUNDS).into_iter().unzip();
        let (ours, karafs) = (median(ours), median(karafs));
        println!("{what}: {ours:.0} ms, direct {karafs:.0} ms, ratio {:.2}", ours / karafs);
    };
    compare("bundle:list, by key", &by_key, "bundle:list -t 0", |_| 0);
    compare("bundle:list, by password", &[], "bundle:list -t 0", |_| 0);
    compare("bundle:restart, by key", &by_key, "bundle:restart shop", |_| 0);
    compare("a target's first command, by key", &by_key, "bundle:list -t 0", |round| round + 1);
}
