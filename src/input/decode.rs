//! From the bytes of a file to a stream of UTF-8.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;
use std::str::FromStr;

use encoding_rs::{DecoderResult, UTF_8, UTF_16BE, UTF_16LE};
use flate2::read::MultiGzDecoder;

use super::error::{Cause, Error};

pub(crate) const SQLITE_MAGIC: &[u8] = b"SQLite format 3\0";
/// That of an Erlang log, such as the file of `ejabberdctl backup`.
pub(crate) const ERLANG_LOG_MAGIC: &[u8] = b"\x01\x02\x03\x04cXM\x0B";

const BUFFER: usize = 64 * 1024;
/// No UTF-8 holds this byte, so a reader finds a fault of any encoding at the right line.
const UNDECODABLE: u8 = 0xFF;

const NOT_TEXT: &[(&[u8], &str)] = &[
    (b"\xFF\xFE\0\0", "UTF-32: save it as UTF-8"),
    (b"\0\0\xFE\xFF", "UTF-32: save it as UTF-8"),
    (b"PK\x03\x04", "a zip archive or a spreadsheet: unpack it, or save it as CSV"),
    (b"\xD0\xCF\x11\xE0", "an office document: save it as text or CSV"),
    (b"\xFD7zXZ\0", "compressed with xz: unpack it first"),
    (b"\x28\xB5\x2F\xFD", "compressed with zstd: unpack it first"),
    (b"BZh91AY&SY", "compressed with bzip2: unpack it first"),
];

type Source<'r> = Box<dyn Read + 'r>;

/// The value of an `--encoding` option. A byte-order mark overrules it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Encoding(&'static encoding_rs::Encoding);

impl FromStr for Encoding {
    type Err = &'static str;

    fn from_str(label: &str) -> Result<Self, Self::Err> {
        encoding_rs::Encoding::for_label_no_replacement(label.as_bytes()).map(Self).ok_or(
            "unknown encoding: use a name such as utf-8, windows-1252, iso-8859-2 or shift_jis",
        )
    }
}

/// A file's text as UTF-8 bytes, with its own line ends. Whoever reads it must validate them.
pub(crate) struct Decoded<'r> {
    name: String,
    encoding: &'static encoding_rs::Encoding,
    is_gzipped: bool,
    bytes: BufReader<Source<'r>>,
}

impl<'r> Decoded<'r> {
    /// Opens a file, or standard input for `-`.
    pub(crate) fn open(path: &Path, encoding: Option<Encoding>) -> Result<Self, Error> {
        let name = super::name(path);
        if super::is_standard_input(path) {
            return Self::new(&name, io::stdin(), encoding);
        }
        let file = File::open(path).map_err(|error| Error::new(&name, None, Cause::Io(error)))?;
        Self::new(&name, file, encoding)
    }

    /// Decodes `raw`, which messages call `name`.
    pub(crate) fn new(
        name: &str,
        raw: impl Read + 'r,
        encoding: Option<Encoding>,
    ) -> Result<Self, Error> {
        let failed = |error| Error::new(name, None, Cause::Io(error));
        let mut rest: Source = Box::new(raw);
        let mut head = read_head(&mut rest).map_err(failed)?;
        let is_gzipped = head.starts_with(b"\x1F\x8B");
        if is_gzipped {
            rest = Box::new(Gzip(MultiGzDecoder::new(Cursor::new(head).chain(rest))));
            head = read_head(&mut rest).map_err(failed)?;
        }
        if let Some((_, what)) = NOT_TEXT.iter().find(|(magic, _)| head.starts_with(magic)) {
            return Err(Error::new(name, None, Cause::NotText(what)));
        }
        let marked = is_binary(&head).then_some((UTF_8, 0));
        let (encoding, mark) =
            marked.or(encoding_rs::Encoding::for_bom(&head)).unwrap_or_else(|| {
                let named = encoding.map(|named| named.0).or_else(|| declared_in_xml(&head));
                (unmarked_utf16(&head).or(named).unwrap_or(UTF_8), 0)
            });
        head.drain(..mark);
        let mut text: Source = Box::new(Cursor::new(head).chain(rest));
        if encoding != UTF_8 {
            text = Box::new(Transcoder::new(text, encoding));
        }
        let bytes = BufReader::with_capacity(BUFFER, text);
        Ok(Self { name: name.to_owned(), encoding, is_gzipped, bytes })
    }

    /// What was undone to get UTF-8, if anything.
    pub(crate) fn packing(&self) -> Option<&'static str> {
        self.is_gzipped.then_some("gzip").or((self.encoding != UTF_8).then(|| self.encoding.name()))
    }

    /// The file's name, for messages.
    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    /// The first `length` bytes that are left, or all there are. They are still to be read.
    pub(crate) fn peek(&mut self, length: usize) -> Vec<u8> {
        let mut head = Vec::new();
        let failure = self.bytes.by_ref().take(length as u64).read_to_end(&mut head).err();
        let rest = std::mem::replace(&mut self.bytes, BufReader::new(Box::new(io::empty())));
        let again = Cursor::new(head.clone()).chain(Postponed(failure)).chain(rest);
        self.bytes = BufReader::with_capacity(BUFFER, Box::new(again));
        head
    }

    /// What has been read from the file and not yet consumed.
    pub(super) fn buffered(&self) -> &[u8] {
        self.bytes.buffer()
    }

    /// The cause to give for `bad`, which starts with a byte that is not UTF-8.
    pub(super) fn undecodable(&self, bad: &[u8]) -> Cause {
        match bad.first() {
            Some(&byte) if self.encoding == UTF_8 => Cause::NotUtf8(byte),
            _ => Cause::Malformed(self.encoding.name()),
        }
    }
}

impl Read for Decoded<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.bytes.read(buffer)
    }
}

impl BufRead for Decoded<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.bytes.fill_buf()
    }

    fn consume(&mut self, amount: usize) {
        self.bytes.consume(amount);
    }
}

/// Enough to tell the format, but never waits for a second line: someone may be typing.
fn read_head(source: &mut Source<'_>) -> io::Result<Vec<u8>> {
    let (mut head, mut filled) = (vec![0; 4096], 0);
    while filled < 64 && !head[..filled].contains(&b'\n') {
        match source.read(&mut head[filled..]) {
            Ok(0) => break,
            Ok(count) => filled += count,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    head.truncate(filled);
    Ok(head)
}

/// Whether it is one of the formats that are read as bytes, whatever `--encoding` says.
fn is_binary(head: &[u8]) -> bool {
    is_tar(head) || head.starts_with(SQLITE_MAGIC) || head.starts_with(ERLANG_LOG_MAGIC)
}

pub(crate) fn is_tar(head: &[u8]) -> bool {
    head.get(257..262) == Some(b"ustar")
}

/// UTF-16 shows in the zero half of each ASCII character, which is always on the same side.
fn unmarked_utf16(head: &[u8]) -> Option<&'static encoding_rs::Encoding> {
    let (units, _) = head.as_chunks::<2>();
    let zeros = |side: usize| units.iter().filter(|u| u[side] == 0 && u[1 - side] != 0).count();
    let (encoding, ours, others, line_end) = match (zeros(0), zeros(1)) {
        (first, second) if second > first => (UTF_16LE, second, first, *b"\n\0"),
        (first, second) => (UTF_16BE, first, second, *b"\0\n"),
    };
    let mostly_ascii = ours >= 2 && ours * 2 >= units.len() && others * 4 <= ours;
    // Other scripts have few zeros, but their line ends have one, and a stray NUL makes no second.
    let line_ends = units.iter().filter(|&&unit| unit == line_end).count();
    let lined = line_ends >= 2 && line_ends * 2 > memchr::memchr_iter(b'\n', head).count();
    (mostly_ascii || lined).then_some(encoding)
}

/// The encoding that an XML declaration names. It was read as ASCII, so UTF-16 is a relic.
fn declared_in_xml(head: &[u8]) -> Option<&'static encoding_rs::Encoding> {
    let declaration = head.strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
    let named = &declaration[memchr::memmem::find(declaration, b"encoding")?..];
    let label = named.split(|byte| b"'\"".contains(byte)).nth(1)?;
    encoding_rs::Encoding::for_label_no_replacement(label).map(|found| found.output_encoding())
}

/// An error that was met while looking ahead, for the reader to meet in its place.
struct Postponed(Option<io::Error>);

impl Read for Postponed {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        self.0.take().map_or(Ok(0), Err)
    }
}

/// Puts gzip's faults in the user's terms.
struct Gzip<R>(MultiGzDecoder<R>);

impl<R: Read> Read for Gzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => io::Error::other("the gzip data is cut short"),
            io::ErrorKind::InvalidInput | io::ErrorKind::InvalidData => {
                io::Error::other(format!("the gzip data is damaged: {error}"))
            }
            _ => error,
        })
    }
}

struct Transcoder<'r> {
    source: BufReader<Source<'r>>,
    /// None after the end.
    decoder: Option<encoding_rs::Decoder>,
    ready: Cursor<Vec<u8>>,
}

impl<'r> Transcoder<'r> {
    fn new(source: Source<'r>, encoding: &'static encoding_rs::Encoding) -> Self {
        let decoder = Some(encoding.new_decoder_without_bom_handling());
        Self { source: BufReader::with_capacity(BUFFER, source), decoder, ready: Cursor::default() }
    }
}

impl Read for Transcoder<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.ready.fill_buf()?.is_empty()
            && let Some(decoder) = &mut self.decoder
        {
            let raw = self.source.fill_buf()?;
            let (last, text) = (raw.is_empty(), self.ready.get_mut());
            text.resize(4096, 0);
            let (result, read, written) =
                decoder.decode_to_utf8_without_replacement(raw, text, last);
            text.truncate(written);
            match result {
                DecoderResult::Malformed(..) => text.push(UNDECODABLE),
                DecoderResult::InputEmpty if last => self.decoder = None,
                DecoderResult::InputEmpty | DecoderResult::OutputFull => {}
            }
            self.source.consume(read);
            self.ready.set_position(0);
        }
        self.ready.read(buffer)
    }
}
