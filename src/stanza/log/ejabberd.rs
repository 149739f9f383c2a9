//! ejabberd logs each read and write of a socket as an Erlang binary, wherever that cuts the XML.
//!
//! A binary is `<<"text">>` if all of it is printable Latin-1, and else `<<60,105,…>>` over many
//! lines.

use super::{Key, Streams, find};
use crate::stanza::XmlError;

const MARK: &str = " XML on stream = <<";
const MAX_PROCESS_BYTES: usize = 64;

/// A binary whose end has not been read yet.
pub(super) struct Binary {
    key: Key,
    line: u64,
}

pub(super) fn is_continuation(line: &[u8]) -> bool {
    let mut rest = line.trim_ascii().iter();
    !line.is_empty() && rest.all(|byte| matches!(byte, b'0'..=b'9' | b',' | b'.' | b'>'))
}

impl Binary {
    /// Also gives what follows its `<<`.
    pub(super) fn start(line: &[u8], number: u64) -> Option<(Self, &[u8])> {
        let (prefix, rest) = line.split_at(find(line, MARK)?);
        // The process is the last `<0.596.0>` in the prefix.
        let process = prefix.rsplit(|&byte| byte == b'<').next().filter(|_| prefix.contains(&b'<'));
        let process = process.unwrap_or_default().iter().take_while(|&&byte| byte != b'>');
        let process = process.take(MAX_PROCESS_BYTES).copied().collect();
        let key = Key::Process(process, prefix.ends_with(b"Send"));
        Some((Self { key, line: number }, &rest[MARK.len()..]))
    }

    /// Gives itself back if it goes on in the next line.
    pub(super) fn read(self, text: &[u8], streams: &mut Streams) -> Option<Self> {
        let (bytes, rest) = match text.strip_prefix(b"\"") {
            Some(quoted) => string(quoted),
            None => numbers(text.trim_ascii()),
        };
        streams.feed(&self.key, &bytes, self.line);
        match rest {
            Some([b'>', b'>', ..]) => {}
            Some([]) => return Some(self),
            _ => self.cut_short(streams),
        }
        None
    }

    /// The logger shortens long entries, and people do.
    pub(super) fn cut_short(self, streams: &mut Streams) {
        if streams.open().any(|key| *key == self.key) {
            streams.abandon(&self.key);
        } else {
            streams.fault(self.line, XmlError::Truncated);
        }
    }
}

/// The bytes, and what follows them.
fn numbers(mut text: &[u8]) -> (Vec<u8>, Option<&[u8]>) {
    let mut bytes = Vec::new();
    loop {
        let (digits, rest) = text.split_at(text.iter().take_while(|b| b.is_ascii_digit()).count());
        let Some(byte) = str::from_utf8(digits).ok().and_then(|it| it.parse().ok()) else {
            return (bytes, Some(text));
        };
        bytes.push(byte);
        text = rest.strip_prefix(b",").unwrap_or(rest);
    }
}

/// The bytes, and what follows the closing quote if there is one.
fn string(text: &[u8]) -> (Vec<u8>, Option<&[u8]>) {
    let (mut bytes, mut rest) = (Vec::new(), text.iter());
    while let Some(&byte) = rest.next() {
        bytes.push(match byte {
            b'"' => {
                return match rest.as_slice().strip_prefix(b"/utf8") {
                    Some(rest) => (bytes, Some(rest)),
                    None => (from_latin1(&bytes).unwrap_or(bytes), Some(rest.as_slice())),
                };
            }
            b'\\' => match rest.next() {
                Some(b'n') => b'\n',
                Some(b'r') => b'\r',
                Some(b't') => b'\t',
                Some(b'b') => 0x08,
                Some(b'v') => 0x0B,
                Some(b'f') => 0x0C,
                Some(b'e') => 0x1B,
                escaped => *escaped.unwrap_or(&byte),
            },
            _ => byte,
        });
    }
    (bytes, None)
}

/// In the log file each byte is a character, so `é` reads `Ã©`. A console may have it unchanged.
fn from_latin1(text: &[u8]) -> Option<Vec<u8>> {
    let characters = str::from_utf8(text).ok()?.chars();
    let bytes: Vec<_> = characters.map(|c| u8::try_from(c).ok()).collect::<Option<_>>()?;
    // A read may start or end inside a character.
    let start = bytes.iter().take(3).take_while(|byte| matches!(byte, 0x80..0xC0)).count();
    let fault = str::from_utf8(&bytes[start..]).err().and_then(|error| error.error_len());
    fault.is_none().then_some(bytes)
}
