//! A file of records that start at the left edge and indent their further lines, as ejabberd's dump
//! and Prosody's archives do. So a damaged record costs no other.

use super::{MAX_RECORD, Page, Place};
use crate::input::{Decoded, Lines};

pub(crate) struct Records<'r> {
    file: String,
    lines: Lines<'r>,
    opening: &'static [u8],
    closing: &'static [u8],
    text: Vec<u8>,
    /// A line that opened the next record before this one was closed.
    ahead: Option<(u64, Vec<u8>)>,
}

impl<'r> Records<'r> {
    pub(crate) fn new(input: Decoded<'r>, opening: &'static [u8], closing: &'static [u8]) -> Self {
        let (file, lines) = (input.name().to_owned(), Lines::new(input).with_limit(MAX_RECORD));
        Self { file, lines, opening, closing, text: Vec::new(), ahead: None }
    }

    /// The next record, comment or blank line, with `\n` for each line end. It may be cut short.
    pub(crate) fn next_record(&mut self) -> Option<Result<Page<'_>, String>> {
        let (mut first, mut is_closed) = (None, false);
        self.text.clear();
        while !is_closed {
            let ahead = self.ahead.take();
            let (number, line) = match &ahead {
                Some((number, line)) => (*number, &line[..]),
                None => match self.lines.next_bytes() {
                    Some(Ok(line)) => line,
                    Some(Err(error)) => return Some(Err(error.to_string())),
                    None => break,
                },
            };
            if first.is_some() && line.starts_with(self.opening) {
                self.ahead = Some((number, line.to_vec()));
                break;
            }
            let trimmed = line.trim_ascii();
            let is_filler = matches!(trimmed, [] | [b'%', ..] | [b'-', b'-', ..]);
            is_closed = if is_filler { first.is_none() } else { trimmed.ends_with(self.closing) };
            first = first.or(Some(number));
            if self.text.len() <= MAX_RECORD {
                self.text.extend_from_slice(line);
                self.text.push(b'\n');
            }
        }
        let place = Place { file: &self.file, line: first? };
        Some(match self.text.len() {
            ..=MAX_RECORD => Ok(Page::new(&self.text, place)),
            _ => Err(format!("{place}: a record is longer than the limit of {MAX_RECORD} bytes")),
        })
    }
}
