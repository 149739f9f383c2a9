//! Why a service could not be asked.

use std::fmt::Display;
use std::time::Duration;

use crate::text;

/// Why a service could not be asked. Its text is one line that is safe to print.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
    retry_after: Option<Duration>,
}

/// The cause of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ErrorKind {
    /// The caller gave a name, URL or file that cannot be used.
    Input,
    /// There was no connection, or it broke, or the server reported a fault of its own.
    Unreachable,
    /// The time ran out.
    Timeout,
    /// A server pointed at an address that it has no business with.
    Blocked,
    /// The response was over the size limit.
    TooLarge,
    /// The server wants fewer requests. See [`Error::retry_after`].
    RateLimited,
    /// The reputation service wants a token, or another one.
    Unauthorized,
    /// The reputation service does not know the application.
    UnknownApplication,
    /// The response is not what the protocol asks for.
    BadResponse,
}

impl Error {
    /// The cause.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// How long a server that limits its rate wants to be left alone.
    pub fn retry_after(&self) -> Option<Duration> {
        self.retry_after
    }

    pub(crate) fn new(kind: ErrorKind, message: impl Display) -> Self {
        const MAX_CHARS: usize = 1000;
        // Messages quote what servers sent.
        let message: String = message.to_string().chars().take(MAX_CHARS).collect();
        Self { kind, message: text::visible(&message).into_owned(), retry_after: None }
    }

    pub(super) fn rate_limited(server: &str, wait: Duration) -> Self {
        let seconds = wait.as_secs_f64().ceil();
        let message = format!("{server} limits the rate of requests: try again in {seconds} s");
        Self { retry_after: Some(wait), ..Self::new(ErrorKind::RateLimited, message) }
    }

    pub(super) fn context(self, context: impl Display) -> Self {
        Self { retry_after: self.retry_after, ..Self::new(self.kind, format!("{context}: {self}")) }
    }

    /// Whether another server of the same service might do better.
    pub(super) fn is_worth_another_server(&self) -> bool {
        matches!(self.kind, ErrorKind::Unreachable | ErrorKind::Timeout | ErrorKind::Blocked)
    }
}
