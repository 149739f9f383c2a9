//! Settings in TOML, with faults in an operator's words.

use std::path::Path;

use serde::de::DeserializeOwned;

const MAX_FILE_BYTES: u64 = 1 << 20;

/// The error names the line and never quotes it, since it may hold a secret.
pub(crate) fn read_settings<T: DeserializeOwned>(path: &Path) -> Result<T, String> {
    let text = super::read_text(path, MAX_FILE_BYTES).map_err(|error| error.to_string())?;
    toml::from_str(&text).map_err(|error| {
        let before =
            error.span().filter(|span| span.end > 0).and_then(|span| text.get(..span.start));
        let line = before.map(|before| format!(", line {}", before.matches('\n').count() + 1));
        format!("{}{}: {}", super::name(path), line.unwrap_or_default(), explain(error.message()))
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
