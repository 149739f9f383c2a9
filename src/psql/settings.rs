//! libpq's keywords: from the URL, or else from the environment.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::PathBuf;
use std::time::Duration;

use nix::unistd::{Uid, User};
use postgres::Config;

use super::{Error, url};

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(10);
const UNSUPPORTED: &str = "is not supported: remove it, or give jidgate the output of pg_dump";

enum Support {
    /// This module follows it.
    Own,
    /// The driver follows it, under this name.
    Driver(&'static str),
    /// It bears neither on security nor on which database is reached.
    Harmless,
    /// It is refused, but for the values that ask for what jidgate does anyway.
    Only(&'static [&'static str]),
}

use Support::{Driver, Harmless, Only, Own};

/// Each keyword, with its environment variable if it has one.
const KEYWORDS: &[(&str, &str, Support)] = &[
    ("host", "PGHOST", Own),
    ("hostaddr", "PGHOSTADDR", Own),
    ("port", "PGPORT", Own),
    ("dbname", "PGDATABASE", Own),
    ("user", "PGUSER", Own),
    ("password", "PGPASSWORD", Own),
    ("passfile", "PGPASSFILE", Own),
    ("sslmode", "PGSSLMODE", Own),
    ("sslrootcert", "PGSSLROOTCERT", Own),
    ("sslsni", "PGSSLSNI", Own),
    ("connect_timeout", "PGCONNECT_TIMEOUT", Own),
    ("tcp_user_timeout", "", Own),
    ("options", "PGOPTIONS", Driver("options")),
    ("application_name", "PGAPPNAME", Driver("application_name")),
    ("channel_binding", "PGCHANNELBINDING", Driver("channel_binding")),
    ("sslnegotiation", "PGSSLNEGOTIATION", Driver("sslnegotiation")),
    ("target_session_attrs", "PGTARGETSESSIONATTRS", Driver("target_session_attrs")),
    ("load_balance_hosts", "PGLOADBALANCEHOSTS", Driver("load_balance_hosts")),
    ("keepalives", "", Driver("keepalives")),
    ("keepalives_idle", "", Driver("keepalives_idle")),
    ("keepalives_interval", "", Driver("keepalives_interval")),
    ("keepalives_count", "", Driver("keepalives_retries")),
    ("keepalives_retries", "", Driver("keepalives_retries")),
    ("client_encoding", "", Harmless),
    ("fallback_application_name", "", Harmless),
    ("sslcompression", "", Harmless),
    ("max_protocol_version", "", Harmless),
    ("service", "PGSERVICE", Only(&[])),
    ("sslcert", "PGSSLCERT", Only(&[])),
    ("sslkey", "PGSSLKEY", Only(&[])),
    ("sslpassword", "", Only(&[])),
    ("sslcertmode", "PGSSLCERTMODE", Only(&["disable", "allow"])),
    ("sslcrl", "PGSSLCRL", Only(&[])),
    ("sslcrldir", "PGSSLCRLDIR", Only(&[])),
    ("sslkeylogfile", "", Only(&[])),
    ("ssl_min_protocol_version", "PGSSLMINPROTOCOLVERSION", Only(&["TLSv1", "TLSv1.1", "TLSv1.2"])),
    ("ssl_max_protocol_version", "PGSSLMAXPROTOCOLVERSION", Only(&["TLSv1.3"])),
    ("min_protocol_version", "PGMINPROTOCOLVERSION", Only(&["3.0"])),
    ("requirepeer", "PGREQUIREPEER", Only(&[])),
    ("require_auth", "PGREQUIREAUTH", Only(&[])),
    ("gssencmode", "PGGSSENCMODE", Only(&["disable", "prefer"])),
    ("gssdelegation", "PGGSSDELEGATION", Only(&["0"])),
    ("gsslib", "PGGSSLIB", Only(&[])),
    ("krbsrvname", "PGKRBSRVNAME", Only(&[])),
    ("replication", "", Only(&["0", "false", "off", "no"])),
    ("scram_client_key", "", Only(&[])),
    ("scram_server_key", "", Only(&[])),
    ("oauth_issuer", "", Only(&[])),
    ("oauth_client_id", "", Only(&[])),
    ("oauth_client_secret", "", Only(&[])),
    ("oauth_scope", "", Only(&[])),
];

pub(super) struct Settings(HashMap<&'static str, Given>);

struct Given {
    value: Vec<u8>,
    /// None if the URL gave it.
    variable: Option<&'static str>,
}

impl Settings {
    pub(super) fn read(url: &str) -> Result<Self, Error> {
        let mut given = HashMap::new();
        if std::env::var("PGREQUIRESSL").is_ok_and(|value| value.starts_with('1')) {
            let variable = Some("PGREQUIRESSL");
            given.insert("sslmode", Given { value: "require".into(), variable });
        }
        for &(keyword, variable, _) in KEYWORDS.iter().filter(|row| !row.1.is_empty()) {
            if let Some(value) = std::env::var_os(variable) {
                given.insert(keyword, Given { value: value.into_vec(), variable: Some(variable) });
            }
        }
        for (keyword, value) in url::parse(url)? {
            // An unknown keyword is not quoted: it may be the end of a password.
            let row = KEYWORDS.iter().find(|row| row.0 == keyword);
            let row = row.ok_or(Error::Malformed("it has a parameter that libpq does not know"))?;
            given.insert(row.0, Given { value, variable: None });
        }
        let settings = Self(given);
        for (keyword, _, support) in KEYWORDS {
            if let Only(values) = support
                && settings.text(keyword)?.is_some_and(|value| !values.contains(&value))
            {
                return Err(settings.refuse(keyword, UNSUPPORTED));
            }
        }
        Ok(settings)
    }

    /// Whether it is given, even as an empty value.
    pub(super) fn has(&self, keyword: &str) -> bool {
        self.0.contains_key(keyword)
    }

    /// An empty value asks for the default.
    pub(super) fn bytes(&self, keyword: &str) -> Option<&[u8]> {
        self.0.get(keyword).map(|given| &given.value[..]).filter(|value| !value.is_empty())
    }

    pub(super) fn text(&self, keyword: &str) -> Result<Option<&str>, Error> {
        let text = self.bytes(keyword).map(str::from_utf8).transpose();
        text.map_err(|_| self.refuse(keyword, "is not UTF-8"))
    }

    pub(super) fn path(&self, keyword: &str) -> Option<PathBuf> {
        self.bytes(keyword).map(|path| OsStr::from_bytes(path).into())
    }

    pub(super) fn refuse(&self, keyword: &str, problem: &'static str) -> Error {
        let setting = match self.0.get(keyword).map(|given| given.variable) {
            Some(Some(variable)) => variable.to_owned(),
            Some(None) => format!("{keyword} in the PostgreSQL URL"),
            None => keyword.to_owned(),
        };
        Error::Setting { setting, problem }
    }

    /// The settings that are the same for every server.
    pub(super) fn driver_config(&self) -> Result<Config, Error> {
        let (mut config, mut pairs) = (Config::new(), String::new());
        for (keyword, _, support) in KEYWORDS {
            if let Driver(name) = support
                && let Some(value) = self.text(keyword)?
            {
                let value = value.replace('\\', r"\\").replace('\'', r"\'");
                pairs.push_str(&format!("{name}='{value}' "));
                // Parsing after each one tells which is at fault.
                let refuse = |_| self.refuse(keyword, "has a value that is not supported");
                config = pairs.parse().map_err(refuse)?;
            }
        }
        if let Some(milliseconds @ 1..) = self.number("tcp_user_timeout")? {
            config.tcp_user_timeout(Duration::from_millis(milliseconds));
        }
        match self.number("connect_timeout")? {
            None => config.connect_timeout(DEFAULT_TIMEOUT),
            Some(0) => &mut config,
            Some(seconds) => config.connect_timeout(Duration::from_secs(seconds)),
        };
        Ok(config)
    }

    /// A negative number means the same as 0.
    fn number(&self, keyword: &str) -> Result<Option<u64>, Error> {
        let number = self.text(keyword)?.map(|text| text.trim().parse::<i32>()).transpose();
        let number = number.map_err(|_| self.refuse(keyword, "must be a whole number"))?;
        Ok(number.map(|number| number.try_into().unwrap_or(0)))
    }
}

/// The account that runs jidgate.
pub(super) fn account() -> Option<User> {
    User::from_uid(Uid::effective()).ok().flatten()
}

pub(super) fn in_home(file: &str) -> Option<PathBuf> {
    let home = std::env::var_os("HOME").filter(|home| !home.is_empty()).map(PathBuf::from);
    Some(home.or_else(|| Some(account()?.dir))?.join(file))
}
