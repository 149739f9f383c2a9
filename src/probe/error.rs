//! Why the probe could not do its job.

use std::fmt::Display;
use std::io;
use std::path::Path;

use crate::input;

#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error(transparent)]
    Input(#[from] input::Error),
    #[error("{name}: {why}")]
    File { name: String, why: String },
    #[error("{0}")]
    Cases(String),
    /// The server could not be reached, which may pass.
    #[error("{0}")]
    Unreachable(String),
    /// The server is up, but turns a new stream away for now.
    #[error("{0}")]
    Busy(String),
    /// A stream ended, and the server gave no new one.
    #[error("{0}")]
    Down(String),
    /// The server or the options rule a connection out, so trying again is no use.
    #[error("{0}")]
    Refused(String),
    #[error("the server went on rate-limiting the probe ({0})")]
    RateLimited(String),
    /// The server did not keep to the protocol, so a slot cannot go on.
    #[error("{0}")]
    Protocol(String),
    #[error("interrupted twice, so entries or an account of the probe may be left on the server")]
    Abandoned,
    #[error(transparent)]
    Io(#[from] io::Error),
}

impl Error {
    pub(super) fn file(path: &Path, why: impl Display) -> Self {
        Self::File { name: input::name(path), why: why.to_string() }
    }
}
