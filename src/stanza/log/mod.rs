//! Finds the stanzas in a server's debug log, or in a client's log with a prefix on each line.

mod client;
mod ejabberd;
mod prosody;
mod streams;

use super::{Inspection, MAX_BYTES, Options, XmlError};
use streams::{Key, Streams};

/// Room for the largest stanza and its escapes.
const MAX_LINE: usize = 2 * MAX_BYTES;

/// The line on which an element starts, and what is wrong with it.
pub(crate) type Found = (u64, Result<Inspection, XmlError>);

/// Whether text that starts like this, after any white space, is a log and not plain XML.
pub(crate) fn is_log(start: &[u8]) -> bool {
    match start {
        // As in `<< `, `<-- ` and syslog's `<15>`.
        [b'<', next, ..] => matches!(next, b'<' | b'-' | b'=' | b' ' | b'0'..=b'9'),
        _ => start != b"<",
    }
}

pub(crate) struct LogInspector {
    streams: Streams,
    /// The line under way, and its number.
    line: Vec<u8>,
    number: u64,
    /// Once the log is known to be a server's, a tag in any other entry is only prose.
    is_servers: bool,
    binary: Option<ejabberd::Binary>,
    tags: prosody::StartTags,
    client: client::Lines,
}

impl LogInspector {
    pub(crate) fn new(options: Options) -> Self {
        let (line, tags, client) = Default::default();
        let streams = Streams::new(options);
        Self { streams, line, number: 1, is_servers: false, binary: None, tags, client }
    }

    /// What these bytes complete, however they are split.
    pub(crate) fn feed(&mut self, bytes: &[u8]) -> Vec<Found> {
        for piece in bytes.split_inclusive(|&byte| byte == b'\n') {
            let room = (MAX_LINE + 1).saturating_sub(self.line.len());
            self.line.extend_from_slice(&piece[..piece.len().min(room)]);
            if piece.ends_with(b"\n") {
                self.end_line();
            }
        }
        self.streams.take_found()
    }

    pub(crate) fn finish(&mut self) -> Vec<Found> {
        if !self.line.is_empty() {
            self.end_line();
        }
        if let Some(binary) = self.binary.take() {
            binary.cut_short(&mut self.streams);
        }
        self.tags.flush(&mut self.streams);
        self.streams.abandon_all();
        self.streams.take_found()
    }

    /// How many elements were there only as a start tag, without their payload.
    pub(crate) fn start_tags(&self) -> u64 {
        self.tags.inspected
    }

    fn end_line(&mut self) {
        let mut line = std::mem::take(&mut self.line);
        if line.len() > MAX_LINE {
            self.streams.fault(self.number, XmlError::TooLarge);
        } else {
            remove_colours(&mut line);
            let line = line.strip_suffix(b"\n").unwrap_or(&line);
            self.read(line.strip_suffix(b"\r").unwrap_or(line));
        }
        self.number += 1;
    }

    fn read(&mut self, line: &[u8]) {
        let (streams, number) = (&mut self.streams, self.number);
        if let Some(binary) = self.binary.take() {
            if ejabberd::is_continuation(line) {
                self.binary = binary.read(line, streams);
                return;
            }
            binary.cut_short(streams);
        }
        if let Some((binary, text)) = ejabberd::Binary::start(line, number) {
            self.is_servers = true;
            self.binary = binary.read(text, streams);
            return;
        }
        let is_start_tag = self.tags.read(line, number, streams);
        self.is_servers |= is_start_tag || prosody::is_entry(line);
        if !is_start_tag {
            let start = prosody::whole_stanza(line);
            let start = start.or_else(|| client::stanza_start(line).filter(|_| !self.is_servers));
            self.client.read(line, start, number, streams);
        }
    }
}

/// A console's log has sequences such as `ESC [ 0 m`. XML cannot hold an escape character.
fn remove_colours(line: &mut Vec<u8>) {
    let mut in_sequence = false;
    line.retain(|&byte| {
        let is_part = in_sequence || byte == 0x1B;
        in_sequence = is_part && !byte.is_ascii_alphabetic();
        !is_part
    });
}

fn find(text: &[u8], word: &str) -> Option<usize> {
    memchr::memmem::find(text, word.as_bytes())
}
