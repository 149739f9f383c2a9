//! The text of a ruleset, and places in it.

use std::fmt;

use serde::Serialize;

use jidgate_address::internal::text;

/// The text of one ruleset, under the name by which messages call it.
#[derive(Clone, Debug)]
pub struct Source {
    pub(super) name: String,
    pub(super) text: String,
}

impl Source {
    /// The most bytes that a ruleset may have.
    pub const MAX_BYTES: usize = 1 << 20;

    /// `name` is usually the path of the file.
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Self {
        let mut text = text.into();
        if text.starts_with('\u{FEFF}') {
            text.remove(0);
        }
        Self { name: name.into(), text }
    }

    pub(super) fn locate(&self, offset: usize) -> Location {
        let (line, column) = line_and_column(&self.text, offset);
        Location { source: self.name.clone(), line, column }
    }
}

/// A place in a ruleset.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Location {
    /// The name of the [`Source`].
    pub source: String,
    /// Counted from 1.
    pub line: usize,
    /// Counted from 1, in characters.
    pub column: usize,
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}:{}", text::visible(&self.source), self.line, self.column)
    }
}

/// A range of bytes in the source with the given index.
#[derive(Clone, Copy, Debug)]
pub(super) struct Span {
    pub source: usize,
    pub start: usize,
    pub end: usize,
}

/// Both are counted from 1. A line ends in LF, CRLF or CR.
pub(super) fn line_and_column(text: &str, offset: usize) -> (usize, usize) {
    let bytes = text.as_bytes();
    let (line, start) = memchr::memchr2_iter(b'\n', b'\r', &bytes[..offset])
        .filter(|&end| !bytes[end..].starts_with(b"\r\n"))
        .fold((1, 0), |(line, _), end| (line + 1, end + 1));
    (line, text[start..offset].chars().count() + 1)
}

/// At most `limit` characters of `text`, with a mark if there were more.
pub(super) fn shorten(text: &str, limit: usize) -> String {
    match text.char_indices().nth(limit) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text.to_owned(),
    }
}
