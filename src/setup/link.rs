//! The domain, port and secret by which the server and jidgate find each other.

use std::fs::File;
use std::io::Read;
use std::net::{Ipv4Addr, TcpListener};
use std::path::Path;

use super::error::{Error, unreadable};
use crate::component::config::{Config, SAMPLE_SECRET};
use crate::server::Facts;

const USUAL_PORT: u16 = 5347;

pub(super) struct Link {
    pub(super) domain: String,
    /// `HOST:PORT`.
    pub(super) address: String,
    pub(super) secret: String,
}

impl Link {
    /// For lines that the operator will paste.
    pub(super) fn usual(host: &str) -> Result<Self, Error> {
        Ok(Self {
            domain: format!("jid.{host}"),
            address: format!("127.0.0.1:{USUAL_PORT}"),
            secret: new_secret()?,
        })
    }

    /// Keeps what either side has already, but never the sample secret.
    pub(super) fn choose(facts: &Facts, config: Option<&Config>) -> Result<Self, Error> {
        let first_host = facts
            .hosts
            .iter()
            .map(|host| &host.name)
            .min_by_key(|name| (*name == "localhost", name.len()));
        let host = first_host.ok_or(Error::NoHosts(facts.server))?;
        let own =
            config.and_then(|config| Some((&config.component.domain, config.secret().ok()?.0)));
        // A component that merely has the usual name may be somebody else's.
        let is_ours = |(domain, secret): &&(&String, String)| {
            facts.component(domain).map_or(secret != SAMPLE_SECRET, |found| found.secret == *secret)
        };
        let own = own.as_ref().filter(is_ours);
        let is_free =
            |domain: &String| facts.component(domain).is_none() && !facts.names.contains(domain);
        let mut unused = ["jid", "jidgate"]
            .map(String::from)
            .into_iter()
            .chain((2..).map(|n| format!("jidgate{n}")));
        let domain = facts
            .hosts
            .iter()
            .find_map(|host| host.gate.clone())
            .or(own.map(|(domain, _)| (*domain).clone()));
        let domain = domain
            .or_else(|| unused.find_map(|label| Some(format!("{label}.{host}")).filter(is_free)))
            .unwrap_or_default();

        let existing = facts.component(&domain);
        let address =
            existing.map(|it| it.address.clone()).filter(|address| !address.ends_with(":0"));
        let address = address.or(facts.component_address.clone());
        let address =
            address.unwrap_or_else(|| format!("127.0.0.1:{}", free_port(USUAL_PORT, &facts.ports)));
        let secrets =
            existing.map(|it| &it.secret).into_iter().chain(own.map(|(_, secret)| secret));
        let secret =
            secrets.into_iter().find(|secret| !secret.is_empty() && *secret != SAMPLE_SECRET);
        Ok(Self { domain, address, secret: secret.cloned().map_or_else(new_secret, Ok)? })
    }

    pub(super) fn port(&self) -> &str {
        self.address.rsplit(':').next().unwrap_or_default()
    }
}

/// The first from `usual` on that is neither among `taken` nor in use.
pub(super) fn free_port(usual: u16, taken: &[u16]) -> u16 {
    let is_free = |port: &u16| {
        !taken.contains(port) && TcpListener::bind((Ipv4Addr::LOCALHOST, *port)).is_ok()
    };
    (usual..usual + 100).find(is_free).unwrap_or(usual)
}

fn new_secret() -> Result<String, Error> {
    let (source, mut bytes) = (Path::new("/dev/urandom"), [0; 20]);
    File::open(source)
        .and_then(|mut random| random.read_exact(&mut bytes))
        .map_err(unreadable(source))?;
    Ok(data_encoding::HEXLOWER.encode(&bytes))
}
