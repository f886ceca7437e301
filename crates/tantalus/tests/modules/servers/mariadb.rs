//! MariaDB, with an empty database `users` and the account `karaf`, whose password is `p&w`.

use tantalus_testkit::{Daemon, Folder, free_port, run, wait_until};

use super::start;
use crate::command;

pub(crate) struct MariaDb {
    _process: Daemon,
    pub(crate) port: u16,
    folder: Folder,
}

impl MariaDb {
    pub(crate) fn start() -> Option<Self> {
        Self::start_with("")
    }

    pub(crate) fn start_with(options: &str) -> Option<Self> {
        let (folder, port) = (Folder::with(&[]), free_port());
        let etc = folder.etc();
        let shared = format!(
            "--no-defaults --datadir={}/data --innodb-log-file-size=4M --innodb-buffer-pool-size=16M --skip-name-resolve",
            etc.display()
        );
        let install = format!(
            "mariadb-install-db {shared} --auth-root-authentication-method=normal --skip-test-db"
        );
        run(&mut command(&etc, &install)?, "").success();
        let server = format!(
            "mariadbd {shared} {options} --user=root --bind-address=127.0.0.1 --port={port} --socket={}/socket",
            etc.display()
        );
        let this = Self { _process: start(&mut command(&etc, &server)?, &etc, port), port, folder };
        wait_until("MariaDB is ready", || {
            this.folder.read("log").contains("ready for connections")
        });
        this.sql(
            "CREATE DATABASE users; GRANT ALL ON users.* TO karaf@'127.0.0.1' IDENTIFIED BY 'p&w';",
        );
        Some(this)
    }

    pub(crate) fn sql(&self, statements: &str) -> String {
        run(
            &mut command(&self.folder.etc(), "mariadb --no-defaults -u root -N --socket=socket")
                .unwrap(),
            statements,
        )
        .success()
    }
}
