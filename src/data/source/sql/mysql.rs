//! A MySQL or MariaDB database, read in one read-only transaction.

use std::cell::RefCell;
use std::error::Error as _;
use std::hash::BuildHasher;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::Duration;

use foldhash::quality::FixedState;
use mysql::prelude::Queryable;
use mysql::{Conn, DriverError, OptsBuilder, SslOpts, Value};
use percent_encoding::percent_decode_str;

use super::{Cells, Database, Dialect};
use crate::data::Collation;
use crate::data::source::Failure;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// Where Debian's and Red Hat's packages put it.
const SOCKETS: [&str; 2] = ["/run/mysqld/mysqld.sock", "/var/lib/mysql/mysql.sock"];
/// How many names one query compares.
const BATCH: usize = 500;
/// It quotes nothing, since a password that was not escaped may be anywhere in the URL.
const MALFORMED: &str = "the MySQL URL is malformed: write mysql://USER@HOST:PORT/DATABASE, with \
    socket, ssl-mode or ssl-ca as parameters, and put the password in MYSQL_PWD";

pub(super) struct Mysql(RefCell<Conn>);

/// Also gives a name for messages, which unlike the URL holds no password.
pub(super) fn connect(url: &str) -> Result<(String, Mysql), Failure> {
    let url = url::Url::parse(url)
        .ok()
        .filter(|url| url.fragment().is_none() && !url.path().contains('@'));
    let url = url.ok_or(MALFORMED)?;
    let decoded = |text| {
        Some(percent_decode_str(text).decode_utf8_lossy().into_owned()).filter(|it| !it.is_empty())
    };
    let (mut socket, mut mode, mut roots) = (None, None, None);
    let mut user = decoded(url.username());
    let mut password = url.password().and_then(decoded).or(std::env::var("MYSQL_PWD").ok());
    for (key, value) in url.query_pairs() {
        *match &*key {
            "socket" => &mut socket,
            "ssl-mode" => &mut mode,
            "ssl-ca" => &mut roots,
            "user" => &mut user,
            "password" => &mut password,
            _ => return Err(MALFORMED.into()),
        } = Some(value.into_owned());
    }
    let (host, database) = (
        url.host_str().unwrap_or_default(),
        decoded(url.path().trim_start_matches('/')).ok_or(MALFORMED)?,
    );
    let name = format!(
        "mysql://{host}{}/{database}",
        url.port().map(|port| format!(":{port}")).unwrap_or_default()
    );
    if host.is_empty() && socket.is_none() {
        socket = Some(
            SOCKETS.into_iter().find(|it| Path::new(it).exists()).unwrap_or(SOCKETS[0]).to_owned(),
        );
    }
    let own_name =
        || nix::unistd::User::from_uid(nix::unistd::geteuid()).ok()?.map(|user| user.name);
    let options = OptsBuilder::new()
        .ip_or_hostname(Some(host.trim_matches(['[', ']'])).filter(|host| !host.is_empty()))
        .tcp_port(url.port().unwrap_or(3306))
        .prefer_socket(false)
        .tcp_connect_timeout(Some(CONNECT_TIMEOUT))
        .user(user.or_else(own_name))
        .pass(password)
        .db_name(Some(database))
        .socket(socket.clone());
    let mode = mode
        .map_or(if roots.is_some() { "VERIFY_IDENTITY" } else { "PREFERRED" }.into(), |it| {
            it.to_ascii_uppercase()
        });
    let checked = SslOpts::default().with_root_cert_path(roots.map(PathBuf::from));
    let tls = match &*mode {
        "DISABLED" => None,
        "PREFERRED" | "REQUIRED" => Some(checked.with_danger_accept_invalid_certs(true)),
        "VERIFY_CA" => Some(checked.with_danger_skip_domain_validation(true)),
        "VERIFY_IDENTITY" => Some(checked),
        _ => {
            return Err(
                "ssl-mode is DISABLED, PREFERRED, REQUIRED, VERIFY_CA or VERIFY_IDENTITY".into()
            );
        }
    };
    let connected = match Conn::new(options.clone().ssl_opts(tls.filter(|_| socket.is_none()))) {
        Err(mysql::Error::DriverError(DriverError::TlsNotSupported)) if mode == "PREFERRED" => {
            Conn::new(options)
        }
        connected => connected,
    };
    let start = "SET NAMES utf8mb4; SET sql_mode = '', time_zone = '+00:00', net_write_timeout = 3600;
        SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; START TRANSACTION WITH CONSISTENT SNAPSHOT, READ ONLY";
    let started = connected
        .and_then(|mut it| start.split(';').try_for_each(|step| it.query_drop(step)).map(|()| it));
    let connection = started.map_err(|error| format!("{name}: {}", message(error)))?;
    Ok((name, Mysql(RefCell::new(connection))))
}

impl Database for Mysql {
    fn dialect(&self) -> Dialect {
        Dialect::Mysql
    }

    fn rows(&self, query: &str, each: &mut dyn FnMut(&Cells<'_>)) -> Result<(), Failure> {
        self.raw_rows(query, &mut |row| {
            each(&Vec::from_iter(row.iter().map(|cell| str::from_utf8(cell).ok())))
        })
    }

    fn collation(self: Rc<Self>) -> Option<Rc<dyn Collation>> {
        let query = "SELECT character_set_name, collation_name FROM information_schema.columns
            WHERE table_schema = DATABASE() AND collation_name NOT LIKE '%\\_bin' AND (table_name, column_name)
                IN (('users', 'username'), ('rosterusers', 'username'), ('prosody', 'user'))
            ORDER BY table_name";
        let mut found = None;
        self.rows(query, &mut |row| {
            found = row[0].zip(row[1]).map(|(a, b)| (a.to_owned(), b.to_owned()))
        })
        .ok()?;
        let (character_set, name) = found?;
        Some(Rc::new(OfColumn { database: self, character_set, name }))
    }
}

impl Mysql {
    fn raw_rows(&self, query: &str, each: &mut dyn FnMut(&[&[u8]])) -> Result<(), Failure> {
        for row in self.0.borrow_mut().query_iter(query).map_err(message)? {
            let row = row.map_err(message)?;
            let cell = |index| {
                if let Some(Value::Bytes(bytes)) = row.as_ref(index) { &bytes[..] } else { &[] }
            };
            each(&Vec::from_iter((0..row.len()).map(cell)));
        }
        Ok(())
    }
}

struct OfColumn {
    database: Rc<Mysql>,
    character_set: String,
    name: String,
}

impl Collation for OfColumn {
    fn name(&self) -> &str {
        &self.name
    }

    fn keys(&self, names: &[&str]) -> Result<Vec<u64>, String> {
        let [set, collation] =
            [&self.character_set, &self.name].map(|name| Dialect::Mysql.name(name));
        let weight = |name: &&str| {
            format!(
                "WEIGHT_STRING(CONVERT({} USING {set}) COLLATE {collation})",
                Dialect::Mysql.literal(name)
            )
        };
        let mut keys = Vec::with_capacity(names.len());
        for batch in names.chunks(BATCH) {
            let query = format!("SELECT {}", Vec::from_iter(batch.iter().map(weight)).join(", "));
            let mut take = |row: &[&[u8]]| {
                keys.extend(row.iter().map(|cell| FixedState::default().hash_one(cell)))
            };
            self.database
                .raw_rows(&query, &mut take)
                .map_err(|error| format!("cannot compare names by {}: {error}", self.name))?;
        }
        Ok(keys)
    }
}

/// The driver's own message is Rust's notation for the error.
fn message(error: mysql::Error) -> String {
    match error {
        mysql::Error::MySqlError(error) => error.message,
        mysql::Error::DriverError(error) => error.to_string(),
        mysql::Error::IoError(error) => error.to_string(),
        mysql::Error::TlsError(error) => error.to_string(),
        mysql::Error::CodecError(error) => error.source().unwrap_or(&error).to_string(),
        error => error.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_refused_certificate_is_told_without_the_drivers_notation() {
        let error = std::io::Error::other("invalid peer certificate");
        assert_eq!(message(mysql::Error::CodecError(error.into())), "invalid peer certificate");
    }
}
