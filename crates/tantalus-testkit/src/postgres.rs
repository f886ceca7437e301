//! A real PostgreSQL.

use std::{
    fs::{self, File},
    os::unix::{
        fs::{PermissionsExt, chown},
        process::CommandExt,
    },
    path::PathBuf,
    process::Command,
};

use rustix::process::{Pid, Signal, geteuid, kill_process};
use tempfile::TempDir;

use crate::{Daemon, free_port, left_out, run, wait_until};

/// A server in a temporary folder, on loopback, stopped on drop. Its database, its superuser and
/// that user's password are all `postgres`.
pub struct Postgres {
    /// Its port, which stays the same when it is started again.
    pub port: u16,
    process: Option<Daemon>,
    programs: PathBuf,
    folder: TempDir,
}

/// PostgreSQL refuses to run as root.
const NOBODY: u32 = 65534;

impl Postgres {
    /// Makes a database, and returns once it accepts connections.
    pub fn start() -> Option<Self> {
        let versions = fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
        let programs =
            versions.map(|it| it.path().join("bin")).filter(|it| it.join("initdb").exists()).max();
        let programs = programs.or_else(|| left_out("PostgreSQL is not installed"))?;
        let mut this =
            Self { port: free_port(), process: None, programs, folder: TempDir::new().unwrap() };
        if geteuid().is_root() {
            chown(this.folder.path(), Some(NOBODY), Some(NOBODY)).unwrap();
        }
        fs::write(this.folder.path().join("password"), "postgres").unwrap();
        let options = "-D data -U postgres -A md5 --pwfile password -E UTF8 --no-locale --no-sync";
        run(this.command("initdb").args(options.split(' ')), "").success();
        // Set here and not by an argument, so that it can be turned on again.
        let settings = this.folder.path().join("data/postgresql.auto.conf");
        fs::write(settings, "fsync = off\n").unwrap();
        this.resume();
        Some(this)
    }

    /// The URL for Rust clients.
    pub fn url(&self) -> String {
        format!("postgres://postgres:postgres@127.0.0.1:{}/postgres", self.port)
    }

    /// The URL for Java clients.
    pub fn jdbc_url(&self) -> String {
        format!(
            "jdbc:postgresql://127.0.0.1:{}/postgres?user=postgres&password=postgres",
            self.port
        )
    }

    /// Runs statements that must succeed, and gives their rows: one to a line, with `|` between columns.
    pub fn sql(&self, statements: &str) -> String {
        run(self.command("psql").args(["-XAtq", "-v", "ON_ERROR_STOP=1", &self.url()]), statements)
            .success()
    }

    /// Has each commit wait for the disk, as in production.
    pub fn sync_to_disk(&self) {
        self.sql("ALTER SYSTEM SET fsync = on; SELECT pg_reload_conf();");
        wait_until("PostgreSQL syncs", || self.sql("SHOW fsync") == "on\n");
    }

    /// Starts it again to take only TLS, and only certificates from `clients` if that is given.
    /// Each is the text of a PEM file.
    pub fn require_tls(&mut self, certificate: &str, key: &str, clients: Option<&str>) {
        self.stop();
        let asks = if clients.is_some() { "clientcert=verify-ca" } else { "" };
        for (name, text) in [
            ("server.crt", certificate),
            ("server.key", key),
            ("root.crt", clients.unwrap_or(certificate)),
            ("pg_hba.conf", &format!("hostssl all all 127.0.0.1/32 md5 {asks}\n")),
            ("postgresql.auto.conf", "fsync = off\nssl = on\nssl_ca_file = 'root.crt'\n"),
        ] {
            let file = self.folder.path().join("data").join(name);
            fs::write(&file, text).unwrap();
            fs::set_permissions(&file, PermissionsExt::from_mode(0o600)).unwrap();
            if geteuid().is_root() {
                chown(file, Some(NOBODY), Some(NOBODY)).unwrap();
            }
        }
        self.resume();
    }

    /// Stops it, cutting its connections. Its data stays.
    pub fn stop(&mut self) {
        self.signal_all(Signal::CONT);
        if let Some(mut process) = self.process.take() {
            // Killed outright, it would leave its children and its shared memory behind.
            let _ = kill_process(Pid::from_child(&process.0), Signal::INT);
            let _ = process.0.wait();
        }
    }

    /// Ends it and each of its children with SIGKILL, so that none can finish what it is doing.
    pub fn kill(&mut self) {
        self.freeze();
        let killed = self.signal_all(Signal::KILL);
        self.process = None;
        // The next server refuses to start while one of them still has the shared memory.
        wait_until("PostgreSQL's processes have ended", || {
            killed.iter().all(|pid| status(pid.as_raw_pid()).is_none_or(|(state, _)| state == "Z"))
        });
    }

    /// Leaves its connections open and unanswered, as a network that drops packets does.
    pub fn freeze(&self) {
        self.signal_all(Signal::STOP);
    }

    /// Lets it go on after [`freeze`](Self::freeze).
    pub fn thaw(&self) {
        self.signal_all(Signal::CONT);
    }

    /// Starts it again after [`stop`](Self::stop) or [`kill`](Self::kill).
    pub fn resume(&mut self) {
        let (log, port) = (self.folder.path().join("log"), self.port.to_string());
        let mut server = self.command("postgres");
        server.args(["-D", "data", "-h", "127.0.0.1", "-k", "", "-p", &port]);
        let mut process = Daemon::start(server.stderr(File::create(&log).unwrap()));
        wait_until("PostgreSQL accepts connections", || {
            let log = fs::read_to_string(&log).unwrap();
            assert!(process.0.try_wait().unwrap().is_none(), "PostgreSQL ended: {log}");
            log.contains("ready to accept connections")
        });
        self.process = Some(process);
    }

    /// Its children each lead a process group of their own, so they are found by their parent.
    fn signal_all(&self, signal: Signal) -> Vec<Pid> {
        let Some(process) = &self.process else { return Vec::new() };
        let server = Pid::from_child(&process.0);
        let children = || {
            let all = fs::read_dir("/proc").unwrap().flatten();
            let all = all.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
            all.filter(|&pid| status(pid).is_some_and(|(_, parent)| parent == server.as_raw_pid()))
                .filter_map(Pid::from_raw)
        };
        // Stopped, it starts no child that would be missed.
        let _ = kill_process(server, Signal::STOP);
        let all: Vec<_> = children().chain([server]).collect();
        for &pid in &all {
            let _ = kill_process(pid, signal);
        }
        all
    }

    fn command(&self, program: &str) -> Command {
        let mut command = Command::new(self.programs.join(program));
        if geteuid().is_root() {
            command.uid(NOBODY).gid(NOBODY);
        }
        command.current_dir(self.folder.path());
        command
    }
}

/// A process's state and its parent.
fn status(pid: i32) -> Option<(String, i32)> {
    let stat = fs::read_to_string(format!("/proc/{pid}/stat")).ok()?;
    let mut fields = stat.rsplit_once(") ")?.1.split(' ');
    Some((fields.next()?.into(), fields.next()?.parse().ok()?))
}

impl Drop for Postgres {
    fn drop(&mut self) {
        self.stop();
    }
}
