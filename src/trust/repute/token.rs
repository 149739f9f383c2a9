//! The bearer token of a reputation service, as a configuration gives it.

use std::fmt;
use std::path::Path;

use serde::Deserialize;

use crate::input::{self, SettingsError};

const MAX_TOKEN_BYTES: usize = 4096;

/// A bearer token, which stays out of debug output.
#[derive(Clone, PartialEq)]
pub(crate) struct Token(String);

impl Token {
    /// The token that the keys `token` and `token_file` give.
    pub(crate) fn load(
        token: Option<&Self>,
        file: Option<&Path>,
        base_dir: &Path,
    ) -> Result<Option<Self>, SettingsError> {
        let text = match (token, file) {
            (None, None) => return Ok(None),
            (Some(_), Some(_)) => {
                return Err(SettingsError::refused("give `token` or `token_file`, not both"));
            }
            (Some(token), None) => token.0.clone(),
            (None, Some(file)) => input::read_text(&base_dir.join(file), MAX_TOKEN_BYTES as u64)?,
        };
        let text = text.trim();
        if !(1..=MAX_TOKEN_BYTES).contains(&text.len())
            || text.contains(|c| !matches!(c, '!'..='~'))
        {
            return Err(SettingsError::refused(format!(
                "a token is 1 to {MAX_TOKEN_BYTES} ASCII characters with no space"
            )));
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
