//! The stanzas under way in a log, where many connections take turns.

use super::Found;
use crate::stanza::{MAX_BYTES, Options, StreamInspector, XmlError};

const MAX_OPEN: usize = 256;
const MAX_HELD_BYTES: usize = 16 * MAX_BYTES;

/// What tells one direction of one connection from the others.
#[derive(Clone, PartialEq)]
pub(super) enum Key {
    /// An Erlang process, and whether it is sending.
    Process(Vec<u8>, bool),
    /// A line's prefix, with a `0` for each number.
    Prefix(Vec<u8>),
    StartTag,
}

pub(super) struct Streams {
    options: Options,
    /// Only those in the middle of an element, the least recently fed first.
    open: Vec<Stream>,
    found: Vec<Found>,
    /// The line of the last element that could not be read.
    last_fault: Option<u64>,
}

struct Stream {
    key: Key,
    inspector: StreamInspector,
    /// Where the element under way starts, and at most how many bytes it holds.
    line: u64,
    held: usize,
}

impl Streams {
    pub(super) fn new(options: Options) -> Self {
        Self { options, open: Vec::new(), found: Vec::new(), last_fault: None }
    }

    /// Gives whether the stream is now in the middle of an element.
    pub(super) fn feed(&mut self, key: &Key, bytes: &[u8], line: u64) -> bool {
        let mut stream = self.remove(key).unwrap_or_else(|| {
            let inspector = StreamInspector::new(self.options.clone());
            Stream { key: key.clone(), inspector, line, held: 0 }
        });
        stream.inspector.feed(bytes);
        while let Some(result) = stream.inspector.next_inspection() {
            // The rest of a stanza whose start was lost would give an error for each piece.
            let is_repeat =
                result.is_err() && self.last_fault.replace(stream.line) == Some(stream.line);
            if !is_repeat {
                self.found.push((stream.line, result));
            }
            (stream.line, stream.held) = (line, 0);
        }
        if stream.inspector.finish().is_ok() {
            return false;
        }
        stream.held = (stream.held + bytes.len()).min(2 * MAX_BYTES);
        self.open.push(stream);
        while self.open.len() > MAX_OPEN
            || self.open.iter().map(|stream| stream.held).sum::<usize>() > MAX_HELD_BYTES
        {
            let oldest = self.open.remove(0);
            self.fault(oldest.line, XmlError::Truncated);
        }
        true
    }

    /// Those in the middle of an element, the most recently fed first.
    pub(super) fn open(&self) -> impl Iterator<Item = &Key> {
        self.open.iter().rev().map(|stream| &stream.key)
    }

    /// Reports the element under way, if there is one, as cut short.
    pub(super) fn abandon(&mut self, key: &Key) {
        if let Some(stream) = self.remove(key) {
            self.fault(stream.line, XmlError::Truncated);
        }
    }

    pub(super) fn abandon_all(&mut self) {
        self.found.extend(self.open.drain(..).map(|it| (it.line, Err(XmlError::Truncated))));
    }

    pub(super) fn fault(&mut self, line: u64, error: XmlError) {
        self.found.push((line, Err(error)));
    }

    pub(super) fn take_found(&mut self) -> Vec<Found> {
        std::mem::take(&mut self.found)
    }

    fn remove(&mut self, key: &Key) -> Option<Stream> {
        let index = self.open.iter().position(|stream| stream.key == *key)?;
        Some(self.open.remove(index))
    }
}
