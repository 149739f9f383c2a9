//! The `[strangers]` and `[rdap]` tables.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::input;
use crate::input::{SettingsError, in_range};
use crate::trust::rdap::{self, Bootstrap};
use crate::trust::repute::{APPLICATION, Token};
use crate::trust::{self, repute};

const MAX_BOOTSTRAP_BYTES: u64 = 1 << 20;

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
    #[serde(default)]
    pub parameters: BTreeMap<String, String>,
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
    pub(super) fn check(&self) -> Result<(), SettingsError> {
        in_range("budget_ms", self.budget_ms, 1..=30_000)?;
        in_range("lookups_per_minute", self.lookups_per_minute, 1..=10_000)?;
        in_range("min_age_days", self.min_age_days, 1..=36_500)?;
        in_range("the number of services", self.services.len(), 0..=16)
    }
}

impl Service {
    pub(super) fn client(&self, base_dir: &Path) -> Result<repute::Client, SettingsError> {
        in_range("threshold", self.threshold, 0.0..=1.0)?;
        let token = Token::load(self.token.as_ref(), self.token_file.as_deref(), base_dir)?;
        let build = || {
            repute::check_name(&self.application)?;
            repute::check_name(&self.assertion)?;
            let mut client = repute::Client::new(&self.service)?;
            for (name, value) in &self.parameters {
                client = client.with_parameter(name, value)?;
            }
            token.iter().try_fold(client, |client, token| client.with_token(token.as_str()))
        };
        build().map_err(SettingsError::refused)
    }
}

impl Default for RdapSettings {
    fn default() -> Self {
        Self { bootstrap: None, servers: BTreeMap::new(), cache_dir: None, timeout_seconds: 10 }
    }
}

impl RdapSettings {
    /// It dials nothing and creates no file until it is first asked.
    pub(crate) fn client(&self, base_dir: &Path) -> Result<rdap::Client, SettingsError> {
        in_range("the timeout in seconds", self.timeout_seconds, 1..=300)?;
        let mut bootstrap = match self.bootstrap.as_deref() {
            None => Bootstrap::iana(),
            Some(url) if url.contains("://") => {
                Bootstrap::from_url(url).map_err(SettingsError::refused)?
            }
            Some(file) => {
                let path = base_dir.join(file);
                let json = input::read_text(&path, MAX_BOOTSTRAP_BYTES)?;
                Bootstrap::from_json(&json)
                    .map_err(|e| SettingsError::refused(e).at(input::name(&path)))?
            }
        };
        for (suffix, url) in &self.servers {
            bootstrap = bootstrap.with_server(suffix, url).map_err(SettingsError::refused)?;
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

fn default_application() -> String {
    APPLICATION.into()
}

fn default_assertion() -> String {
    "spam".into()
}

fn default_threshold() -> f64 {
    0.8
}
