//! Exit codes, and the ways in which every command prints.

use std::error::Error;
use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;

use crate::text;

/// What a command ends with. An error means that it could not do its job.
pub(super) type Outcome = Result<Status, Box<dyn Error>>;

/// In order of gravity, so that `max` combines them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Status {
    Fine = 0,
    FoundFaults = 1,
    /// The command has said already what it could not do.
    Incomplete = 2,
}

pub(super) fn exit_code(outcome: Outcome) -> ExitCode {
    let status = outcome.unwrap_or_else(|error| {
        let closed_pipe =
            error.downcast_ref().map(io::Error::kind) == Some(io::ErrorKind::BrokenPipe);
        if closed_pipe {
            return Status::Fine;
        }
        complain(&error);
        Status::Incomplete
    });
    ExitCode::from(status as u8)
}

/// Prints an error on standard error. It may span lines.
pub(super) fn complain(error: &dyn Display) {
    let message = error.to_string();
    let lines: Vec<_> = message.trim_end().split('\n').map(text::visible).collect();
    // With standard error gone there is nobody left to tell.
    let _ = writeln!(io::stderr(), "error: {}", lines.join("\n"));
}

/// Prints one line of JSON.
pub(super) fn json_line(out: &mut impl Write, value: &impl serde::Serialize) -> io::Result<()> {
    writeln!(out, "{}", text::visible_json(&serde_json::to_string(value)?))
}

/// A refusal in JSON, the same in every command.
#[derive(Default, serde::Serialize)]
pub(super) struct JsonError<'a> {
    pub(super) part: Option<&'a str>,
    pub(super) rule: &'a str,
    pub(super) code_point: Option<String>,
    pub(super) offset: Option<usize>,
    pub(super) message: String,
    pub(super) reference: Option<&'a str>,
    pub(super) suggestion: Option<&'a str>,
    pub(super) allow: Option<&'a str>,
}

impl From<&crate::Error> for JsonError<'_> {
    fn from(error: &crate::Error) -> Self {
        Self {
            part: Some(error.part().name()),
            rule: error.rule().name(),
            code_point: error.code_point().map(|c| format!("U+{:04X}", u32::from(c))),
            offset: Some(error.offset()),
            message: error.to_string(),
            reference: Some(error.rule().reference()),
            suggestion: None,
            allow: error.exception().map(crate::Exception::name),
        }
    }
}
