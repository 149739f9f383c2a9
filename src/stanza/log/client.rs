//! Lines of any prefix and then XML. A stanza may go on in later lines, with or without a prefix.

use memchr::{memchr_iter, memrchr};

use super::{Key, Streams, find};

const MAX_PREFIX: usize = 512;
/// A line that starts with this much of the last prefix is an entry of its own, and not text.
const ENTRY_BYTES: usize = 4;
const STANZAS: [&str; 3] = ["<message", "<presence", "<iq"];
/// These count only with an attribute, since logs also name them in prose.
const OTHERS: [&str; 6] =
    ["<stream:stream ", "<open ", "<body ", "<db:result ", "<db:verify ", "<authenticate "];

/// Where the first element that can hold an address starts.
pub(super) fn stanza_start(line: &[u8]) -> Option<usize> {
    memchr_iter(b'<', line).find(|&at| {
        is_stanza(&line[at..]) || OTHERS.iter().any(|tag| line[at..].starts_with(tag.as_bytes()))
    })
}

#[derive(Default)]
pub(super) struct Lines {
    /// The prefix of the stanza that the last line of XML left open.
    current: Option<Vec<u8>>,
    /// Whether that stanza can have another inside it.
    wraps: bool,
}

impl Lines {
    /// `start` is where a stanza seems to start in the line.
    pub(super) fn read(
        &mut self,
        line: &[u8],
        start: Option<usize>,
        number: u64,
        streams: &mut Streams,
    ) {
        let resumed = streams.open().find_map(|key| match key {
            Key::Prefix(shape) if !shape.is_empty() => {
                let (rest, matched) = strip(shape, line);
                (matched == shape.len()).then(|| (shape.clone(), rest))
            }
            _ => None,
        });
        // While a stanza is open, tags before `start` are its own and no prefix.
        let start = start.filter(|&at| {
            let before = &line[..at];
            self.current.is_none() || !before.trim_ascii().is_empty() && !has_tag(before)
        });
        let (shape, xml) = match (resumed, start, &self.current) {
            (Some(resumed), ..) => resumed,
            (None, Some(at), _) => (shape(&line[..at]), &line[at..]),
            (None, None, Some(shape)) => match strip(shape, line) {
                (rest, ENTRY_BYTES..) if !has_tag(rest) => return,
                (rest, ENTRY_BYTES..) => (shape.clone(), rest),
                _ => {
                    streams.feed(&Key::Prefix(shape.clone()), b"\n", number);
                    (shape.clone(), line)
                }
            },
            (None, None, None) => return,
        };
        self.feed(shape, xml, number, streams);
    }

    fn feed(&mut self, shape: Vec<u8>, xml: &[u8], number: u64, streams: &mut Streams) {
        let key = Key::Prefix(shape.clone());
        if !self.wraps && is_stanza(xml.trim_ascii_start()) {
            streams.abandon(&key);
        }
        let (tags, tail) = xml.split_at(memrchr(b'>', xml).map_or(0, |at| at + 1));
        let mut is_open = streams.feed(&key, tags, number);
        // After a whole stanza, other text is the log's own.
        if is_open || tail.starts_with(b"<") {
            is_open = streams.feed(&key, tail, number);
        }
        let wraps = || xml.starts_with(b"<body ") || find(xml, "<forwarded").is_some();
        self.wraps = is_open && (self.wraps || wraps());
        self.current = is_open.then_some(shape);
    }
}

fn is_stanza(xml: &[u8]) -> bool {
    let mut rests = STANZAS.iter().filter_map(|tag| xml.strip_prefix(tag.as_bytes()));
    rests.any(|rest| matches!(rest.first(), None | Some(b' ' | b'\t' | b'/' | b'>')))
}

fn has_tag(text: &[u8]) -> bool {
    let mut after = memchr_iter(b'<', text).filter_map(|at| text.get(at + 1));
    after.any(|byte| byte.is_ascii_alphabetic() || *byte == b'/') || find(text, "/>").is_some()
}

/// A prefix with a `0` for each number, since its times and counters change from line to line.
fn shape(prefix: &[u8]) -> Vec<u8> {
    let runs = prefix.chunk_by(|a, b| a.is_ascii_digit() && b.is_ascii_digit());
    runs.map(|run| if run[0].is_ascii_digit() { b'0' } else { run[0] }).take(MAX_PREFIX).collect()
}

/// The line after as much of `shape` as it starts with, and how much that is.
fn strip<'a>(shape: &[u8], mut line: &'a [u8]) -> (&'a [u8], usize) {
    for (matched, byte) in shape.iter().enumerate() {
        let length = match byte {
            b'0' => line.iter().take_while(|byte| byte.is_ascii_digit()).count(),
            _ => usize::from(line.first() == Some(byte)),
        };
        if length == 0 {
            return (line, matched);
        }
        line = &line[length..];
    }
    (line, shape.len())
}
