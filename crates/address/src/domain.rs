//! The domainpart: strict IDNA2008 (RFC 5890 to 5893, RFC 5895), or an IP literal.

use std::borrow::Cow;
use std::net::Ipv6Addr;

use unicode_normalization::is_nfc;

use super::context::Context;
use super::mapping::{self, Mapping};
use super::precis::MAX_PART_INPUT;
use super::property::{self, Property};
use super::punycode::{self, ACE_PREFIX, MAX_LABEL, a_label};
use super::trace::trace;
use super::{Error, Exception, Exceptions, Part, Rule, bidi};

pub(super) const MAX_DOMAIN: usize = 253;
const DOTS: [char; 4] = ['.', '\u{3002}', '\u{FF0E}', '\u{FF61}'];

/// RFC 7622 section 3.2.2.
pub(super) fn enforce(input: &str, exceptions: Exceptions) -> Result<Cow<'_, str>, Error> {
    convert(input, mapping::label, exceptions)
}

/// RFC 7622 section 3.2.1. Capitals are allowed in LDH labels, and mean nothing there.
pub(super) fn prepare(input: &str) -> Result<Cow<'_, str>, Error> {
    convert(input, mapping::ascii_lowercase, Exceptions::NONE)
}

/// The A-label form of an enforced domainpart.
pub(super) fn to_ascii(domain: &str) -> Cow<'_, str> {
    if domain.is_ascii() {
        return Cow::Borrowed(domain);
    }
    Cow::Owned(domain.split('.').map(a_label).collect::<Vec<_>>().join("."))
}

fn convert(input: &str, map: Mapping, exceptions: Exceptions) -> Result<Cow<'_, str>, Error> {
    if input.len() > MAX_PART_INPUT {
        return Err(error(Rule::DomainLength));
    }
    let name = input.strip_suffix(DOTS).unwrap_or(input);
    match name.chars().next() {
        None => Err(error(Rule::Empty)),
        Some('[') => ip_literal(name),
        Some(_) => host_name(name, map, exceptions)
            .map(|host| if host == name { Cow::Borrowed(name) } else { Cow::Owned(host) }),
    }
}

fn ip_literal(text: &str) -> Result<Cow<'_, str>, Error> {
    text.strip_prefix('[')
        .and_then(|rest| rest.strip_suffix(']'))
        .and_then(|address| address.parse::<Ipv6Addr>().ok())
        .map(|_| mapping::lowercase(text))
        .ok_or(error(Rule::IpLiteral))
}

fn host_name(name: &str, map: Mapping, exceptions: Exceptions) -> Result<String, Error> {
    let mut labels = Vec::new();
    let (mut start, mut dns_length) = (0, 0);
    for input in name.split(DOTS) {
        let label = Label::read(input, start, map)?;
        label.check(exceptions).map_err(|error| label.locate(error))?;
        let length = punycode::encoded_length(&label.text);
        if length > MAX_LABEL {
            return Err(error(Rule::LabelLength).at_offset(start));
        }
        dns_length += length + usize::from(!labels.is_empty());
        if dns_length > MAX_DOMAIN {
            return Err(error(Rule::DomainLength));
        }
        labels.push(label);
        start += input.len();
        start += name[start..].chars().next().map_or(0, char::len_utf8);
    }
    // RFC 5893 section 1.4: one RTL label puts every label under the rule.
    if labels.iter().any(|label| label.text.contains(bidi::is_right_to_left)) {
        for label in &labels {
            if let Some((index, c)) = bidi::violation(&label.text) {
                return Err(label.locate(error(Rule::Bidi).at(index, c)));
            }
        }
    }
    Ok(labels.iter().map(|label| &*label.text).collect::<Vec<_>>().join("."))
}

/// A label, mapped and decoded, with its place in the input.
struct Label<'a> {
    text: Cow<'a, str>,
    input: &'a str,
    start: usize,
    /// How `input` became `text`; none for an A-label.
    map: Option<Mapping>,
}

impl<'a> Label<'a> {
    fn read(input: &'a str, start: usize, map: Mapping) -> Result<Self, Error> {
        let refuse = |rule| error(rule).at_offset(start);
        let text = map(input);
        match text.chars().count() {
            0 => return Err(refuse(Rule::EmptyLabel)),
            // Before Punycode, which takes quadratic time.
            count if count > MAX_LABEL => return Err(refuse(Rule::LabelLength)),
            _ => {}
        }
        let Some(encoded) = text.strip_prefix(ACE_PREFIX) else {
            return Ok(Self { text, input, start, map: Some(map) });
        };
        // RFC 5891 section 5.3.
        let decoded = punycode::decode(encoded.as_bytes(), &mut ['\0'; _])
            .map(String::from_iter)
            .filter(|decoded| is_nfc(decoded))
            .ok_or(refuse(Rule::ALabel))?;
        Ok(Self { text: Cow::Owned(decoded), input, start, map: None })
    }

    /// RFC 5891 section 4.2, but for the Bidi rule.
    fn check(&self, exceptions: Exceptions) -> Result<(), Error> {
        let context = Context::new(&self.text);
        for (index, c) in self.text.char_indices() {
            let rule = match property::idna(c) {
                Property::Valid => continue,
                Property::Contextual(_) if context.allows(index, c) => continue,
                Property::Contextual(rule)
                | Property::FreeformOnly(rule)
                | Property::Refused(rule) => rule,
            };
            let exception = match c {
                '_' => Some(Exception::UnderscoreInDomain),
                '%' => Some(Exception::PercentInDomain),
                _ => None,
            };
            if exception.is_some_and(|exception| exceptions.contains(exception)) {
                continue;
            }
            return Err(error(rule).at(index, c).lifted_by(exception));
        }
        if let Some(index) = misplaced_hyphen(&self.text) {
            return Err(error(Rule::Hyphen).at(index, '-'));
        }
        match self.text.chars().next() {
            Some(c) if property::is_mark(c) => Err(error(Rule::LeadingMark).at(0, c)),
            _ => Ok(()),
        }
    }

    fn locate(&self, error: Error) -> Error {
        match self.map {
            Some(map) => trace(error, self.input, map).shifted(self.start),
            None => error.at_offset(self.start),
        }
    }
}

/// RFC 5891 section 4.2.3.1.
#[inline]
pub(super) fn misplaced_hyphen(label: &str) -> Option<usize> {
    if label.starts_with('-') {
        return Some(0);
    }
    match label.char_indices().nth(2) {
        Some((third, _)) if label[third..].starts_with("--") => Some(third),
        _ => label.strip_suffix('-').map(str::len),
    }
}

fn error(rule: Rule) -> Error {
    Error::new(Part::Domainpart, rule)
}
