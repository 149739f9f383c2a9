//! XML in bounded memory, with line numbers, and with a way on after damage.
//!
//! A window of the file is read in place. The window ends before a `<`, so only a comment,
//! a CDATA section or an instruction can be cut by it, and the reader can be put back anywhere.

mod token;

use std::borrow::Cow;
use std::io::Read;

use quick_xml::Error;
use quick_xml::errors::SyntaxError;

pub(crate) use token::Tag;

use super::{MAX_RECORD, Page, Place, Quoting, Text};
use crate::input;
use token::Token;

/// Deeper elements are only counted.
const MAX_DEPTH: usize = 256;
const WINDOW: usize = 128 * 1024;
/// A file with more faults than this is given up.
const MAX_FAULTS: usize = 1000;
const CUT_SHORT: &str = "the file is cut short";

pub(crate) enum Fault {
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
pub(crate) trait Handler {
    fn start(&mut self, tag: &Tag<'_>, page: &Page<'_>) -> Result<(), Fault>;
    fn text(&mut self, text: &Text<'_>, page: &Page<'_>) -> Result<(), Fault>;
    fn end(&mut self, rest: &[u8], page: &Page<'_>);
    fn report(&mut self, message: String);
    /// An element is too deep to be read, which costs nothing else.
    fn skipped(&mut self, message: String);

    /// If `tag` starts a record, the number of elements that should be open around it.
    fn record_depth(&self, _tag: &Tag<'_>, _after_damage: bool) -> Option<usize> {
        None
    }

    /// The first `length` bytes of the page have been read, and are about to go.
    fn passed(&mut self, _length: usize, _page: &Page<'_>) -> Result<(), Fault> {
        Ok(())
    }
}

/// Where the scan is.
struct Position<'w> {
    page: Page<'w>,
    offset: usize,
    /// How far into its line the page starts.
    column: usize,
}

impl<'w> Position<'w> {
    #[inline]
    fn rest(&self) -> &'w [u8] {
        &self.page.bytes[self.offset..]
    }

    fn column(&self) -> usize {
        let end = memchr::memrchr(b'\n', &self.page.bytes[..self.offset]);
        end.map_or(self.column + self.offset, |end| self.offset - end - 1)
    }

    /// An export is often one line, so a fault's message gives the byte in it too.
    fn describe(&self, reason: &str) -> String {
        match self.page.place(self.rest()) {
            place if place.line == 0 => format!("{place}: {reason}"),
            place => format!("{place}, byte {}: {reason}", self.column() + 1),
        }
    }
}

/// Scans a document that is in memory, such as a value in a database.
pub(crate) fn scan_whole(xml: &[u8], place: Place<'_>, handler: &mut impl Handler) {
    let mut at = Position { page: Page::new(xml, place), offset: 0, column: 0 };
    let mut scanner = Scanner::new(handler);
    match scanner.scan_window(&mut at, true) {
        Err(Fault::Fatal(reason) | Fault::Damage(reason)) => handler.report(at.describe(&reason)),
        Ok(()) if !scanner.open.is_empty() => handler.report(at.describe(CUT_SHORT)),
        Ok(()) | Err(Fault::Unwanted) => {}
    }
}

pub(crate) fn scan(mut input: impl Read, file: &str, handler: &mut impl Handler) {
    let (mut scanner, mut buffer) = (Scanner::new(handler), Vec::new());
    let (mut line, mut column) = (1, 0);
    loop {
        // Doubling keeps the time for a long text linear.
        let wanted = WINDOW.max(buffer.len());
        let read = input.by_ref().take(wanted as u64).read_to_end(&mut buffer);
        let at_end = !read.as_ref().is_ok_and(|&count| count == wanted);
        let whole = at_end && read.is_ok();
        let end = if whole { buffer.len() } else { memchr::memrchr(b'<', &buffer).unwrap_or(0) };
        let page = Page::new(&buffer[..end], Place { file, line });
        let mut at = Position { page, offset: 0, column };
        let scanned = scanner.scan_window(&mut at, whole);
        let scanned = scanned.and_then(|()| scanner.handler.passed(at.offset, &at.page));
        let last_word = match (scanned, read) {
            (Err(Fault::Unwanted), _) => return,
            (Err(Fault::Fatal(reason) | Fault::Damage(reason)), _) => reason,
            (Ok(()), Err(error)) => error.to_string().into(),
            (Ok(()), _) if at_end && scanner.open.is_empty() => return,
            (Ok(()), _) if at_end => CUT_SHORT.into(),
            (Ok(()), _) if buffer.len() - at.offset > MAX_RECORD => {
                format!("a tag or text is longer than the limit of {MAX_RECORD} bytes").into()
            }
            (Ok(()), _) => {
                (line, column) = (at.page.place(at.rest()).line, at.column());
                let done = at.offset;
                buffer.drain(..done);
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
    /// The number of open elements beyond [`MAX_DEPTH`].
    too_deep: usize,
}

impl<'h, H: Handler> Scanner<'h, H> {
    fn new(handler: &'h mut H) -> Self {
        Self {
            handler,
            names: String::new(),
            open: Vec::new(),
            faults: 0,
            damaged: false,
            too_deep: 0,
        }
    }

    /// Leaves `at` before whatever needs more of the file.
    fn scan_window(&mut self, at: &mut Position<'_>, is_last: bool) -> Result<(), Fault> {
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
                Err(Stop::Reader(Error::Encoding(_))) => not_utf8(at.rest()).into(),
                Err(Stop::Reader(Error::IllFormed(_))) => "a & starts no reference".into(),
                Err(Stop::Reader(Error::Escape(_))) => "a & reference is unknown".into(),
                Err(Stop::Reader(_)) => "a tag is malformed".into(),
            };
            let next = memchr::memchr(b'<', &at.page.bytes[at.offset + 1..]);
            if is_last && next.is_none() && !self.open.is_empty() {
                return Err(Fault::Fatal(CUT_SHORT.into()));
            }
            self.damage(&reason, at)?;
            at.offset = next.map_or(at.page.bytes.len(), |next| at.offset + 1 + next);
        }
    }

    fn scan_until_fault(&mut self, at: &mut Position<'_>) -> Result<(), Stop> {
        let (window, start) = (at.page.bytes, at.offset);
        let valid = str::from_utf8(&window[start..]).unwrap_or_else(|error| {
            str::from_utf8(&window[start..][..error.valid_up_to()]).unwrap_or_default()
        });
        while at.offset < window.len() {
            let (token, length) = match valid.get(at.offset - start..).and_then(token::plain) {
                Some(plain) => plain,
                None => token::general(&window[at.offset..]).map_err(Stop::Reader)?,
            };
            match token {
                _ if self.open.len() >= MAX_DEPTH && self.skips(&token, at) => {}
                Token::Start(ref tag) => self.open(tag, at)?,
                Token::Empty(ref tag) => {
                    self.enter(tag, at)?;
                    self.handler.end(at.rest(), &at.page);
                }
                Token::End(name) => self.close(name, at)?,
                Token::Text(value) => {
                    let text = Text { value, raw: &at.rest()[..length], quoting: Quoting::Xml };
                    self.handler.text(&text, &at.page)?;
                }
                Token::DocType => return Err(dtd().into()),
                Token::Other => {}
            }
            at.offset += length;
        }
        Ok(())
    }

    /// At the greatest depth: whether a token is further in.
    #[cold]
    fn skips(&mut self, token: &Token<'_>, at: &Position<'_>) -> bool {
        if self.too_deep == 0 && matches!(token, Token::Start(_) | Token::Empty(_)) {
            let reason = format!("elements are nested deeper than the limit of {MAX_DEPTH}");
            self.handler.skipped(at.describe(&reason));
        }
        match token {
            Token::Start(_) => self.too_deep += 1,
            Token::End(_) if self.too_deep > 0 => self.too_deep -= 1,
            Token::End(_) | Token::DocType => return false,
            _ => {}
        }
        true
    }

    #[inline]
    fn open(&mut self, tag: &Tag<'_>, at: &mut Position<'_>) -> Result<(), Fault> {
        self.enter(tag, at)?;
        self.open.push(self.names.len());
        self.names.push_str(tag.qualified_name());
        Ok(())
    }

    #[inline(always)]
    fn enter(&mut self, tag: &Tag<'_>, at: &mut Position<'_>) -> Result<(), Fault> {
        if let Some(depth) = self.handler.record_depth(tag, self.damaged) {
            if depth < self.open.len() {
                self.damage("an element before this one is not closed", at)?;
                self.unwind(depth, at);
            }
            self.damaged = false;
        }
        if self.names.len() > MAX_RECORD {
            let reason =
                format!("the open elements' names are over the limit of {MAX_RECORD} bytes");
            return Err(Fault::Fatal(reason.into()));
        }
        self.handler.start(tag, &at.page)
    }

    #[inline]
    fn close(&mut self, name: &str, at: &mut Position<'_>) -> Result<(), Fault> {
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
    fn unwind(&mut self, depth: usize, at: &mut Position<'_>) {
        while self.open.len() > depth {
            self.names.truncate(self.open.pop().unwrap_or(0));
            self.handler.end(at.rest(), &at.page);
        }
    }

    fn damage(&mut self, reason: &str, at: &mut Position<'_>) -> Result<(), Fault> {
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
