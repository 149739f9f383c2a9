//! Cuts a byte stream into top-level elements, in bounded memory and linear time.
//!
//! It only finds boundaries. Each frame is parsed by itself, so a fault costs one stanza.

use memchr::{memchr, memchr_iter, memmem};

use super::{MAX_BYTES, XmlError};

/// How much of an oversized element is kept, so that its sender can be told.
const HEAD_BYTES: usize = 16 << 10;
/// A buffer that one large stanza grew past this is given back.
const IDLE_CAPACITY: usize = 256 << 10;

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Frame<'a> {
    /// The start tag of a stream, also of a restarted one.
    Open(&'a [u8]),
    Element(&'a [u8]),
    /// The first bytes of an element over [`MAX_BYTES`]. The rest was skipped.
    Oversized(&'a [u8]),
    Close,
    /// Something that has no place between stanzas. It was skipped.
    Stray(XmlError),
}

#[derive(Default)]
pub(crate) struct Framer {
    buffer: Vec<u8>,
    /// Where the frame under way starts in the buffer.
    start: usize,
    /// The next byte to look at.
    cursor: usize,
    state: State,
    depth: usize,
    /// The head of the frame under way, once that has outgrown the limit.
    head: Option<Vec<u8>>,
    oversized: Vec<u8>,
    in_stray_text: bool,
    lines_before_start: u64,
    frame_line: u64,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum State {
    #[default]
    Text,
    /// At a `<` whose kind of markup is not known yet.
    Markup,
    StartTag,
    Quoted(u8),
    EndTag,
    Declaration,
    /// In CDATA, a comment or a processing instruction, which these bytes end.
    Until(&'static [u8]),
}

/// What has just ended at the top level.
enum Boundary {
    Open,
    Element,
    Close,
    Ignorable,
    Stray(XmlError),
}

impl Framer {
    /// Call [`Self::next`] until it has nothing before feeding more.
    pub(crate) fn feed(&mut self, bytes: &[u8]) {
        self.buffer.drain(..self.start);
        self.cursor -= self.start;
        self.start = 0;
        if self.buffer.len() + bytes.len() < IDLE_CAPACITY / 2 {
            self.buffer.shrink_to(IDLE_CAPACITY);
        }
        self.buffer.extend_from_slice(bytes);
    }

    pub(crate) fn next(&mut self) -> Option<Frame<'_>> {
        loop {
            let Some(boundary) = self.scan() else {
                self.skip_if_oversized();
                return None;
            };
            let range = self.start..self.cursor;
            if range.len() > MAX_BYTES {
                self.keep_head();
            }
            let head = self.head.take();
            if head.is_none() {
                self.frame_line = self.lines_before_start + 1;
            }
            self.consume_to(self.cursor);
            return Some(match (boundary, head) {
                (Boundary::Ignorable, _) => continue,
                (Boundary::Stray(error), _) => Frame::Stray(error),
                (Boundary::Close, _) => Frame::Close,
                (_, Some(head)) => {
                    self.oversized = head;
                    Frame::Oversized(&self.oversized)
                }
                (Boundary::Open, None) => Frame::Open(&self.buffer[range]),
                (Boundary::Element, None) => Frame::Element(&self.buffer[range]),
            });
        }
    }

    /// The line on which the last frame started.
    pub(crate) fn line(&self) -> u64 {
        self.frame_line
    }

    /// The line on which an unfinished frame starts, if there is one.
    pub(crate) fn unfinished(&self) -> Option<u64> {
        let line = if self.head.is_some() { self.frame_line } else { self.lines_before_start + 1 };
        (self.depth > 0 || self.state != State::Text).then_some(line)
    }

    /// Moves the cursor to the next boundary, or as far as the bytes go.
    fn scan(&mut self) -> Option<Boundary> {
        loop {
            let ended = match self.state {
                State::Text if self.depth == 0 => self.between_stanzas()?,
                State::Text => {
                    self.pass(|rest| memchr(b'<', rest))?;
                    self.cursor -= 1;
                    self.state = State::Markup;
                    None
                }
                State::Markup => {
                    self.classify_markup()?;
                    None
                }
                State::StartTag => match self.pass(next_quote_or_end)? {
                    b'>' => self.end_of_start_tag(),
                    quote => {
                        self.state = State::Quoted(quote);
                        None
                    }
                },
                State::Quoted(quote) => {
                    self.pass(|rest| memchr(quote, rest))?;
                    self.state = State::StartTag;
                    None
                }
                State::EndTag => {
                    self.pass(|rest| memchr(b'>', rest))?;
                    self.end_of_end_tag()
                }
                State::Declaration => {
                    self.pass(|rest| memchr(b'>', rest))?;
                    self.end_of_markup(Boundary::Stray(XmlError::Restricted("a DTD")))
                }
                State::Until(end) => {
                    let Some(at) = memmem::find(&self.buffer[self.cursor..], end) else {
                        self.cursor = self.cursor.max(self.buffer.len().saturating_sub(end.len()));
                        return None;
                    };
                    self.cursor += at + end.len();
                    self.end_of_markup(if end == b"]]>" {
                        stray_text()
                    } else {
                        Boundary::Ignorable
                    })
                }
            };
            if ended.is_some() {
                return ended;
            }
        }
    }

    /// Moves past the byte that `find` locates and gives it, or moves to the end.
    fn pass(&mut self, find: impl Fn(&[u8]) -> Option<usize>) -> Option<u8> {
        let rest = &self.buffer[self.cursor..];
        let found = find(rest);
        self.cursor += found.map_or(rest.len(), |at| at + 1);
        found.map(|at| rest[at])
    }

    /// Skips white space. A run of other text is reported once, however it is split.
    fn between_stanzas(&mut self) -> Option<Option<Boundary>> {
        let in_stray_text = self.in_stray_text;
        let stops = |byte: &u8| *byte == b'<' || !(in_stray_text || byte.is_ascii_whitespace());
        let found = self.pass(|rest| rest.iter().position(stops));
        self.cursor -= usize::from(found.is_some());
        self.consume_to(self.cursor);
        self.in_stray_text = found? != b'<';
        if self.in_stray_text {
            return Some(Some(stray_text()));
        }
        self.state = State::Markup;
        Some(None)
    }

    fn classify_markup(&mut self) -> Option<()> {
        const CDATA: &[u8] = b"<![CDATA[";
        const COMMENT: &[u8] = b"<!--";
        let rest = &self.buffer[self.cursor..];
        let (length, state) = match rest.get(1)? {
            b'/' => (2, State::EndTag),
            b'?' => (2, State::Until(b"?>")),
            b'!' if rest.starts_with(CDATA) => (CDATA.len(), State::Until(b"]]>")),
            b'!' if rest.starts_with(COMMENT) => (COMMENT.len(), State::Until(b"-->")),
            b'!' if CDATA.starts_with(rest) || COMMENT.starts_with(rest) => return None,
            b'!' => (2, State::Declaration),
            _ => (1, State::StartTag),
        };
        self.cursor += length;
        self.state = state;
        Some(())
    }

    fn end_of_start_tag(&mut self) -> Option<Boundary> {
        if self.buffer[..self.cursor].ends_with(b"/>") {
            return self.end_of_markup(Boundary::Element);
        }
        if self.depth == 0 && self.frame_is_named_stream() {
            return self.end_of_markup(Boundary::Open);
        }
        self.depth += 1;
        self.state = State::Text;
        None
    }

    fn end_of_end_tag(&mut self) -> Option<Boundary> {
        let boundary = match self.depth {
            0 if self.frame_is_named_stream() => Boundary::Close,
            0 => Boundary::Stray(XmlError::malformed("an end tag has no start tag")),
            _ => Boundary::Element,
        };
        self.depth = self.depth.saturating_sub(1);
        self.end_of_markup(boundary)
    }

    fn end_of_markup(&mut self, at_top_level: Boundary) -> Option<Boundary> {
        self.state = State::Text;
        (self.depth == 0).then_some(at_top_level)
    }

    fn frame_is_named_stream(&self) -> bool {
        let tag = self.head.as_deref().unwrap_or(&self.buffer[self.start..self.cursor]);
        let mut words = tag[..tag.len().min(HEAD_BYTES)]
            .split(|byte| matches!(byte, b'<' | b'/' | b'>') || byte.is_ascii_whitespace());
        let name = words.find(|word| !word.is_empty()).unwrap_or_default();
        name == b"stream" || name.ends_with(b":stream")
    }

    fn skip_if_oversized(&mut self) {
        if self.head.is_some() || self.cursor - self.start > MAX_BYTES {
            self.keep_head();
            // The byte before a `>` tells whether the element is empty.
            self.consume_to(self.start.max(self.cursor - 1));
        }
    }

    fn keep_head(&mut self) {
        if self.head.is_none() {
            self.frame_line = self.lines_before_start + 1;
            self.head = Some(self.buffer[self.start..][..HEAD_BYTES].to_vec());
        }
    }

    fn consume_to(&mut self, end: usize) {
        self.lines_before_start += memchr_iter(b'\n', &self.buffer[self.start..end]).count() as u64;
        self.start = end;
    }
}

/// The next is rarely more than a name away, too near for memchr to pay.
fn next_quote_or_end(tag: &[u8]) -> Option<usize> {
    tag.iter().position(|byte| matches!(byte, b'>' | b'\'' | b'"'))
}

fn stray_text() -> Boundary {
    Boundary::Stray(XmlError::malformed("there is text outside any stanza"))
}
