//! The `[strangers]` and `[rdap]` tables.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::input;
use crate::trust::rdap::{self, Bootstrap};
use crate::trust::{self, repute};

/// The reputation application that jidgate serves.
pub(crate) const APPLICATION: &str = "xmpp-id";
const MAX_BOOTSTRAP_BYTES: u64 = 1 << 20;
const MAX_TOKEN_BYTES: usize = 4096;

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Settings {
    pub(super) budget_ms: u64,
    pub(super) lookups_per_minute: usize,
    pub(super) allow: Vec<String>,
    pub(super) allow_lists: Vec<PathBuf>,
    pub(super) deny: Vec<String>,
    pub(super) deny_lists: Vec<PathBuf>,
    pub(super) protected: Vec<String>,
    pub(super) min_age_days: u32,
    pub(super) actions: Actions,
    pub(super) services: Vec<Service>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Hash, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub(super) struct Actions {
    pub deny: Action,
    pub reputation: Action,
    pub hold: Action,
    pub young: Action,
    pub lookalike: Action,
    pub young_lookalike: Action,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Action {
    Off,
    #[default]
    Log,
    Bounce,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Service {
    pub service: String,
    #[serde(default = "default_application")]
    pub application: String,
    #[serde(default = "default_assertion")]
    pub assertion: String,
    #[serde(default = "default_threshold")]
    pub threshold: f64,
    #[serde(default)]
    pub min_sample: u64,
    pub action: Option<Action>,
    token: Option<Token>,
    token_file: Option<PathBuf>,
}

#[derive(Clone, Debug, PartialEq, Hash, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct RdapSettings {
    /// A file or a URL.
    pub bootstrap: Option<String>,
    pub servers: BTreeMap<String, String>,
    pub cache_dir: Option<PathBuf>,
    pub timeout_seconds: u64,
}

/// A bearer token, which stays out of debug output.
#[derive(Clone, PartialEq)]
pub(crate) struct Token(String);

impl Default for Settings {
    fn default() -> Self {
        Self {
            budget_ms: 1000,
            lookups_per_minute: 60,
            allow: Vec::new(),
            allow_lists: Vec::new(),
            deny: Vec::new(),
            deny_lists: Vec::new(),
            protected: Vec::new(),
            min_age_days: 30,
            actions: Actions::default(),
            services: Vec::new(),
        }
    }
}

impl Settings {
    pub(super) fn check(&self) -> Result<(), String> {
        in_range("budget_ms", self.budget_ms, 1..=30_000)?;
        in_range("lookups_per_minute", self.lookups_per_minute, 1..=10_000)?;
        in_range("min_age_days", self.min_age_days, 1..=36_500)?;
        in_range("the number of services", self.services.len(), 0..=16)
    }
}

impl Service {
    pub(super) fn client(&self, base_dir: &Path) -> Result<repute::Client, String> {
        in_range("threshold", self.threshold, 0.0..=1.0)?;
        let token = Token::load(self.token.as_ref(), self.token_file.as_deref(), base_dir)?;
        let build = || {
            repute::check_name(&self.application)?;
            repute::check_name(&self.assertion)?;
            let client = repute::Client::new(&self.service)?;
            token.iter().try_fold(client, |client, token| client.with_token(token.as_str()))
        };
        build().map_err(|error| error.to_string())
    }
}

impl Default for RdapSettings {
    fn default() -> Self {
        Self { bootstrap: None, servers: BTreeMap::new(), cache_dir: None, timeout_seconds: 10 }
    }
}

impl RdapSettings {
    /// It dials nothing and creates no file until it is first asked.
    pub(crate) fn client(&self, base_dir: &Path) -> Result<rdap::Client, String> {
        in_range("the timeout in seconds", self.timeout_seconds, 1..=300)?;
        let mut bootstrap = match self.bootstrap.as_deref() {
            None => Bootstrap::iana(),
            Some(url) if url.contains("://") => {
                Bootstrap::from_url(url).map_err(|error| error.to_string())?
            }
            Some(file) => {
                let path = base_dir.join(file);
                let json =
                    input::read_text(&path, MAX_BOOTSTRAP_BYTES).map_err(|e| e.to_string())?;
                Bootstrap::from_json(&json).map_err(|e| format!("{}: {e}", input::name(&path)))?
            }
        };
        for (suffix, url) in &self.servers {
            bootstrap = bootstrap.with_server(suffix, url).map_err(|error| error.to_string())?;
        }
        let cache_dir = self.cache_dir.as_ref().map(|folder| base_dir.join(folder));
        if let Some(folder) = cache_dir.or_else(trust::default_cache_dir) {
            bootstrap = bootstrap.with_cache_dir(folder);
        }
        Ok(rdap::Client::new(bootstrap).with_timeout(self.timeout()))
    }

    pub(super) fn timeout(&self) -> Duration {
        Duration::from_secs(self.timeout_seconds)
    }
}

impl Token {
    /// The token that the keys `token` and `token_file` give.
    pub(crate) fn load(
        token: Option<&Self>,
        file: Option<&Path>,
        base_dir: &Path,
    ) -> Result<Option<Self>, String> {
        let text = match (token, file) {
            (None, None) => return Ok(None),
            (Some(_), Some(_)) => return Err("give `token` or `token_file`, not both".into()),
            (Some(token), None) => token.0.clone(),
            (None, Some(file)) => input::read_text(&base_dir.join(file), MAX_TOKEN_BYTES as u64)
                .map_err(|error| error.to_string())?,
        };
        let text = text.trim();
        if !(1..=MAX_TOKEN_BYTES).contains(&text.len())
            || text.contains(|c| !matches!(c, '!'..='~'))
        {
            return Err(format!(
                "a token is 1 to {MAX_TOKEN_BYTES} ASCII characters with no space"
            ));
        }
        Ok(Some(Self(text.to_owned())))
    }

    pub(crate) fn as_str(&self) -> &str {
        &self.0
    }
}

impl<'de> Deserialize<'de> for Token {
    /// Serde's own message for a wrong type would quote the value.
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer);
        text.map(Self).map_err(|_| serde::de::Error::custom("a token must be a string in quotes"))
    }
}

impl fmt::Debug for Token {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Token(..)")
    }
}

pub(crate) fn in_range<T: PartialOrd + fmt::Display>(
    name: &str,
    value: T,
    range: RangeInclusive<T>,
) -> Result<(), String> {
    if range.contains(&value) {
        return Ok(());
    }
    Err(format!("{name} must be from {} to {}, not {value}", range.start(), range.end()))
}

fn default_application() -> String {
    APPLICATION.into()
}

fn default_assertion() -> String {
    "spam".into()
}

fn default_threshold() -> f64 {
    0.8
}
