//! The next piece of XML.
//!
//! quick-xml defines what that is. But it goes over a tag once to find its end, and again for each
//! attribute that is asked for, so everyday tags take a fast path, which only ever accepts.

use std::borrow::Cow;

use jidgate_address::internal::{LANES, Lanes};
use quick_xml::errors::SyntaxError;
use quick_xml::events::attributes::Attributes;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Error, Reader, XmlVersion};

use crate::data::format::text::between;
use crate::data::format::{Quoting, Text};

/// The attribute values of a tag whose places are noted.
const NOTED_VALUES: usize = 6;

pub(super) enum Token<'a> {
    Start(Tag<'a>),
    Empty(Tag<'a>),
    End(&'a str),
    Text(Cow<'a, str>),
    DocType,
    /// A comment or an instruction.
    Other,
}

/// The token at the start of `xml` and its length, or None if only [`general`] can tell.
#[inline(always)]
pub(super) fn plain(xml: &str) -> Option<(Token<'_>, usize)> {
    match xml.as_bytes() {
        [b'<', b'/', rest @ ..] => {
            let length = name_length(rest)?;
            (rest[length] == b'>').then(|| (Token::End(&xml[2..2 + length]), length + 3))
        }
        [b'<', ..] => plain_tag(&xml[1..]),
        text => {
            let end = memchr::memchr2(b'<', b'&', text).filter(|&end| end > 0)?;
            Some((Token::Text(xml[..end].into()), end))
        }
    }
}

/// The token at the start of `xml`, and its length.
pub(super) fn general(xml: &[u8]) -> Result<(Token<'_>, usize), Error> {
    let mut reader = Reader::from_reader(xml);
    reader.config_mut().allow_unmatched_ends = true;
    let event = reader.read_event()?;
    let length = xml.len() - reader.get_ref().len();
    // The event's own text is part of this, but does not live as long.
    let markup = str::from_utf8(&xml[..length])?.trim_start_matches('\u{FEFF}');
    let tag = |start: &BytesStart<'_>| {
        let content = &markup[1..=start.len()];
        // After a lost quote or `>`, quick-xml takes the tags that follow for part of this one.
        let runs_on = Error::Syntax(SyntaxError::UnclosedTag);
        let tag = Tag::new(content, start.name().into_inner().len());
        if content.contains('<') { Err(runs_on) } else { Ok(tag) }
    };
    let token = match event {
        Event::Start(start) => Token::Start(tag(&start)?),
        Event::Empty(start) => Token::Empty(tag(&start)?),
        Event::End(end) => Token::End(&markup[2..2 + end.len()]),
        Event::Text(text) => Token::Text(text.into_inner()),
        Event::CData(text) => Token::Text(text.into_inner()),
        Event::GeneralRef(_) => Token::Text(quick_xml::escape::unescape(markup)?),
        Event::DocType(_) => Token::DocType,
        Event::Comment(_) | Event::Decl(_) | Event::PI(_) | Event::Eof => Token::Other,
    };
    Ok((token, length))
}

/// A start tag.
pub(crate) struct Tag<'a> {
    /// What is between the angle brackets.
    pub(crate) content: &'a str,
    qualified_name: &'a str,
    name: &'a str,
    /// Where values that need no unescaping start and end in `content`. The unused are 0.
    values: [(u16, u16); NOTED_VALUES],
}

impl<'a> Tag<'a> {
    /// The local name.
    pub(crate) fn name(&self) -> &'a str {
        self.name
    }

    pub(crate) fn prefix(&self) -> Option<&'a str> {
        self.qualified_name.split_once(':').map(|(prefix, _)| prefix)
    }

    /// Inlined, so that a name is compared as a constant.
    #[inline(always)]
    pub(crate) fn attribute(&self, name: &str) -> Result<Option<Text<'a>>, &'static str> {
        for &(start, end) in self.values.iter().take_while(|&&(start, _)| start > 0) {
            let before_equals = &self.content.as_bytes()[..usize::from(start) - 2];
            if before_equals.strip_suffix(name.as_bytes()).is_some_and(|rest| rest.ends_with(b" "))
            {
                let value = &self.content[start.into()..end.into()];
                return Ok(Some(Text { quoting: Quoting::Xml, ..Text::plain(value) }));
            }
        }
        self.general_attribute(name)
    }

    /// The bytes without which it would lack this attribute.
    pub(crate) fn span_of(&self, name: &str) -> Option<&'a [u8]> {
        let (content, value) = (self.content.as_bytes(), self.attribute(name).ok()??.raw);
        let before = between(content, content, value)?;
        let key = memchr::memmem::rfind(before, name.as_bytes())?;
        content.get(before[..key].trim_ascii_end().len()..=before.len() + value.len())
    }

    /// The namespace prefixes that it declares.
    pub(crate) fn bindings(&self) -> impl Iterator<Item = (&'a str, Cow<'a, str>)> {
        let declaring = self.content.contains(':').then(|| self.attributes());
        declaring.into_iter().flatten().map_while(Result::ok).filter_map(|attribute| {
            Some((attribute.key.into_inner().strip_prefix("xmlns:")?, attribute.value))
        })
    }

    pub(super) fn qualified_name(&self) -> &'a str {
        self.qualified_name
    }

    #[inline]
    fn new(content: &'a str, name_length: usize) -> Self {
        let qualified_name = &content[..name_length];
        let colon = qualified_name.bytes().position(|byte| byte == b':');
        let name = &qualified_name[colon.map_or(0, |colon| colon + 1)..];
        Self { content, qualified_name, name, values: Default::default() }
    }

    #[inline(never)]
    fn general_attribute(&self, name: &str) -> Result<Option<Text<'a>>, &'static str> {
        for attribute in self.attributes() {
            let attribute = attribute.map_err(|_| "an attribute is malformed")?;
            if attribute.key.into_inner() == name {
                let value = attribute.normalized_value(XmlVersion::Implicit1_0);
                let value = value.map_err(|_| "an attribute has a malformed & reference")?;
                let Cow::Borrowed(raw) = attribute.value else { break };
                return Ok(Some(Text { value, raw: raw.as_bytes(), quoting: Quoting::Xml }));
            }
        }
        Ok(None)
    }

    fn attributes(&self) -> Attributes<'a> {
        let mut attributes = Attributes::new(self.content, self.qualified_name.len());
        attributes.with_checks(false);
        attributes
    }
}

/// `xml` starts after the `<`. One pass finds the tag's end and its values.
#[inline(always)]
fn plain_tag(xml: &str) -> Option<(Token<'_>, usize)> {
    let bytes = xml.as_bytes();
    let name_length = name_length(bytes)?;
    let (mut values, mut count) = ([(0, 0); NOTED_VALUES], 0);
    let mut open_quote = None;
    for start in (name_length..usize::from(u16::MAX) - LANES).step_by(LANES) {
        let mut marks = special_bytes(*bytes.get(start..)?.first_chunk()?);
        while marks != 0 {
            let at = start + marks.trailing_zeros() as usize;
            marks &= marks - 1;
            match (bytes[at], open_quote) {
                (quote @ (b'\'' | b'"'), None) if bytes[at - 1] == b'=' => {
                    open_quote = Some(quote);
                    values.get_mut(count)?.0 = at as u16 + 1;
                }
                (byte, Some(quote)) if byte == quote => {
                    open_quote = None;
                    values[count].1 = at as u16;
                    count += 1;
                }
                (b'\'' | b'"' | b'>', Some(_)) => {}
                (b'>', None) => {
                    let is_empty = bytes[at - 1] == b'/';
                    let content = &xml[..at - usize::from(is_empty)];
                    if content.len() > name_length && bytes[name_length] != b' ' {
                        return None;
                    }
                    let tag = Tag { values, ..Tag::new(content, name_length) };
                    return Some((
                        if is_empty { Token::Empty(tag) } else { Token::Start(tag) },
                        at + 2,
                    ));
                }
                _ => return None,
            }
        }
    }
    None
}

/// A bit for each quote, angle bracket, `&` and control character.
#[inline]
fn special_bytes(bytes: [u8; LANES]) -> u32 {
    let chunk = Lanes::new(bytes);
    let is = |byte| chunk.is(byte);
    let control = chunk.within(0, 0x1F);
    (is(b'\'') | is(b'"') | is(b'<') | is(b'>') | is(b'&') | control).bits().into()
}

/// The length of the everyday name that `bytes` start with. Something follows it.
#[inline]
fn name_length(bytes: &[u8]) -> Option<usize> {
    let in_name = |byte: &u8| byte.is_ascii_alphabetic() || matches!(byte, b'-' | b':');
    bytes.iter().position(|byte| !in_name(byte)).filter(|&length| length > 0)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn described((token, length): (Token<'_>, usize)) -> String {
        let tag = |tag: Tag<'_>| {
            let values =
                ["a", "jid"].map(|name| tag.attribute(name).ok().map(|it| it.map(|it| it.value)));
            format!("{} {} {values:?}", tag.qualified_name, tag.name)
        };
        match token {
            Token::Start(start) => format!("start {} {length}", tag(start)),
            Token::Empty(empty) => format!("empty {} {length}", tag(empty)),
            Token::End(name) => format!("end {name} {length}"),
            Token::Text(text) => format!("text {text} {length}"),
            Token::DocType | Token::Other => format!("other {length}"),
        }
    }

    #[test]
    fn an_everyday_tag_takes_the_fast_path() {
        let xml = "<r:item name=\"a jid='x'>\" xjid='y' jid='é@b'/><room for the last load>";
        assert_eq!(
            described(plain(xml).unwrap()),
            "empty r:item item [Some(None), Some(Some(\"é@b\"))] 47"
        );
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(2000))]

        #[test]
        fn the_fast_path_reads_a_tag_as_quick_xml_does(
            tag in r#"</?(i|p:i|é|i/|i1)( {1,2}(a|xjid|jid)=('[x é">=]{0,20}[\t&<]?'|"[x' ]{0,3}")){0,7} ?/?>"#
        ) {
            let xml = tag + "<room for the last load>";
            if let Some(fast) = plain(&xml) {
                prop_assert_eq!(described(fast), described(general(xml.as_bytes()).unwrap()));
            }
        }

        #[test]
        fn both_paths_end_any_token_at_the_same_place(xml in r#"[<a \x{FEFF}][<>/a='" &;!é]{0,12}a{16}"#) {
            let length = general(xml.as_bytes()).ok().map(|(_, length)| length);
            if let Some((_, fast)) = plain(&xml).filter(|_| !xml.starts_with('\u{FEFF}')) {
                prop_assert_eq!(Some(fast), length);
            }
        }
    }
}
