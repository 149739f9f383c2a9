//! The `[reputation.serve]` table.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use serde::Deserialize;

use crate::input::{SettingsError, in_range};
use crate::trust;
use crate::trust::domain_list::DomainList;
use crate::trust::repute::Token;

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Settings {
    pub(super) listen: SocketAddr,
    #[serde(default)]
    spam_lists: Vec<PathBuf>,
    database: Option<PathBuf>,
    token: Option<Token>,
    token_file: Option<PathBuf>,
    rater: Option<String>,
    public_url: Option<String>,
    half_life_days: Option<f64>,
    ttl_seconds: Option<u64>,
}

/// What a reload replaces.
pub(super) struct Offer {
    pub spam_lists: Vec<DomainList>,
    pub token: Option<Token>,
    pub rater: Option<String>,
    /// It ends in a slash.
    pub public_url: Option<String>,
    pub half_life_seconds: f64,
    pub ttl_seconds: u64,
}

impl Settings {
    pub(super) fn load(&self, base_dir: &Path) -> Result<Offer, SettingsError> {
        let (half_life_days, ttl_seconds) =
            (self.half_life_days.unwrap_or(7.0), self.ttl_seconds.unwrap_or(300));
        in_range("half_life_days", half_life_days, 0.01..=3650.0)?;
        in_range("ttl_seconds", ttl_seconds, 2..=86_400)?;
        let lists = self.spam_lists.iter().map(|file| DomainList::load(&base_dir.join(file)));
        let public_url = self.public_url.as_deref().map(trust::base_url).transpose();
        Ok(Offer {
            spam_lists: lists.collect::<Result<_, _>>()?,
            token: Token::load(self.token.as_ref(), self.token_file.as_deref(), base_dir)?,
            rater: self.rater.clone(),
            public_url: public_url
                .map_err(|error| SettingsError::refused(error).at("public_url"))?
                .map(Into::into),
            half_life_seconds: half_life_days * 86_400.0,
            ttl_seconds,
        })
    }

    /// By default in systemd's state directory, or else beside the configuration.
    pub(super) fn database(&self, base_dir: &Path) -> PathBuf {
        match (&self.database, std::env::var_os("STATE_DIRECTORY")) {
            (Some(file), _) => base_dir.join(file),
            (None, state) => base_dir.join(state.unwrap_or_default()).join("ratings.sqlite3"),
        }
    }
}
