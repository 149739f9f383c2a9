//! Settings in TOML, with faults in an operator's words.

use std::error::Error;
use std::fmt::Display;
use std::ops::RangeInclusive;
use std::path::Path;

use serde::de::DeserializeOwned;

const MAX_FILE_BYTES: u64 = 1 << 20;

/// Why a setting, or a file that one names, cannot be used.
#[derive(Debug, thiserror::Error)]
pub(crate) enum SettingsError {
    #[error(transparent)]
    Unreadable(#[from] super::Error),
    #[error("{name} must be from {least} to {most}, not {found}")]
    OutOfRange { name: &'static str, least: String, most: String, found: String },
    /// By whatever the value was given to.
    #[error(transparent)]
    Refused(Box<dyn Error + Send + Sync>),
    /// A file, a line, a table or a key.
    #[error("{place}: {cause}")]
    At { place: String, cause: Box<Self> },
}

impl SettingsError {
    pub(crate) fn refused(cause: impl Into<Box<dyn Error + Send + Sync>>) -> Self {
        Self::Refused(cause.into())
    }

    pub(crate) fn at(self, place: impl Display) -> Self {
        Self::At { place: place.to_string(), cause: Box::new(self) }
    }
}

pub(crate) fn in_range<T: PartialOrd + Display>(
    name: &'static str,
    value: T,
    range: RangeInclusive<T>,
) -> Result<(), SettingsError> {
    if range.contains(&value) {
        return Ok(());
    }
    let [least, most, found] = [range.start(), range.end(), &value].map(T::to_string);
    Err(SettingsError::OutOfRange { name, least, most, found })
}

pub(crate) fn read_settings<T: DeserializeOwned>(path: &Path) -> Result<T, SettingsError> {
    parse_settings(&super::read_text(path, MAX_FILE_BYTES)?, path)
}

/// The error names the line and never quotes it, since it may hold a secret.
pub(crate) fn parse_settings<T: DeserializeOwned>(
    text: &str,
    path: &Path,
) -> Result<T, SettingsError> {
    toml::from_str(text).map_err(|error| {
        let before =
            error.span().filter(|span| span.end > 0).and_then(|span| text.get(..span.start));
        let line = before.map(|before| format!(", line {}", before.matches('\n').count() + 1));
        SettingsError::refused(explain(error.message()))
            .at(super::name(path) + &line.unwrap_or_default())
    })
}

/// Serde's words in an operator's, with the nearest known name for a misspelt one.
fn explain(message: &str) -> String {
    let message =
        message.replace("unknown field", "unknown key").replace("missing field", "missing key");
    let message = message.replace("unknown variant", "unknown value");
    let mut quoted = message.split('`').skip(1).step_by(2);
    let nearest = quoted.next().filter(|_| message.starts_with("unknown")).and_then(|unknown| {
        let distance = |known: &str| strsim::damerau_levenshtein(&unknown.to_lowercase(), known);
        quoted.min_by_key(|known| distance(known)).filter(|known| distance(known) <= 2)
    });
    match nearest {
        Some(known) => format!("{message}; did you mean `{known}`?"),
        None => message,
    }
}
