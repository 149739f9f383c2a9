//! Sits under tokio-xmpp's parser, which has no limits and refuses a component's stream header.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

/// Room for a roster of some 100,000 entries.
const MAX_ELEMENT: usize = 16 << 20;
const MAX_DEPTH: usize = 64;
const MAX_HEADER: usize = 8 << 10;

pub(in crate::probe) trait Socket: AsyncRead + AsyncWrite + Unpin {}

impl<T: AsyncRead + AsyncWrite + Unpin> Socket for T {}

/// A socket whose incoming XML is bounded, and whose stream header has a version.
pub(super) struct Guard {
    pub socket: Box<dyn Socket>,
    scanner: Scanner,
    /// Read and scanned, but not handed on yet.
    held: Vec<u8>,
    header_done: bool,
}

impl Guard {
    pub(super) fn new(socket: Box<dyn Socket>) -> Self {
        Self { socket, scanner: Scanner::default(), held: Vec::new(), header_done: false }
    }

    fn scan(&mut self, bytes: &[u8]) -> io::Result<()> {
        for &byte in bytes {
            self.scanner
                .step(byte)
                .map_err(|why| io::Error::new(io::ErrorKind::InvalidData, why))?;
            if !self.header_done && self.scanner.depth == 1 {
                self.header_done = true;
                // XEP-0114 streams have no version, and tokio-xmpp demands one.
                let header = self.held.rsplit(|&byte| byte == b'<').next().unwrap_or_default();
                if !header.split(u8::is_ascii_whitespace).any(|it| it.starts_with(b"version")) {
                    self.held.extend(b" version='1.0'");
                }
            }
            self.held.push(byte);
        }
        Ok(())
    }
}

impl AsyncRead for Guard {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        out: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        while self.held.is_empty() || !self.header_done {
            let mut bytes = [0; 4096];
            let mut read = ReadBuf::new(&mut bytes);
            ready!(Pin::new(&mut self.socket).poll_read(context, &mut read))?;
            if read.filled().is_empty() {
                break;
            }
            self.scan(read.filled())?;
        }
        let length = self.held.len().min(out.remaining());
        out.put_slice(self.held.drain(..length).as_slice());
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Guard {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.socket).poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_shutdown(context)
    }
}

/// Follows well-formed XML just far enough to measure it. The parser refuses the rest.
#[derive(Default)]
struct Scanner {
    place: Place,
    /// The two bytes before this one.
    last: [u8; 2],
    depth: usize,
    size: usize,
}

#[derive(Clone, Copy, Default)]
enum Place {
    #[default]
    Start,
    Text,
    TagStart,
    OpeningTag,
    Quoted(u8),
    ClosingTag,
    Declaration,
    CData,
}

impl Scanner {
    fn step(&mut self, byte: u8) -> Result<(), &'static str> {
        use Place::{CData, ClosingTag, Declaration, OpeningTag, Quoted, Start, TagStart, Text};
        self.place = match (self.place, byte) {
            (Start | Text, b'<') => TagStart,
            (Start, _) if !byte.is_ascii_whitespace() => {
                return Err("this is no XML stream; a port for TLS needs --direct-tls");
            }
            (TagStart, b'/') => ClosingTag,
            (TagStart, b'?') => Declaration,
            (TagStart, b'!') => CData,
            (TagStart, _) => OpeningTag,
            (OpeningTag, b'"' | b'\'') => Quoted(byte),
            (Quoted(quote), _) if byte == quote => OpeningTag,
            (OpeningTag, b'>') => {
                self.depth += usize::from(self.last[1] != b'/');
                Text
            }
            (ClosingTag, b'>') => {
                self.depth = self.depth.saturating_sub(1);
                Text
            }
            (Declaration, b'>') => Text,
            (CData, b'>') if self.last == *b"]]" => Text,
            (place, _) => place,
        };
        self.last = [self.last[1], byte];
        let is_between_elements = self.depth == 1 && matches!(self.place, Text);
        self.size = if is_between_elements { 0 } else { self.size + 1 };
        match self {
            Self { depth: 0, size: MAX_HEADER.., .. } => Err("a stream header over 8 KiB"),
            Self { size: MAX_ELEMENT.., .. } => Err("an element over 16 MiB"),
            Self { depth, .. } if *depth > MAX_DEPTH => Err("elements nested over 64 deep"),
            _ => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use tokio::io::AsyncReadExt;

    use super::*;

    async fn guarded(input: &str) -> io::Result<String> {
        let mut guard = Guard::new(Box::new(io::Cursor::new(input.as_bytes().to_vec())));
        let mut out = String::new();
        guard.read_to_string(&mut out).await?;
        Ok(out)
    }

    #[tokio::test]
    async fn only_a_header_without_a_version_is_changed() {
        let component = guarded("<?xml version='1.0'?><s id='>'><a/>").await;
        assert_eq!(component.unwrap(), "<?xml version='1.0'?><s id='>' version='1.0'><a/>");
        let client = "<s\nversion=\"1.0\"><a>b</a></s>";
        assert_eq!(guarded(client).await.unwrap(), client);
    }

    #[tokio::test]
    async fn depth_counts_elements_and_nothing_that_looks_like_one() {
        let flat = "<a b='/'><c/><![CDATA[<d>><e>]]></a>".repeat(100);
        assert!(guarded(&format!("<s>{flat}")).await.is_ok());
        for opening in ["<a>", "<a b='/>'>", "<a><![CDATA[></a>]]>"] {
            assert!(guarded(&opening.repeat(64)).await.is_ok());
            assert_eq!(
                guarded(&opening.repeat(65)).await.unwrap_err().to_string(),
                "elements nested over 64 deep"
            );
        }
    }

    #[test]
    fn size_is_bounded_for_each_element() {
        let feed =
            |scanner: &mut Scanner, text: &str| text.bytes().try_for_each(|b| scanner.step(b));
        let mut scanner = Scanner::default();
        feed(&mut scanner, "<s><a>text</a> <a>").unwrap();
        assert_eq!(scanner.size, 3);
        scanner.size = MAX_ELEMENT - 1;
        assert_eq!(feed(&mut scanner, "x"), Err("an element over 16 MiB"));
        let header = format!("<s{}", " ".repeat(MAX_HEADER));
        assert_eq!(feed(&mut Scanner::default(), &header), Err("a stream header over 8 KiB"));
    }
}
