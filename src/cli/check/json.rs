//! `--json` and `--json-input`.

use std::io::{self, Write};

use serde::Serialize;
use serde_json::json;
use serde_json::value::RawValue;

use super::appearance::Appearance;
use super::verdict;
use crate::cli::output::{self, JsonError};

#[derive(Serialize)]
pub(super) struct Verdict<'a> {
    input: &'a str,
    #[serde(flatten)]
    reading: Reading<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    stringprep: Option<Reading<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    agree: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    lookalikes: Option<&'a Appearance>,
    #[serde(skip_serializing_if = "Option::is_none")]
    registration: Option<serde_json::Value>,
}

impl<'a> From<&'a verdict::Verdict<'a>> for Verdict<'a> {
    fn from(verdict: &'a verdict::Verdict<'a>) -> Self {
        Self {
            input: verdict.input,
            reading: Reading::from(&verdict.reading),
            stringprep: verdict.legacy.as_ref().map(Reading::from),
            agree: verdict.readings_agree(),
            lookalikes: verdict.appearance.as_ref(),
            registration: verdict.refusal.as_ref().map(|refusal| {
                json!(refusal.as_ref().map(|refusal| json!({
                    "action": if refusal.report_only { "report" } else { "refuse" },
                    "rule": refusal.rule,
                    "message": refusal.text,
                })))
            }),
        }
    }
}

#[derive(Serialize)]
struct Reading<'a> {
    valid: bool,
    jid: Option<&'a str>,
    error: Option<JsonError<'a>>,
}

impl<'a> From<&'a verdict::Reading<'a>> for Reading<'a> {
    fn from(reading: &'a verdict::Reading<'a>) -> Self {
        let error = reading.as_ref().err().map(|fault| JsonError {
            suggestion: fault.suggestion.as_deref(),
            allow: fault.allow.as_deref(),
            ..JsonError::from(&fault.error)
        });
        Self { valid: reading.is_ok(), jid: reading.as_deref().ok(), error }
    }
}

/// The line for an input that could not be read as text.
pub(super) fn unread(
    out: &mut impl Write,
    input: Option<&str>,
    rule: &str,
    message: &str,
) -> io::Result<()> {
    #[derive(Serialize)]
    struct Unread<'a> {
        input: Option<&'a str>,
        #[serde(flatten)]
        reading: Reading<'a>,
    }
    let error = Some(JsonError { rule, message: message.to_owned(), ..JsonError::default() });
    output::json_line(out, &Unread { input, reading: Reading { valid: false, jid: None, error } })
}

pub(super) enum Fault {
    NoString,
    LoneSurrogate,
}

/// Reads a line of `--json-input`.
pub(super) fn string(line: &str) -> Result<String, Fault> {
    serde_json::from_str(line).map_err(|_| match serde_json::from_str::<&RawValue>(line) {
        // The only string that JSON's grammar allows and Unicode does not.
        Ok(value) if value.get().starts_with('"') => Fault::LoneSurrogate,
        _ => Fault::NoString,
    })
}
