//! A throwaway PostgreSQL from Debian's package, and the ways of connecting to it.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::{PermissionsExt, chown};
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::time::SystemTime;

use nix::sys::signal::{Signal, kill};
use nix::unistd::{Pid, Uid, User};
use tempfile::TempDir;

use crate::run::{Run, Scratch};
use crate::support::{Port, spawn, wait_until};

pub const PASSWORD: &str = "p0stgres-secret";

/// `xmpp` owns the data and needs no password. `reader` needs one, and may only select.
pub struct Postgres {
    pub port: Port,
    dir: TempDir,
    child: Child,
}

impl Postgres {
    pub fn start() -> Self {
        let (dir, port) = (TempDir::new().unwrap(), Port::reserve());
        let key = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
        let files = [
            ("server.crt", key.cert.pem()),
            ("server.key", key.signing_key.serialize_pem()),
            (
                "hba.conf",
                "host all xmpp 127.0.0.1/32 trust\nhostssl all reader 127.0.0.1/32 scram-sha-256\n"
                    .into(),
            ),
        ];
        let owner = account().map(|user| user.uid.as_raw());
        chown(dir.path(), owner, None).unwrap();
        for (name, text) in files {
            let path = dir.path().join(name);
            fs::write(&path, text).unwrap();
            fs::set_permissions(&path, Permissions::from_mode(0o600)).unwrap();
            chown(&path, owner, None).unwrap();
        }
        let mut initdb = Command::new("setpriv");
        initdb.args(as_its_user("initdb")).current_dir(&dir);
        initdb.args([
            "--no-sync",
            "--no-locale",
            "-E",
            "UTF8",
            "-U",
            "xmpp",
            "-A",
            "trust",
            "data",
        ]);
        let made = Run::of(&mut initdb);
        assert_eq!(made.status, 0, "{made:?}");

        // On the command line it could not be changed later.
        fs::write(dir.path().join("data/postgresql.auto.conf"), "ssl=on\n").unwrap();
        let at = dir.path().display();
        let settings = format!(
            "port={} listen_addresses=127.0.0.1 unix_socket_directories={at} fsync=off \
             ssl_cert_file={at}/server.crt ssl_key_file={at}/server.key hba_file={at}/hba.conf \
             log_statement=all log_line_prefix=%u:",
            port.number
        );
        let child = spawn("setpriv", |command| {
            command.args(as_its_user("postgres")).args(["-D", "data"]).current_dir(&dir);
            command.args(settings.split(' ').flat_map(|setting| ["-c", setting]));
            command.stderr(File::create(dir.path().join("log")).unwrap());
        });
        let postgres = Self { port, dir, child };
        wait_until("PostgreSQL is up", || postgres.connect().is_ok());
        postgres.execute(&format!(
            "CREATE ROLE reader LOGIN PASSWORD '{PASSWORD}' IN ROLE pg_read_all_data"
        ));
        postgres
    }

    pub fn execute(&self, statements: &str) {
        self.connect().unwrap().batch_execute(statements).unwrap();
    }

    /// The folder of its socket and its files.
    pub fn dir(&self) -> &Path {
        self.dir.path()
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.dir().join("log")).unwrap()
    }

    /// Replaces some of `server.crt`, `server.key`, `hba.conf` and `data/postgresql.auto.conf`.
    pub fn reload(&self, files: &[(&str, &str)]) {
        for (name, text) in files {
            fs::write(self.dir().join(name), text).unwrap();
        }
        let loaded = || -> SystemTime {
            self.connect().unwrap().query_one("SELECT pg_conf_load_time()", &[]).unwrap().get(0)
        };
        let before = loaded();
        kill(Pid::from_raw(self.child.id() as i32), Signal::SIGHUP).unwrap();
        wait_until("PostgreSQL has reloaded", || loaded() > before);
        assert!(!self.log().contains("not reloaded"), "{}", self.log());
    }

    /// For the user that may only select.
    pub fn url(&self) -> String {
        format!("postgresql://reader:{PASSWORD}@127.0.0.1:{}/postgres", self.port.number)
    }

    fn connect(&self) -> Result<postgres::Client, postgres::Error> {
        let url = format!("postgresql://xmpp@127.0.0.1:{}/postgres", self.port.number);
        postgres::Client::connect(&url, postgres::NoTls)
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        let _ = kill(Pid::from_raw(self.child.id() as i32), Signal::SIGQUIT);
        let _ = self.child.wait();
    }
}

/// PostgreSQL refuses to run as root.
fn account() -> Option<User> {
    Uid::effective()
        .is_root()
        .then(|| User::from_name("postgres").unwrap().expect("postgresql is installed"))
}

/// The arguments of `setpriv` that run one of PostgreSQL's programs.
fn as_its_user(program: &str) -> Vec<PathBuf> {
    let versions = Path::new("/usr/lib/postgresql").read_dir().expect("postgresql is installed");
    let program = versions.flatten().map(|version| version.path().join("bin").join(program)).max();
    let switch = account().map(|_| ["--reuid=postgres", "--regid=postgres", "--clear-groups"]);
    let options = switch.into_iter().flatten().chain(["--pdeathsig=QUIT"]);
    options.map(PathBuf::from).chain(program).collect()
}

#[test]
fn a_connection_is_read_only_and_keeps_its_password_to_itself() {
    let (postgres, scratch) = (Postgres::start(), Scratch::new());
    let url = postgres.url();
    scratch.json(&[&url]).assert_refused("the tables of neither Prosody nor ejabberd");
    postgres.execute(
        "CREATE TABLE users AS SELECT '♚' AS username, 'example.com' AS server_host, 'x' AS password;
         CREATE TABLE rosterusers (jid text);
         CREATE TABLE muc_room AS SELECT '♞' AS name, 'rooms.example.com' AS host, '[]' AS opts",
    );
    let bare_url = url.replace(&format!(":{PASSWORD}"), "");
    let certificate = postgres.dir.path().join("server.crt");
    let verified = format!("{url}?sslmode=verify-full&sslrootcert={}", certificate.display());
    for run in [
        scratch.json(&[&url]),
        scratch.json(&[&verified]),
        Run::of(scratch.command(&[&bare_url, "--format", "json"]).env("PGPASSWORD", PASSWORD)),
    ] {
        run.assert_damaged("table rosterusers: db error: ERROR: column t.username does not exist");
        assert_eq!(
            run.findings(),
            ["invalid account ♚@example.com", "invalid room ♞@rooms.example.com"]
        );
        assert!(!format!("{run:?}").contains(PASSWORD));
    }
    for (url, cause) in [
        (format!("{url}?sslrootcert=system"), "from a CA that is not trusted"),
        (format!("{url}?sslmode=disable"), "no encryption"),
        (url.replace(PASSWORD, &format!("{PASSWORD}2")), "password authentication failed"),
        (url.replace(PASSWORD, &format!("x@{PASSWORD}")), "URL"),
        (format!("{url}?{PASSWORD}=1"), "URL is malformed"),
        (url.replace("postgresql:", "mssql:"), "mssql:// is not supported"),
    ] {
        let run = scratch.json(&[&url]);
        run.assert_refused(cause);
        assert!(!run.err.contains(PASSWORD), "{}", run.err);
    }
    let log = postgres.log();
    let statements: Vec<_> = log.lines().filter(|line| line.starts_with("reader:LOG")).collect();
    assert!(statements[0].contains("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"), "{log}");
    assert!(!statements.iter().any(|line| line.contains("password") || line.contains("COMMIT")));
}
