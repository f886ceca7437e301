//! Start-up, memory and an SSH command, against Karaf on the same `etc/` and host key:
//! `TANTALUS_TEST_ALL=1 cargo bench -p tantalus --bench footprint`.

#![allow(clippy::unwrap_used, reason = "a benchmark fails by panicking")]

use std::{
    fs,
    net::TcpStream,
    process::{Command, Stdio},
    thread::sleep,
    time::{Duration, Instant},
};

use tantalus_testkit::{
    Daemon, Folder, Karaf, Server, free_port, median, openssh, run, wait_until,
};

const STARTS: usize = 5;
const WARM_UP: usize = 100;
const COMMANDS: usize = 101;
const PATIENCE: Duration = Duration::from_secs(120);
const SETTLE: Duration = Duration::from_secs(5);

fn main() {
    let Some(mut karaf) = Karaf::unpack() else { return };
    karaf.folder.append("users.properties", "\nadmin = pw,admin,ssh\n");
    // Karaf's first start installs its features, and is not timed.
    karaf.start();
    wait_until("Karaf takes a login", || logs_in(&karaf.folder, karaf.ssh_port));
    karaf.stop();

    let (ours, port) = (Folder::copy_of(&karaf.folder.etc()), free_port());
    let mut tantalus = Command::new(env!("CARGO_BIN_EXE_tantalus"));
    Server::on_free_ports(tantalus.args(["run", "--etc"]).arg(ours.etc()));
    tantalus.env("ORG_APACHE_KARAF_SHELL_SSHPORT", port.to_string());

    let theirs = measure(&mut karaf.command(), &karaf.folder, karaf.ssh_port);
    let ours = measure(&mut tantalus, &ours, port);
    let measures = [
        "Start to first SSH login, ms",
        "Memory when idle, MB",
        "Of that, not mapped from a file, MB",
        "Connect, log in, run a command, ms",
    ];
    for ((measure, ours), theirs) in measures.iter().zip(ours).zip(theirs) {
        println!("{measure}: Tantalus {ours:.1}, Karaf {theirs:.1}, ratio {:.1}", theirs / ours);
    }

    let hashing = Server::initialised(env!("CARGO_BIN_EXE_tantalus"), &[]);
    (0..STARTS).for_each(|_| drop(hashing.ssh("admin", "jaas:whoami").success()));
    sleep(SETTLE);
    let memory = megabytes(hashing.daemon.0.id(), "VmRSS");
    println!("Memory when idle after logins with argon2 hashes, MB: Tantalus {memory:.1}");
}

/// The medians of the time to start, the memory when idle, its private part, and the time of a command.
fn measure(server: &mut Command, folder: &Folder, port: u16) -> [f64; 4] {
    server.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null());
    let [mut starts, mut memory, mut private, mut commands] = [const { Vec::new() }; 4];
    for round in 0..STARTS {
        let start = Instant::now();
        let mut process = Daemon::start(server);
        while TcpStream::connect(("127.0.0.1", port)).is_err() || !logs_in(folder, port) {
            assert!(process.0.try_wait().unwrap().is_none(), "{server:?} ended");
            assert!(start.elapsed() < PATIENCE, "{server:?} takes no login");
            sleep(Duration::from_millis(1));
        }
        starts.push(millis(start));
        sleep(SETTLE);
        memory.push(megabytes(process.0.id(), "VmRSS"));
        private.push(megabytes(process.0.id(), "RssAnon"));
        for _ in (0..WARM_UP + COMMANDS).filter(|_| round == 0) {
            let start = Instant::now();
            assert!(logs_in(folder, port));
            commands.push(millis(start));
        }
        process.terminate();
    }
    [starts, memory, private, commands.split_off(WARM_UP)].map(median)
}

fn logs_in(folder: &Folder, port: u16) -> bool {
    let mut ssh = openssh("ssh", folder, port, "admin", "pw");
    ssh.args(["-o", "PreferredAuthentications=password", "-o", "HostKeyAlgorithms=rsa-sha2-256"]);
    // What both servers offer. For an option given twice OpenSSH takes the first, so these lead.
    let mut leading = Command::new("ssh");
    leading.args([
        "-o",
        "KexAlgorithms=ecdh-sha2-nistp256",
        "-c",
        "aes128-ctr",
        "-m",
        "hmac-sha2-256",
    ]);
    leading
        .args(ssh.get_args())
        .envs(ssh.get_envs().filter_map(|(name, value)| Some((name, value?))));
    run(leading.args(["127.0.0.1", "jaas:whoami"]), "").out.contains("admin")
}

fn millis(since: Instant) -> f64 {
    since.elapsed().as_secs_f64() * 1e3
}

fn megabytes(pid: u32, figure: &str) -> f64 {
    let status = fs::read_to_string(format!("/proc/{pid}/status")).unwrap();
    let line = status.lines().find(|line| line.starts_with(figure)).unwrap();
    line.split_whitespace().nth(1).unwrap().parse::<f64>().unwrap() * 1024.0 / 1e6
}
