//! A throwaway MariaDB from Debian's package.

use std::fs::File;
use std::process::Child;

use crate::run::{Run, Scratch};
use crate::support::{Port, spawn, wait_until};

/// It has the database `xmpp`, and the user `xmpp` with this password.
pub const PASSWORD: &str = "m@ria/secret";

pub struct Mariadb {
    pub port: Port,
    scratch: Scratch,
    child: Child,
}

impl Mariadb {
    pub fn start() -> Self {
        let (scratch, port) = (Scratch::new(), Port::reserve());
        let data = scratch.path("data").display().to_string();
        let small = "--innodb-log-file-size=4M --innodb-flush-log-at-trx-commit=0 --innodb-flush-method=nosync";
        scratch
            .shell(&format!(
                "mariadb-install-db --no-defaults --datadir={data} --skip-test-db {small}"
            ))
            .ok();
        let options = format!(
            "--no-defaults --user=root --datadir={data} --socket={data}/socket --bind-address=127.0.0.1 \
             --port={} --skip-name-resolve --character-set-server=utf8mb4 {small}",
            port.number
        );
        let child = spawn("/usr/sbin/mariadbd", |command| {
            command.args(options.split(' ')).stderr(File::create(scratch.path("log")).unwrap());
        });
        let mariadb = Self { port, scratch, child };
        let setup = format!(
            "CREATE DATABASE xmpp; GRANT ALL ON xmpp.* TO xmpp@'127.0.0.1' IDENTIFIED BY '{PASSWORD}'"
        );
        wait_until("MariaDB is up", || {
            mariadb.try_tool("mariadb", &format!("-e \"{setup}\"")).status == 0
        });
        mariadb
    }

    /// Runs `mariadb` or `mariadb-dump` as the administrator.
    pub fn try_tool(&self, tool: &str, arguments: &str) -> Run {
        self.scratch.shell(&format!(
            "{tool} --no-defaults --default-character-set=utf8mb4 --socket=data/socket {arguments}"
        ))
    }

    #[track_caller]
    pub fn execute(&self, statements: &str) -> String {
        self.scratch.write("statements", statements);
        self.try_tool("mariadb", "xmpp < statements").ok().out
    }

    pub fn url(&self) -> String {
        format!("mysql://xmpp:m%40ria%2Fsecret@127.0.0.1:{}/xmpp", self.port.number)
    }
}

impl Drop for Mariadb {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
