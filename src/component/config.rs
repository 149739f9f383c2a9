//! The configuration file.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Deserialize;

use super::logging;
use crate::input::SettingsError;
use crate::policy::{self, registration, strangers};
use crate::trust::repute::server as ratings;
use crate::{Domainpart, Exceptions, input};

const MAX_SECRET_BYTES: u64 = 4096;
/// What the sample configuration has, and the first release printed.
pub(crate) const SAMPLE_SECRET: &str = "change-me";
const SECRET_VARIABLE: &str = "JIDGATE_SECRET";

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Config {
    pub(crate) component: Component,
    #[serde(default)]
    pub(crate) policy: policy::Settings,
    #[serde(default)]
    pub(crate) registration: registration::Settings,
    pub(crate) strangers: Option<strangers::Settings>,
    #[serde(default)]
    pub(crate) rdap: strangers::RdapSettings,
    #[serde(default)]
    pub(crate) reputation: Reputation,
    pub(crate) metrics: Option<Metrics>,
    #[serde(default)]
    pub(super) log: logging::Settings,
    /// The file's folder, where relative paths start.
    #[serde(skip)]
    pub(crate) base_dir: PathBuf,
}

#[derive(Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Component {
    pub(crate) domain: String,
    pub(crate) server: String,
    secret: Option<Secret>,
    pub(crate) secret_file: Option<PathBuf>,
    pub(crate) hosts: Vec<String>,
    /// Seconds of silence after which the link counts as dead.
    #[serde(default = "default_link_timeout")]
    link_timeout: u16,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Reputation {
    pub(crate) serve: Option<ratings::Settings>,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Metrics {
    pub(crate) listen: SocketAddr,
}

/// Has no `Debug` or `Display`, so that it cannot reach a log.
#[derive(Clone, PartialEq)]
pub(crate) struct Secret(pub(crate) String);

impl Config {
    pub(crate) fn load(path: &Path) -> Result<Self, SettingsError> {
        input::read_settings::<Self>(path)?.found_at(path)
    }

    /// The text that is to be saved at `path`.
    pub(crate) fn parse(text: &str, path: &Path) -> Result<Self, SettingsError> {
        input::parse_settings::<Self>(text, path)?.found_at(path)
    }

    fn found_at(self, path: &Path) -> Result<Self, SettingsError> {
        self.validate().map_err(|fault| fault.at(input::name(path)))?;
        Ok(Self { base_dir: path.parent().unwrap_or(Path::new("")).to_owned(), ..self })
    }

    /// From the file's `secret` or `secret_file`, or else from the environment.
    pub(crate) fn secret(&self) -> Result<Secret, SettingsError> {
        let secret = match (&self.component.secret, &self.component.secret_file) {
            (Some(secret), _) => secret.0.clone(),
            (None, Some(file)) => input::read_text(&self.base_dir.join(file), MAX_SECRET_BYTES)
                .map_err(|error| SettingsError::from(error).at("component.secret_file"))?
                .trim_end()
                .to_owned(),
            (None, None) => std::env::var(SECRET_VARIABLE).unwrap_or_default(),
        };
        if secret.is_empty() {
            return Err(SettingsError::refused(format!(
                "there is no secret: set `secret` or `secret_file` in [component], or {SECRET_VARIABLE}, \
                 to the password that the server has for {}",
                self.component.domain
            )));
        }
        Ok(Secret(secret))
    }

    fn validate(&self) -> Result<(), SettingsError> {
        let Component { domain, server, secret, secret_file, hosts, link_timeout } =
            &self.component;
        let domains = hosts.iter().map(|host| ("hosts", host)).chain([("domain", domain)]);
        for (key, name) in domains {
            Domainpart::parse_with(name, Exceptions::all()).map_err(|error| {
                SettingsError::refused(format!("component.{key}: {name:?} is no domain: {error}"))
            })?;
        }
        let has_port = server
            .rsplit_once(':')
            .is_some_and(|(host, port)| !host.is_empty() && port.parse::<u16>().is_ok());
        let exposed = self.metrics.filter(|metrics| !metrics.listen.ip().is_loopback());
        let fault = match exposed {
            _ if !has_port => "component.server must be HOST:PORT, such as \"127.0.0.1:5347\"",
            _ if hosts.is_empty() => {
                "component.hosts is empty: list the hosts that load mod_jidgate"
            }
            _ if hosts.iter().any(|host| same_domain(host, domain)) => {
                "component.domain is also in component.hosts: give the component a domain of its own"
            }
            _ if secret.is_some() && secret_file.is_some() => {
                "[component] has both `secret` and `secret_file`: keep one"
            }
            _ if *link_timeout == 0 => "component.link_timeout must be 1 second or more",
            Some(_) => {
                "metrics.listen must be a loopback address, such as \"127.0.0.1:9347\": the listener \
                 has no authentication, and its report shows addresses"
            }
            None => return Ok(()),
        };
        Err(SettingsError::refused(fault))
    }
}

impl Component {
    pub(crate) fn link_timeout(&self) -> Duration {
        Duration::from_secs(self.link_timeout.into())
    }

    /// The configured host that `address` is, as the configuration spells it.
    pub(crate) fn host(&self, address: &str) -> Option<&str> {
        self.hosts.iter().map(String::as_str).find(|host| same_domain(host, address))
    }
}

pub(crate) fn same_domain(first: &str, second: &str) -> bool {
    let enforce = |name| Domainpart::parse_with(name, Exceptions::all());
    first == second || matches!((enforce(first), enforce(second)), (Ok(a), Ok(b)) if a == b)
}

impl Secret {
    pub(crate) fn is_the_sample(&self) -> bool {
        self.0 == SAMPLE_SECRET
    }
}

impl<'de> Deserialize<'de> for Secret {
    /// Serde's own message for a wrong type would quote the value.
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)
            .map(Self)
            .map_err(|_| serde::de::Error::custom("the secret must be a string in quotes"))
    }
}

fn default_link_timeout() -> u16 {
    45
}
