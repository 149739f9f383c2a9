//! Prosody logs each element's start tag, and with mod_stanza_debug the whole element as well.

use super::{Key, Streams, find};

/// Whether the line is an entry of Prosody's log file.
pub(super) fn is_entry(line: &[u8]) -> bool {
    ["\tdebug\t", "\tinfo\t"].iter().any(|level| find(prefix(line), level).is_some())
        && line.get(3) == Some(&b' ')
        && line.get(9) == Some(&b':')
}

/// Where the XML starts in a line of mod_stanza_debug.
pub(super) fn whole_stanza(line: &[u8]) -> Option<usize> {
    let prefix = prefix(line);
    let is_tag = line.get(prefix.len() + 1).is_some_and(u8::is_ascii_alphabetic);
    (is_tag && (prefix.ends_with(b"RECV: ") || prefix.ends_with(b"SEND: "))).then_some(prefix.len())
}

/// Inspects the start tags, but for those whose whole element is in the log too.
#[derive(Default)]
pub(super) struct StartTags {
    pub inspected: u64,
    /// The last whole element's tag. `RECV:` comes before `Received[c2s]:`.
    whole: Vec<u8>,
    /// The last line's tag and number. `Sending[c2s]:` comes before `SEND:`.
    waiting: Option<(Vec<u8>, u64)>,
}

impl StartTags {
    /// Takes every line, and gives whether it holds a start tag.
    pub(super) fn read(&mut self, line: &[u8], number: u64, streams: &mut Streams) -> bool {
        let (prefix, xml) = line.split_at(prefix(line).len());
        if whole_stanza(line).is_some() {
            let tag = xml.split_inclusive(|&byte| byte == b'>').next().unwrap_or(xml);
            if self.waiting.take_if(|(waiting, _)| is_same(waiting, tag)).is_none() {
                self.whole = tag.to_vec();
            }
        }
        self.flush(streams);
        let has = |word| prefix.ends_with(b"]: ") && find(prefix, word).is_some();
        if !has("Received[") && !has("Sending[") {
            return false;
        }
        let is_element = xml.get(1).is_some_and(u8::is_ascii_alphabetic);
        if is_element && has("Sending[") {
            self.waiting = Some((xml.to_vec(), number));
        } else if is_element && !is_same(&std::mem::take(&mut self.whole), xml) {
            self.inspect(xml, number, streams);
        }
        true
    }

    pub(super) fn flush(&mut self, streams: &mut Streams) {
        if let Some((tag, number)) = self.waiting.take() {
            self.inspect(&tag, number, streams);
        }
    }

    fn inspect(&mut self, tag: &[u8], number: u64, streams: &mut Streams) {
        let tag = &tag[..memchr::memrchr(b'>', tag).map_or(tag.len(), |at| at + 1)];
        let closed = match tag.strip_suffix(b">") {
            Some(open) if !open.ends_with(b"/") && find(tag, "</").is_none() => {
                self.inspected += u64::from(super::client::stanza_start(tag) == Some(0));
                [open, b"/>"].concat()
            }
            _ => tag.to_vec(),
        };
        streams.feed(&Key::StartTag, &closed, number);
        streams.abandon(&Key::StartTag);
    }
}

fn prefix(line: &[u8]) -> &[u8] {
    &line[..memchr::memchr(b'<', line).unwrap_or(line.len())]
}

/// Prosody writes the attributes in another order each time.
fn is_same(first: &[u8], second: &[u8]) -> bool {
    let [first, second] = [first, second].map(|tag| {
        let words = tag.split(|byte| matches!(byte, b' ' | b'/' | b'>'));
        let mut words: Vec<_> = words.filter(|word| !word.is_empty()).collect();
        words.sort_unstable();
        words
    });
    first == second
}
