//! A plain XML tree. Addresses stay the strings that they were on the wire.

use std::fmt;
use std::io::BufRead;

use quick_xml::escape::unescape;
use quick_xml::events::{BytesStart, Event};

/// Escapes text for content or for a quoted attribute, keeping tabs and line ends.
pub fn escape(text: &str) -> String {
    let escaped = quick_xml::escape::escape(text);
    escaped.replace('\t', "&#9;").replace('\n', "&#10;").replace('\r', "&#13;")
}

#[derive(Clone, Default, PartialEq)]
pub struct Element {
    /// The local name.
    pub name: String,
    pub attributes: Vec<(String, String)>,
    pub children: Vec<Element>,
    pub text: String,
}

impl Element {
    pub fn parse(xml: &str) -> Option<Self> {
        Elements::new(xml.as_bytes()).next()
    }

    /// The attribute's value, or "" if there is none.
    pub fn attr(&self, name: &str) -> &str {
        self.attributes.iter().find(|(key, _)| key == name).map_or("", |(_, value)| value)
    }

    /// The first descendant of that name.
    pub fn find(&self, name: &str) -> Option<&Self> {
        self.find_all(name).first().copied()
    }

    pub fn find_all(&self, name: &str) -> Vec<&Self> {
        let mut found = Vec::new();
        for child in &self.children {
            found.extend((child.name == name).then_some(child));
            found.extend(child.find_all(name));
        }
        found
    }

    /// The text of the first descendant of that name, or "".
    pub fn text_of(&self, name: &str) -> &str {
        self.find(name).map_or("", |found| &found.text)
    }

    /// The condition of a stanza error or stream error.
    pub fn condition(&self) -> Option<&str> {
        Some(&self.error()?.children.iter().find(|child| child.name != "text")?.name)
    }

    /// The `<error>` child of a stanza, or a stream error itself.
    pub fn error(&self) -> Option<&Self> {
        std::iter::once(self).chain(&self.children).find(|element| element.name == "error")
    }

    fn open(start: &BytesStart) -> Option<Self> {
        let attributes = start.attributes().map(|attribute| {
            let attribute = attribute.ok()?;
            Some((attribute.key.0.to_owned(), unescape(&attribute.value).ok()?.into_owned()))
        });
        let name = start.name().0.rsplit(':').next()?.to_owned();
        Some(Self { name, attributes: attributes.collect::<Option<_>>()?, ..Self::default() })
    }
}

impl fmt::Debug for Element {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "<{}", self.name)?;
        for (key, value) in &self.attributes {
            write!(out, " {key}='{value:.200}'")?;
        }
        write!(out, ">{:.400}", self.text)?;
        self.children.iter().try_for_each(|child| child.fmt(out))?;
        write!(out, "</{}>", self.name)
    }
}

/// The top-level elements of a stream. Each stream header comes as a childless `stream`.
pub(super) struct Elements<R> {
    reader: quick_xml::Reader<R>,
    buffer: Vec<u8>,
}

impl<R: BufRead> Elements<R> {
    pub fn new(input: R) -> Self {
        Self { reader: quick_xml::Reader::from_reader(input), buffer: Vec::new() }
    }
}

impl<R: BufRead> Iterator for Elements<R> {
    type Item = Element;

    fn next(&mut self) -> Option<Element> {
        let mut open: Vec<Element> = Vec::new();
        loop {
            self.buffer.clear();
            let mut append = |text: &str| open.last_mut().map(|last| last.text.push_str(text));
            let (mut closed, mut opened) = (None, None);
            match self.reader.read_event_into(&mut self.buffer).ok()? {
                Event::Start(start) if start.name().0 == "stream:stream" => {
                    return Element::open(&start);
                }
                Event::Start(start) => opened = Some(Element::open(&start)?),
                Event::Empty(start) => closed = Some(Element::open(&start)?),
                Event::End(_) => closed = Some(open.pop()?),
                Event::Text(text) => _ = append(&text),
                Event::CData(text) => _ = append(&text),
                Event::GeneralRef(name) => _ = append(&unescape(&format!("&{};", &*name)).ok()?),
                Event::Eof => return None,
                _ => {}
            }
            open.extend(opened);
            match (closed, open.last_mut()) {
                (Some(element), Some(parent)) => parent.children.push(element),
                (Some(element), None) => return Some(element),
                (None, _) => {}
            }
        }
    }
}
