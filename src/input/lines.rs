//! A file a line at a time, in bounded memory.

use std::io::{self, BufRead};
use std::path::Path;

use super::error::{Cause, Error};
use super::{Decoded, Encoding};

/// The longest line, in bytes after decoding, unless [`Lines::with_limit`] sets another.
const MAX_LINE: usize = 1 << 20;

/// Lines that end in LF, CRLF or CR. Errors suggest `--encoding`, so the command must have it.
pub(crate) struct Lines<'r> {
    input: Decoded<'r>,
    line: Vec<u8>,
    number: u64,
    limit: usize,
    after_return: bool,
    ended: bool,
}

/// A line without its end. Nothing else is trimmed, and blank lines are given too.
#[derive(Debug)]
pub(crate) struct Line<'a> {
    /// Counted from 1.
    pub(crate) number: u64,
    pub(crate) text: &'a str,
}

impl<'r> Lines<'r> {
    /// Opens a file, or standard input for `-`.
    pub(crate) fn open(path: &Path, encoding: Option<Encoding>) -> Result<Self, Error> {
        Decoded::open(path, encoding).map(Self::new)
    }

    pub(crate) fn new(input: Decoded<'r>) -> Self {
        let line = Vec::new();
        Self { input, line, number: 0, limit: MAX_LINE, after_return: false, ended: false }
    }

    /// Sets the longest line, in bytes.
    pub(crate) fn with_limit(self, limit: usize) -> Self {
        Self { limit, ..self }
    }

    /// The next line, or why it cannot be read. Only a fault of the file itself is the last.
    pub(crate) fn next_line(&mut self) -> Option<Result<Line<'_>, Error>> {
        Some(self.advance()?.and_then(|()| match str::from_utf8(&self.line) {
            Ok(text) => Ok(Line { number: self.number, text }),
            Err(error) => {
                Err(self.error(self.input.undecodable(&self.line[error.valid_up_to()..])))
            }
        }))
    }

    /// The next line and its number, for a format in which not every line is UTF-8.
    pub(crate) fn next_bytes(&mut self) -> Option<Result<(u64, &[u8]), Error>> {
        Some(self.advance()?.map(|()| (self.number, &self.line[..])))
    }

    /// Whether the next line may have to be waited for, so that output should be flushed first.
    pub(crate) fn may_wait(&self) -> bool {
        let mut buffered = self.input.buffered();
        if self.after_return {
            buffered = buffered.strip_prefix(b"\n").unwrap_or(buffered);
        }
        memchr::memchr2(b'\n', b'\r', buffered).is_none()
    }

    fn advance(&mut self) -> Option<Result<(), Error>> {
        if self.ended {
            return None;
        }
        self.number += 1;
        Some(match self.read_line() {
            Ok(0) if self.ended => return None,
            Ok(length) if length > self.limit => Err(self.error(Cause::LongLine(self.limit))),
            Ok(_) => Ok(()),
            Err(error) => {
                self.ended = true;
                Err(self.error(Cause::Io(error)))
            }
        })
    }

    fn error(&self, cause: Cause) -> Error {
        Error::new(self.input.name(), Some(self.number), cause).with_option()
    }

    /// Gives the line's whole length, but keeps it only while that is within the limit.
    fn read_line(&mut self) -> io::Result<usize> {
        self.line.clear();
        let mut length = 0_usize;
        loop {
            let bytes = match self.input.fill_buf() {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                result => result?,
            };
            if bytes.is_empty() {
                self.ended = true;
                return Ok(length);
            }
            if std::mem::take(&mut self.after_return) && bytes[0] == b'\n' {
                self.input.consume(1);
                continue;
            }
            let end = memchr::memchr2(b'\n', b'\r', bytes);
            let taken = end.unwrap_or(bytes.len());
            length = length.saturating_add(taken);
            if length <= self.limit {
                self.line.extend_from_slice(&bytes[..taken]);
            }
            self.after_return = bytes.get(taken) == Some(&b'\r');
            self.input.consume(taken + usize::from(end.is_some()));
            if end.is_some() {
                return Ok(length);
            }
        }
    }
}
