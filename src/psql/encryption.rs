//! `sslmode` and the root certificates: whether TLS is used, and what is checked.

use std::path::PathBuf;

use postgres::config::SslMode::{self, Disable, Prefer, Require};
use rustls::ClientConfig;

use super::Error;
use super::settings::{self, Settings};
use super::target::Target;
use crate::input;
use crate::tls::{self, Roots, Rules};

const MAX_ROOT_FILE: u64 = 4 << 20;
const MODES: &str = "must be disable, allow, prefer, require, verify-ca or verify-full";

pub(super) struct Encryption {
    pub first: SslMode,
    /// What `allow` and `prefer` try when the first way is turned down.
    pub second: Option<SslMode>,
    pub tls: ClientConfig,
}

impl Encryption {
    pub(super) fn new(settings: &Settings, target: &Target) -> Result<Self, Error> {
        let use_system = settings.bytes("sslrootcert") == Some(b"system");
        let mode = match settings.text("sslmode")? {
            Some(mode) => mode,
            None if settings.has("sslmode") => "",
            None if use_system => "verify-full",
            None => "prefer",
        };
        let (first, second) = match mode {
            "disable" => (Disable, None),
            "allow" => (Disable, Some(Require)),
            "prefer" => (Prefer, Some(Disable)),
            "require" | "verify-ca" | "verify-full" => (Require, None),
            _ => return Err(settings.refuse("sslmode", MODES)),
        };
        // Anybody can get a certificate from a public CA, so only its name proves anything.
        if use_system && mode != "verify-full" {
            return Err(settings.refuse("sslmode", "must be verify-full with sslrootcert=system"));
        }
        if first != Require && settings.text("sslnegotiation")? == Some("direct") {
            return Err(settings.refuse("sslnegotiation", "needs sslmode=require or stronger"));
        }
        if mode == "disable" || target.is_socket() {
            let tls = tls::client_config(Roots::Unchecked)?;
            return Ok(Self { first: Disable, second: None, tls });
        }
        if settings.text("sslcertmode")? != Some("disable") {
            refuse_if_present(
                ".postgresql/postgresql.crt",
                "client certificates are not supported; to go without, set PGSSLCERTMODE=disable",
            )?;
        }
        let rules = if mode == "verify-full" { Rules::VerifyFull } else { Rules::VerifyCa };
        if rules == Rules::VerifyFull && target.host_name().is_none() {
            return Err(settings.refuse("host", "must be a name or an address for verify-full"));
        }
        let roots =
            if use_system { Roots::System } else { roots(settings, mode.starts_with("verify"))? };
        let mut tls = tls::client_config(roots.with_rules(rules))?;
        tls.enable_sni = settings.text("sslsni")?.is_none_or(|value| value.starts_with('1'));
        tls.alpn_protocols = vec![b"postgresql".to_vec()];
        Ok(Self { first, second, tls })
    }
}

/// Where the file exists, every mode checks the chain against it.
fn roots(settings: &Settings, are_needed: bool) -> Result<Roots, Error> {
    const DEFAULT: &str = ".postgresql/root.crt";
    let path = settings.path("sslrootcert").or_else(|| settings::in_home(DEFAULT));
    match path {
        Some(path) if path.exists() => {
            refuse_if_present(".postgresql/root.crl", "revocation lists are not supported")?;
            // The dot keeps a file named `-` from meaning standard input.
            let pem = input::read_text(&PathBuf::from(".").join(&path), MAX_ROOT_FILE)?;
            Roots::from_pem(pem.as_bytes())
                .map_err(|problem| Error::File { path, problem: problem.to_string() })
        }
        _ if !are_needed => Ok(Roots::Unchecked),
        _ => Err(Error::File {
            path: path.unwrap_or_else(|| PathBuf::from("~").join(DEFAULT)),
            problem: "the root certificate file does not exist: name one with PGSSLROOTCERT, or \
                      use the system's roots with PGSSLROOTCERT=system"
                .into(),
        }),
    }
}

/// libpq uses these files without being told to.
fn refuse_if_present(file: &str, problem: &str) -> Result<(), Error> {
    match settings::in_home(file).filter(|path| path.exists()) {
        Some(path) => Err(Error::File { path, problem: problem.into() }),
        None => Ok(()),
    }
}
