//! One stanza as a flat tree that borrows its strings. Nothing here recurses.

use std::borrow::Cow;
use std::collections::HashMap;
use std::ops::Range;

use quick_xml::events::attributes::{Attribute, Attributes};
use quick_xml::events::{BytesRef, Event};
use quick_xml::{Reader, XmlVersion, escape};

use super::{MAX_BYTES, MAX_DEPTH, MAX_ELEMENTS, XmlError};
use crate::text::is_xml_char;

pub(crate) const STREAMS: &str = "http://etherx.jabber.org/streams";
pub(crate) const DIALBACK: &str = "jabber:server:dialback";
pub(crate) const CLIENT: &str = "jabber:client";
pub(crate) const COMPONENT: &str = "jabber:component:accept";

/// The namespaces that a stream header declares for its stanzas.
#[derive(Clone, Debug)]
pub(crate) struct Scope {
    default: String,
    prefixes: HashMap<String, String>,
}

impl Default for Scope {
    /// What a stanza cut from a stream takes for granted.
    fn default() -> Self {
        let xml = "http://www.w3.org/XML/1998/namespace";
        let prefixes = [("stream", STREAMS), ("db", DIALBACK), ("xml", xml)];
        let prefixes = prefixes.map(|(prefix, uri)| (prefix.to_owned(), uri.to_owned()));
        Self { default: CLIENT.to_owned(), prefixes: prefixes.into() }
    }
}

impl Scope {
    pub(crate) fn of_header(header: Element<'_>) -> Self {
        let mut scope = Self::default();
        for (name, uri) in header.attributes() {
            if *name == "xmlns" {
                scope.default = uri.to_string();
            } else if let Some(prefix) = name.strip_prefix("xmlns:") {
                scope.prefixes.insert(prefix.to_owned(), uri.to_string());
            }
        }
        scope
    }
}

pub(crate) struct Tree<'a> {
    /// In document order.
    nodes: Vec<Node<'a>>,
    attributes: Vec<(&'a str, Cow<'a, str>)>,
}

struct Node<'a> {
    name: &'a str,
    namespace: Namespace<'a>,
    attributes: Range<usize>,
    /// The index after the last descendant.
    end: usize,
    text: Cow<'a, str>,
}

#[derive(Clone, Copy)]
enum Namespace<'a> {
    OfStream(&'a str),
    DeclaredBy(usize),
}

impl<'a> Tree<'a> {
    /// Parses exactly one element.
    pub(crate) fn parse(xml: &'a [u8], scope: &'a Scope) -> Result<Self, XmlError> {
        if xml.len() > MAX_BYTES {
            return Err(XmlError::TooLarge);
        }
        let xml = str::from_utf8(xml).map_err(|_| XmlError::Encoding)?;
        check_characters(xml)?;
        Builder::new(xml, scope).read(false)
    }

    /// Parses only the first start tag, and ignores what follows it.
    pub(crate) fn parse_start_tag(xml: &'a [u8], scope: &'a Scope) -> Result<Self, XmlError> {
        let valid = xml.utf8_chunks().next().map_or("", |chunk| chunk.valid());
        let tree = Builder::new(valid, scope).read(true)?;
        tree.attributes.iter().try_for_each(|(_, value)| check_characters(value))?;
        Ok(tree)
    }

    pub(crate) fn root(&self) -> Element<'_> {
        Element { tree: self, index: 0 }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Element<'t> {
    tree: &'t Tree<'t>,
    index: usize,
}

impl<'t> Element<'t> {
    /// Without its prefix.
    pub(crate) fn name(self) -> &'t str {
        self.node().name
    }

    pub(crate) fn namespace(self) -> &'t str {
        match self.node().namespace {
            Namespace::OfStream(uri) => uri,
            Namespace::DeclaredBy(attribute) => &self.tree.attributes[attribute].1,
        }
    }

    #[inline]
    pub(crate) fn is(self, namespace: &str, name: &str) -> bool {
        self.name() == name && self.namespace() == namespace
    }

    pub(crate) fn is_stanza(self) -> bool {
        matches!(self.name(), "message" | "presence" | "iq")
            && matches!(self.namespace(), CLIENT | COMPONENT | "jabber:server" | "")
    }

    pub(crate) fn attribute(self, name: &str) -> Option<&'t str> {
        self.attributes().iter().find(|(key, _)| *key == name).map(|(_, value)| &**value)
    }

    /// Its own text, without that of its children.
    pub(crate) fn text(self) -> &'t str {
        &self.node().text
    }

    pub(crate) fn children(self) -> impl Iterator<Item = Self> {
        let at = move |index| (index < self.node().end).then_some(Self { index, ..self });
        std::iter::successors(at(self.index + 1), move |child| at(child.node().end))
    }

    pub(crate) fn descendants(self) -> impl Iterator<Item = Self> {
        (self.index + 1..self.node().end).map(move |index| Self { index, ..self })
    }

    fn attributes(self) -> &'t [(&'t str, Cow<'t, str>)] {
        &self.tree.attributes[self.node().attributes.clone()]
    }

    fn node(self) -> &'t Node<'t> {
        &self.tree.nodes[self.index]
    }
}

struct Builder<'a> {
    xml: &'a str,
    scope: &'a Scope,
    tree: Tree<'a>,
    /// Each open element: its index and its default namespace.
    open: Vec<(usize, Namespace<'a>)>,
    /// For each prefix, the attributes of open elements that declare it.
    prefixes: HashMap<&'a str, Vec<usize>>,
}

impl<'a> Builder<'a> {
    fn new(xml: &'a str, scope: &'a Scope) -> Self {
        let tree = Tree { nodes: Vec::with_capacity(8), attributes: Vec::with_capacity(12) };
        Self { xml, scope, tree, open: Vec::new(), prefixes: HashMap::new() }
    }

    fn read(mut self, start_tag_only: bool) -> Result<Tree<'a>, XmlError> {
        // quick-xml leaves a byte-order mark out of its positions.
        self.xml = self.xml.trim_start_matches('\u{FEFF}');
        let mut reader = Reader::from_str(self.xml);
        loop {
            let content_start = reader.buffer_position() as usize + "<".len();
            match reader.read_event().map_err(XmlError::malformed)? {
                ref event @ (Event::Start(ref tag) | Event::Empty(ref tag)) => {
                    // The same text as `tag`, but borrowed for as long as the input lives.
                    let content = self.xml.get(content_start..content_start + tag.len());
                    self.start(content.ok_or(XmlError::Truncated)?, tag.name().as_ref().len())?;
                    if start_tag_only || matches!(event, Event::Empty(_)) {
                        self.end();
                    }
                    if start_tag_only {
                        return Ok(self.tree);
                    }
                }
                Event::End(_) => self.end(),
                Event::Text(text) => self.text(text.xml10_content())?,
                Event::CData(text) => self.text(text.xml10_content())?,
                Event::GeneralRef(reference) => self.text(resolve(&reference)?)?,
                Event::Decl(_) if self.tree.nodes.is_empty() => {}
                Event::Comment(_) => return Err(XmlError::Restricted("a comment")),
                Event::DocType(_) => return Err(XmlError::Restricted("a DTD")),
                Event::Decl(_) | Event::PI(_) => {
                    return Err(XmlError::Restricted("a processing instruction"));
                }
                Event::Eof if self.tree.nodes.is_empty() => {
                    return Err(XmlError::malformed("there is no element"));
                }
                Event::Eof if self.open.is_empty() => return Ok(self.tree),
                Event::Eof => return Err(XmlError::Truncated),
            }
        }
    }

    fn start(&mut self, tag: &'a str, name_length: usize) -> Result<(), XmlError> {
        let index = self.tree.nodes.len();
        let mut default = match self.open.last() {
            _ if self.open.len() == MAX_DEPTH => return Err(XmlError::TooDeep),
            _ if index == MAX_ELEMENTS => return Err(XmlError::TooManyElements),
            Some(&(_, inherited)) => inherited,
            None if index == 0 => Namespace::OfStream(&self.scope.default),
            None => return Err(XmlError::malformed("there is more than one top-level element")),
        };
        let is_literal = !any_byte(tag, |byte| (byte < b' ') | (byte == b'&') | (byte == b'<'));
        if name_length == 0 || !is_literal && tag.contains('<') {
            return Err(XmlError::malformed("a tag has no name, or holds a bare `<`"));
        }
        let first = self.tree.attributes.len();
        for attribute in Attributes::new(tag, name_length).with_checks(false) {
            let attribute = attribute.map_err(XmlError::malformed)?;
            let (name, position) = (attribute.key.into_inner(), self.tree.attributes.len());
            let value = if is_literal { attribute.value } else { attribute_value(&attribute)? };
            if name == "xmlns" {
                default = Namespace::DeclaredBy(position);
            } else if let Some(prefix) = name.strip_prefix("xmlns:") {
                self.prefixes.entry(prefix).or_default().push(position);
            }
            self.tree.attributes.push((name, value));
        }
        let attributes = first..self.tree.attributes.len();
        self.check_attribute_names(&self.tree.attributes[attributes.clone()])?;

        let written = &tag[..name_length];
        let (name, namespace) = match split_prefix(written) {
            Some((prefix, name)) => (name, self.resolve_prefix(prefix)?),
            None => (written, default),
        };
        self.tree.nodes.push(Node { name, namespace, attributes, end: 0, text: Cow::Borrowed("") });
        self.open.push((index, default));
        Ok(())
    }

    fn end(&mut self) {
        let Some((index, _)) = self.open.pop() else { return };
        self.tree.nodes[index].end = self.tree.nodes.len();
        if self.prefixes.is_empty() {
            return;
        }
        for (name, _) in &self.tree.attributes[self.tree.nodes[index].attributes.clone()] {
            if let Some(declared) =
                name.strip_prefix("xmlns:").and_then(|p| self.prefixes.get_mut(p))
            {
                declared.pop();
            }
        }
    }

    fn text(&mut self, text: Cow<'a, str>) -> Result<(), XmlError> {
        match self.open.last().map(|&(index, _)| &mut self.tree.nodes[index].text) {
            Some(own) if own.is_empty() => *own = text,
            Some(own) => own.to_mut().push_str(&text),
            None if text.trim_ascii().is_empty() => {}
            None => return Err(XmlError::malformed("there is text outside the stanza")),
        }
        Ok(())
    }

    fn check_attribute_names(
        &self,
        attributes: &[(&'a str, Cow<'a, str>)],
    ) -> Result<(), XmlError> {
        const FEW: usize = 8;
        for (name, _) in attributes {
            if let Some((prefix, _)) =
                split_prefix(name).filter(|(p, _)| !matches!(*p, "xml" | "xmlns"))
            {
                self.resolve_prefix(prefix)?;
            }
        }
        let repeated = if attributes.len() <= FEW {
            (1..attributes.len()).any(|i| attributes[..i].iter().any(|a| a.0 == attributes[i].0))
        } else {
            let mut names: Vec<_> = attributes.iter().map(|(name, _)| name).collect();
            names.sort_unstable();
            names.windows(2).any(|pair| pair[0] == pair[1])
        };
        if repeated {
            return Err(XmlError::malformed("an element repeats an attribute"));
        }
        Ok(())
    }

    fn resolve_prefix(&self, prefix: &str) -> Result<Namespace<'a>, XmlError> {
        let declared = self.prefixes.get(prefix).and_then(|positions| positions.last());
        declared
            .map(|&position| Namespace::DeclaredBy(position))
            .or_else(|| self.scope.prefixes.get(prefix).map(|uri| Namespace::OfStream(uri)))
            .ok_or_else(|| XmlError::malformed(format!("the prefix `{prefix}` is not declared")))
    }
}

fn split_prefix(name: &str) -> Option<(&str, &str)> {
    name.bytes().position(|byte| byte == b':').map(|at| (&name[..at], &name[at + 1..]))
}

fn attribute_value<'a>(attribute: &Attribute<'a>) -> Result<Cow<'a, str>, XmlError> {
    let value = attribute.normalized_value(XmlVersion::Implicit1_0).map_err(XmlError::malformed)?;
    check_characters(&value).map(|()| value)
}

/// No early exit, so that it vectorizes.
fn any_byte(text: &str, test: impl Fn(u8) -> bool) -> bool {
    text.bytes().fold(false, |seen, byte| seen | test(byte))
}

fn resolve(reference: &BytesRef<'_>) -> Result<Cow<'static, str>, XmlError> {
    if let Some(c) = reference.resolve_char_ref().map_err(XmlError::malformed)? {
        let text = c.to_string();
        return check_characters(&text).map(|()| Cow::Owned(text));
    }
    let name: &str = reference;
    escape::resolve_xml_entity(name)
        .map(Cow::Borrowed)
        .ok_or_else(|| XmlError::malformed(format!("the entity `{name}` is not one of XML's five")))
}

fn check_characters(text: &str) -> Result<(), XmlError> {
    // 0xEF leads U+FFFE and U+FFFF.
    let suspect = any_byte(text, |byte| (byte < b' ') | (byte == 0xEF));
    match suspect.then(|| text.chars().find(|&c| !is_xml_char(c))) {
        Some(Some(c)) => Err(XmlError::malformed(format!("XML forbids U+{:04X}", u32::from(c)))),
        _ => Ok(()),
    }
}
