//! A PostgreSQL database, read in one read-only transaction.

use std::cell::RefCell;
use std::error::Error;
use std::path::PathBuf;
use std::time::Duration;

use percent_encoding::percent_decode_str;
use postgres::config::Host;
use postgres::fallible_iterator::FallibleIterator;
use postgres::{Client, Config};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::{Cells, Database, Dialect};
use crate::data::source::Failure;
use crate::tls::{self, Roots};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// Where Debian's and Red Hat's packages put the socket.
const SOCKET_FOLDER: &str = "/var/run/postgresql";

/// Also gives a name for messages, which unlike the URL holds no password.
pub(super) fn connect(url: &str) -> Result<(String, RefCell<Client>), Failure> {
    let (url, trust) = take_trust(url);
    // The parser's reason may quote a piece of a password that was not escaped.
    let mut config: Config = url.parse().map_err(|_| {
        "the PostgreSQL URL is malformed: write postgresql://USER@HOST:PORT/DATABASE, and put the \
         password in PGPASSWORD"
    })?;
    if url.split('?').next().is_some_and(|start| start.matches('@').count() > 1) {
        return Err("the PostgreSQL URL has a second @: write it as %40".into());
    }
    if config.get_hosts().is_empty() && config.get_hostaddrs().is_empty() {
        config.host(SOCKET_FOLDER);
    }
    if config.get_password().is_none()
        && let Ok(password) = std::env::var("PGPASSWORD")
    {
        config.password(password);
    }
    if config.get_connect_timeout().is_none() {
        config.connect_timeout(CONNECT_TIMEOUT);
    }
    let name = name(&config);
    let failed = |error: &dyn Error| format!("{name}: {}", with_causes(error));
    let tls = trust.connector().map_err(|error| failed(&*error))?;
    let mut client = config.connect(tls).map_err(|error| failed(&error))?;
    let begin =
        "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET standard_conforming_strings = on;
        SET DateStyle = ISO; SET TimeZone = UTC; SAVEPOINT start";
    client.batch_execute(begin).map_err(|error| failed(&error))?;
    Ok((name, RefCell::new(client)))
}

impl Database for RefCell<Client> {
    fn dialect(&self) -> Dialect {
        Dialect::Postgres
    }

    fn rows(&self, query: &str, each: &mut dyn FnMut(&Cells<'_>)) -> Result<(), Failure> {
        let mut client = self.borrow_mut();
        let read = client.query_raw(query, std::iter::empty::<&str>()).and_then(|rows| {
            rows.for_each(|row| {
                let text = |column| {
                    row.try_get::<_, Option<&str>>(column).ok().map(Option::unwrap_or_default)
                };
                each(&Vec::from_iter((0..row.len()).map(text)));
                Ok(())
            })
        });
        read.map_err(|error| {
            // If even this fails, the next query says why.
            let _ = client.batch_execute("ROLLBACK TO start");
            with_causes(&error).into()
        })
    }
}

/// As with libpq, the certificate is checked only where the URL asks: Debian's PostgreSQL comes
/// with a self-signed one.
#[derive(Default)]
struct Trust {
    verify: bool,
    /// A PEM file to use in place of the system's roots.
    roots: Option<PathBuf>,
}

impl Trust {
    fn connector(&self) -> Result<MakeRustlsConnect, Failure> {
        let read = |file| Ok::<_, Failure>(Roots::from_pem(&std::fs::read(file)?)?);
        let roots = match &self.roots {
            _ if !self.verify => Roots::Unchecked,
            Some(file) => read(file).map_err(|error| format!("{}: {error}", file.display()))?,
            None => Roots::System,
        };
        Ok(MakeRustlsConnect::new(tls::client_config(roots)?))
    }
}

/// Takes out libpq's parameters for checking a certificate, which the driver does not know.
fn take_trust(url: &str) -> (String, Trust) {
    let (start, parameters) = url.split_once('?').unwrap_or((url, ""));
    let (mut kept, mut trust) = (Vec::new(), Trust::default());
    for parameter in parameters.split('&').filter(|parameter| !parameter.is_empty()) {
        match parameter.split_once('=') {
            Some(("sslmode", "verify-ca" | "verify-full")) => {
                trust.verify = true;
                kept.push("sslmode=require");
            }
            Some(("sslrootcert", file)) => {
                trust.verify = true;
                let file = percent_decode_str(file).decode_utf8_lossy();
                trust.roots = (file != "system").then(|| PathBuf::from(&*file));
            }
            _ => kept.push(parameter),
        }
    }
    (format!("{start}?{}", kept.join("&")), trust)
}

fn name(config: &Config) -> String {
    let host = match config.get_hosts().first() {
        Some(Host::Tcp(host)) => host.as_str(),
        _ => "",
    };
    let port = config.get_ports().first().filter(|_| !host.is_empty());
    let port = port.map(|port| format!(":{port}")).unwrap_or_default();
    format!("postgresql://{host}{port}/{}", config.get_dbname().unwrap_or_default())
}

/// The driver's own message is only "db error" or "error connecting to server".
pub(super) fn with_causes(error: &dyn Error) -> String {
    let causes = std::iter::successors(error.source(), |&cause| cause.source());
    causes.fold(error.to_string(), |message, cause| format!("{message}: {cause}"))
}
