//! XML in bounded memory, with line numbers, and with a way on after damage.
//!
//! A window of the file is read in place. The window ends before a `<`, so only a comment,
//! a CDATA section or an instruction can be cut by it, and the reader can be put back anywhere.

mod token;

use std::borrow::Cow;
use std::io::Read;

use quick_xml::Error;
use quick_xml::errors::SyntaxError;

pub(super) use token::Tag;

use super::{MAX_DEPTH, MAX_RECORD};
use crate::input;
use crate::migrate::survey::Place;
use token::Token;

const WINDOW: usize = 128 * 1024;
/// A file with more faults than this is given up.
const MAX_FAULTS: usize = 1000;
const CUT_SHORT: &str = "the file is cut short";

pub(super) enum Fault {
    /// The scan goes on at the next tag.
    Damage(Cow<'static, str>),
    /// The rest of the file is not read.
    Fatal(Cow<'static, str>),
    /// The handler has no use for this file.
    Unwanted,
}

impl From<&'static str> for Fault {
    fn from(reason: &'static str) -> Self {
        Self::Damage(reason.into())
    }
}

/// What gives the elements a meaning. `end` is called once for each `start` that succeeded.
pub(super) trait Handler {
    fn start(&mut self, tag: &Tag<'_>, at: &mut Position<'_, '_>) -> Result<(), Fault>;
    fn text(&mut self, text: &str) -> Result<(), Fault>;
    fn end(&mut self, at: &mut Position<'_, '_>);
    /// If `tag` starts a record, the number of elements that should be open around it.
    fn record_depth(&self, tag: &Tag<'_>, after_damage: bool) -> Option<usize>;
    fn report(&mut self, message: String);
}

/// Where the scan is. Lines are counted only when asked for.
pub(super) struct Position<'w, 'f> {
    lines: &'w mut LineCount<'f>,
    window: &'w [u8],
    offset: usize,
}

impl<'f> Position<'_, 'f> {
    pub(super) fn place(&mut self) -> Place<'f> {
        let lines = &mut *self.lines;
        let passed = &self.window[lines.counted.min(self.offset)..self.offset];
        if let Some(last) = memchr::memrchr(b'\n', passed) {
            lines.place.line += memchr::memchr_iter(b'\n', passed).count() as u64 * lines.step;
            lines.column = (passed.len() - last - 1) as u64;
        } else {
            lines.column += passed.len() as u64;
        }
        lines.counted += passed.len();
        lines.place
    }

    /// An export is often one line, so a fault's message gives the byte in it too.
    fn describe(&mut self, reason: &str) -> String {
        match self.place() {
            place if self.lines.step == 0 => format!("{place}: {reason}"),
            place => format!("{place}, byte {}: {reason}", self.lines.column + 1),
        }
    }
}

struct LineCount<'f> {
    place: Place<'f>,
    /// 0 for XML that is a value in a database, and has no lines of its own.
    step: u64,
    column: u64,
    /// The offset in the window that `place` and `column` are for.
    counted: usize,
}

/// Scans a document that starts at `place`.
pub(super) fn scan(mut input: impl Read, place: Place<'_>, handler: &mut impl Handler) {
    let mut lines = LineCount { place, step: place.line.min(1), column: 0, counted: 0 };
    let mut scanner =
        Scanner { handler, names: String::new(), open: Vec::new(), faults: 0, damaged: false };
    let mut buffer = Vec::new();
    loop {
        // Doubling keeps the time for a long text linear.
        let wanted = WINDOW.max(buffer.len());
        let read = input.by_ref().take(wanted as u64).read_to_end(&mut buffer);
        let at_end = !read.as_ref().is_ok_and(|&count| count == wanted);
        let whole = at_end && read.is_ok();
        let end = if whole { buffer.len() } else { memchr::memrchr(b'<', &buffer).unwrap_or(0) };
        let mut at = Position { lines: &mut lines, window: &buffer[..end], offset: 0 };
        let last_word = match (scanner.scan_window(&mut at, whole), read) {
            (Err(Fault::Unwanted), _) => return,
            (Err(Fault::Fatal(reason) | Fault::Damage(reason)), _) => reason,
            (Ok(()), Err(error)) => error.to_string().into(),
            (Ok(()), _) if at_end && scanner.open.is_empty() => return,
            (Ok(()), _) if at_end => CUT_SHORT.into(),
            (Ok(()), _) if buffer.len() - at.offset > MAX_RECORD => {
                format!("a tag or text is longer than the limit of {MAX_RECORD} bytes").into()
            }
            (Ok(()), _) => {
                at.place();
                let done = at.offset;
                buffer.drain(..done);
                lines.counted = 0;
                continue;
            }
        };
        return scanner.handler.report(at.describe(&last_word));
    }
}

struct Scanner<'h, H> {
    handler: &'h mut H,
    /// The names of the open elements, joined.
    names: String,
    /// Where each starts in `names`.
    open: Vec<usize>,
    faults: usize,
    /// From a fault to the next record, what follows from it is not reported.
    damaged: bool,
}

impl<H: Handler> Scanner<'_, H> {
    /// Leaves `at` before whatever needs more of the file.
    fn scan_window(&mut self, at: &mut Position<'_, '_>, is_last: bool) -> Result<(), Fault> {
        use SyntaxError::{UnclosedCData, UnclosedComment, UnclosedPI, UnclosedXmlDecl};
        loop {
            let reason = match self.scan_until_fault(at) {
                Ok(()) => return Ok(()),
                Err(Stop::Handler(Fault::Damage(reason))) => reason,
                Err(Stop::Handler(fault)) => return Err(fault),
                Err(Stop::Reader(Error::Syntax(SyntaxError::UnclosedDoctype))) => return Err(dtd()),
                Err(Stop::Reader(Error::Syntax(
                    UnclosedCData | UnclosedComment | UnclosedPI | UnclosedXmlDecl,
                ))) => return if is_last { Err(Fault::Fatal(CUT_SHORT.into())) } else { Ok(()) },
                Err(Stop::Reader(Error::Encoding(_))) => not_utf8(&at.window[at.offset..]).into(),
                Err(Stop::Reader(Error::IllFormed(_))) => "a & starts no reference".into(),
                Err(Stop::Reader(Error::Escape(_))) => "a & reference is unknown".into(),
                Err(Stop::Reader(_)) => "a tag is malformed".into(),
            };
            let next = memchr::memchr(b'<', &at.window[at.offset + 1..]);
            if is_last && next.is_none() && !self.open.is_empty() {
                return Err(Fault::Fatal(CUT_SHORT.into()));
            }
            self.damage(&reason, at)?;
            at.offset = next.map_or(at.window.len(), |next| at.offset + 1 + next);
        }
    }

    fn scan_until_fault(&mut self, at: &mut Position<'_, '_>) -> Result<(), Stop> {
        let (window, start) = (at.window, at.offset);
        let valid = str::from_utf8(&window[start..]).unwrap_or_else(|error| {
            str::from_utf8(&window[start..][..error.valid_up_to()]).unwrap_or_default()
        });
        while at.offset < window.len() {
            let (token, length) = match valid.get(at.offset - start..).and_then(token::plain) {
                Some(plain) => plain,
                None => token::general(&window[at.offset..]).map_err(Stop::Reader)?,
            };
            match &token {
                Token::Start(tag) => self.open(tag, at)?,
                Token::Empty(tag) => {
                    self.enter(tag, at)?;
                    self.handler.end(at);
                }
                Token::End(name) => self.close(name, at)?,
                Token::Text(text) => self.handler.text(text)?,
                Token::DocType => return Err(dtd().into()),
                Token::Other => {}
            }
            at.offset += length;
        }
        Ok(())
    }

    #[inline]
    fn open(&mut self, tag: &Tag<'_>, at: &mut Position<'_, '_>) -> Result<(), Fault> {
        self.enter(tag, at)?;
        self.open.push(self.names.len());
        self.names.push_str(tag.qualified_name());
        Ok(())
    }

    #[inline]
    fn enter(&mut self, tag: &Tag<'_>, at: &mut Position<'_, '_>) -> Result<(), Fault> {
        if let Some(depth) = self.handler.record_depth(tag, self.damaged) {
            if depth < self.open.len() {
                self.damage("an element before this one is not closed", at)?;
                self.unwind(depth, at);
            }
            self.damaged = false;
        }
        if self.open.len() >= MAX_DEPTH || self.names.len() > MAX_RECORD {
            let reason = format!("elements are nested deeper than the limit of {MAX_DEPTH}");
            return Err(Fault::Fatal(reason.into()));
        }
        self.handler.start(tag, at)
    }

    #[inline]
    fn close(&mut self, name: &str, at: &mut Position<'_, '_>) -> Result<(), Fault> {
        let mut end = self.names.len();
        let depth = self.open.iter().rposition(|&start| {
            self.names.as_bytes()[start..std::mem::replace(&mut end, start)] == *name.as_bytes()
        });
        let depth = depth.ok_or("an end tag has no start tag")?;
        if depth + 1 < self.open.len() {
            self.damage("an element before this end tag is not closed", at)?;
        }
        self.unwind(depth, at);
        Ok(())
    }

    #[inline]
    fn unwind(&mut self, depth: usize, at: &mut Position<'_, '_>) {
        while self.open.len() > depth {
            self.names.truncate(self.open.pop().unwrap_or(0));
            self.handler.end(at);
        }
    }

    fn damage(&mut self, reason: &str, at: &mut Position<'_, '_>) -> Result<(), Fault> {
        self.faults += 1;
        if self.faults > MAX_FAULTS {
            return Err(Fault::Fatal(format!("gave up after {MAX_FAULTS} faults").into()));
        }
        if !std::mem::replace(&mut self.damaged, true) {
            self.handler.report(at.describe(reason));
        }
        Ok(())
    }
}

enum Stop {
    Reader(Error),
    Handler(Fault),
}

impl From<Fault> for Stop {
    fn from(fault: Fault) -> Self {
        Self::Handler(fault)
    }
}

fn dtd() -> Fault {
    Fault::Fatal("a DTD is refused: XMPP allows none (RFC 6120, section 11.1)".into())
}

fn not_utf8(rest: &[u8]) -> String {
    let bad = rest.utf8_chunks().next().and_then(|chunk| chunk.invalid().first().copied());
    input::not_utf8(bad.unwrap_or(u8::MAX))
}
