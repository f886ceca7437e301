//! PgBouncer in transaction mode, with one connection to PostgreSQL for all its clients.

use std::os::unix::fs::MetadataExt;

use tantalus_testkit::{Daemon, Folder, free_port};

use super::start;
use crate::command;

pub(crate) struct PgBouncer {
    _process: Daemon,
    pub(crate) port: u16,
    _folder: Folder,
}

impl PgBouncer {
    pub(crate) fn start(postgres: u16) -> Option<Self> {
        let port = free_port();
        let settings = format!(
            "[databases]\npostgres = host=127.0.0.1 port={postgres} user=postgres password=postgres\n\
             [pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n\
             auth_type = any\npool_mode = transaction\ndefault_pool_size = 1\n"
        );
        let folder = Folder::with(&[("pgbouncer.ini", &settings)]);
        // It refuses to run as root.
        let user = if folder.etc().metadata().unwrap().uid() == 0 { "-u nobody" } else { "" };
        let mut command = command(&folder.etc(), &format!("pgbouncer {user} pgbouncer.ini"))?;
        Some(Self { _process: start(&mut command, &folder.etc(), port), port, _folder: folder })
    }
}
