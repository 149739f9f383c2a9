//! Inspection of stanzas as their bytes arrive.

use std::collections::VecDeque;

use super::framer::{Frame, Framer};
use super::tree::{Element, Scope, Tree};
use super::{Inspection, Options, XmlError};

/// Inspects each stanza of a stream, or of a file of stanzas, however the bytes are split.
///
/// It holds at most one stanza of [`MAX_BYTES`](super::MAX_BYTES) and the bytes last fed. A stanza
/// that cannot be read gives an error, and the next one is read as usual. Stream restarts are
/// followed, and stanzas inside a wrapper such as BOSH's `<body/>` are found.
///
/// ```
/// use jidgate::stanza::{Options, StreamInspector};
///
/// let mut stream = StreamInspector::new(Options::default());
/// stream.feed(b"<presence/>\n<message to='a b@exam");
/// assert!(stream.next_inspection().unwrap()?.findings.is_empty());
/// assert!(stream.next_inspection().is_none());
/// stream.feed(b"ple.com'/>");
/// assert!(stream.next_inspection().unwrap()?.is_refused());
/// assert_eq!(stream.line(), 2);
/// stream.finish()?;
/// # Ok::<(), jidgate::stanza::XmlError>(())
/// ```
pub struct StreamInspector {
    framer: Framer,
    scope: Scope,
    options: Options,
    unwrapped: VecDeque<Inspection>,
    unfinished_line: Option<u64>,
}

impl StreamInspector {
    /// An inspector at the start of a stream.
    pub fn new(options: Options) -> Self {
        let (framer, scope) = Default::default();
        Self { framer, scope, options, unwrapped: VecDeque::new(), unfinished_line: None }
    }

    /// Adds bytes. Take every inspection before feeding more.
    pub fn feed(&mut self, bytes: &[u8]) {
        self.framer.feed(bytes);
    }

    /// The next stream header or top-level element that has arrived whole.
    pub fn next_inspection(&mut self) -> Option<Result<Inspection, XmlError>> {
        loop {
            if let Some(inspection) = self.unwrapped.pop_front() {
                return Some(Ok(inspection));
            }
            let inspect = |element: Element<'_>| Inspection::of(element, &self.options);
            return Some(match self.framer.next()? {
                Frame::Open(tag) => Tree::parse_start_tag(tag, &Scope::default()).map(|header| {
                    self.scope = Scope::of_header(header.root());
                    inspect(header.root())
                }),
                Frame::Element(xml) => match Tree::parse(xml, &self.scope) {
                    Ok(tree) if is_wrapper(tree.root()) => {
                        self.unwrapped.extend(tree.root().children().map(inspect));
                        continue;
                    }
                    tree => tree.map(|tree| inspect(tree.root())),
                },
                Frame::Oversized(_) => Err(XmlError::TooLarge),
                Frame::Stray(error) => Err(error),
                Frame::Close => continue,
            });
        }
    }

    /// The line on which the last inspected element, or the last fault, starts.
    pub fn line(&self) -> u64 {
        self.unfinished_line.unwrap_or(self.framer.line())
    }

    /// Says that the input has ended. A stream may end without its closing tag, but no stanza may.
    pub fn finish(&mut self) -> Result<(), XmlError> {
        self.unfinished_line = self.framer.unfinished();
        self.unfinished_line.map_or(Ok(()), |_| Err(XmlError::Truncated))
    }
}

impl std::fmt::Debug for StreamInspector {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("StreamInspector").field("options", &self.options).finish_non_exhaustive()
    }
}

fn is_wrapper(element: Element<'_>) -> bool {
    !element.is_stanza() && element.children().any(Element::is_stanza)
}
