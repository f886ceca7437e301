//! The servers that these tests start, each on loopback and in a temporary folder.

mod kdc;
mod mariadb;
mod pgbouncer;
mod slapd;

use std::{
    fs::{self, File},
    net::{TcpListener, TcpStream},
    path::Path,
    process::Command,
    sync::Arc,
    thread,
};

pub(crate) use kdc::Kdc;
pub(crate) use mariadb::MariaDb;
pub(crate) use pgbouncer::PgBouncer;
pub(crate) use slapd::Slapd;
use tantalus_testkit::{Daemon, wait_until};

use crate::call;

/// Writes an authority, `ca.pem`, and its certificate for `localhost`: `server.pem` and `server.key`.
pub(crate) fn certificates(folder: &Path) -> Option<()> {
    const NEW: &str =
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2";
    call(folder, &format!("{NEW} -subj /CN=authority -keyout ca.key -out ca.pem"))?;
    let leaf = "-addext subjectAltName=DNS:localhost -addext basicConstraints=CA:FALSE";
    call(folder, &format!("{NEW} -subj /CN=localhost {leaf} -CA ca.pem -CAkey ca.key -keyout server.key -out server.pem")).map(drop)
}

/// Hands each connection to `serve`, on a thread of its own, and gives the port.
pub(crate) fn listen(serve: impl Fn(TcpStream) + Send + Sync + 'static) -> u16 {
    let (listener, serve) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::new(serve));
    let port = listener.local_addr().unwrap().port();
    thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            let serve = serve.clone();
            thread::spawn(move || serve(stream));
        }
    });
    port
}

/// Starts a server that logs to `log` in `folder`, and waits until it listens on `port`.
fn start(command: &mut Command, folder: &Path, port: u16) -> Daemon {
    let log = File::create(folder.join("log")).unwrap();
    let mut daemon = Daemon::start(command.stdout(log.try_clone().unwrap()).stderr(log));
    wait_until("the server listens", || {
        let log = || fs::read_to_string(folder.join("log")).unwrap();
        assert!(daemon.0.try_wait().unwrap().is_none(), "{command:?} ended: {}", log());
        TcpStream::connect(("127.0.0.1", port)).is_ok()
    });
    daemon
}
