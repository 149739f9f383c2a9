//! The components of a URI as it spells them, and the address among them before enforcement.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;

use super::percent;
use crate::enforced::Enforced;
use crate::{Error, Exceptions, Jid, Part, Rule, enforce};

/// The address in an `xmpp:` URI or IRI, found without judging either.
///
/// ```
/// use jidgate_address::uri::RawAddress;
///
/// let raw = RawAddress::find("xmpp:henry%E2%85%A3@example.com?message").unwrap();
/// assert_eq!((raw.text(), raw.offset()), ("henryⅣ@example.com", 5));
/// assert_eq!(raw.enforce(jidgate_address::Exceptions::NONE).unwrap_err().offset(), 10);
/// assert!(RawAddress::find("sip:juliet@example.com").is_none());
/// ```
#[derive(Clone, Debug)]
pub struct RawAddress<'a> {
    encoded: Piece<'a>,
    text: Cow<'a, str>,
}

impl<'a> RawAddress<'a> {
    /// The path of `uri`, or its authority if it has no path. None for another scheme.
    pub fn find(uri: &'a str) -> Option<Self> {
        let components = Components::of(uri)?;
        components.path.or(components.authority).map(Self::new)
    }

    /// The address, percent-decoded, with U+FFFD for bytes that are not UTF-8.
    ///
    /// Decoding can bring out a separator, so judge it with [`enforce`](Self::enforce).
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Where the address starts in the URI, in bytes.
    pub fn offset(&self) -> usize {
        self.encoded.start
    }

    /// Splits, decodes and enforces, in that order. An error's offset counts from the URI's start.
    pub fn enforce(&self, exceptions: Exceptions) -> Result<Jid<'static>, Error> {
        let (bare, resource) = self.encoded.cut('/');
        let (local, domain) = match bare.cut('@') {
            (local, Some(domain)) => (Some(local), domain),
            (domain, None) => (None, domain),
        };
        enforce::confirm_exception(exceptions, |exceptions| {
            let part = |piece: Piece<'_>, part| piece.enforce(part, exceptions);
            let local = local.map(|local| part(local, Part::Localpart)).transpose()?;
            let domain = part(domain, Part::Domainpart)?;
            let resource = resource.map(|piece| part(piece, Part::Resourcepart)).transpose()?;
            Ok(Jid(Enforced::join(local.as_deref(), &domain, resource.as_deref())))
        })
    }

    pub(super) fn new(encoded: Piece<'a>) -> Self {
        Self { encoded, text: percent_decode_str(encoded.text).decode_utf8_lossy() }
    }
}

/// RFC 5122 section 2.2.
pub(super) struct Components<'a> {
    pub(super) authority: Option<Piece<'a>>,
    pub(super) path: Option<Piece<'a>>,
    pub(super) query: Option<Piece<'a>>,
    pub(super) fragment: Option<Piece<'a>>,
}

impl<'a> Components<'a> {
    pub(super) fn of(uri: &'a str) -> Option<Self> {
        let (scheme, rest) = Piece { text: uri, start: 0 }.cut(':');
        let (rest, fragment) = rest.filter(|_| scheme.text.eq_ignore_ascii_case("xmpp"))?.cut('#');
        let (hierarchy, query) = rest.cut('?');
        let (authority, path) = match hierarchy.text.strip_prefix("//") {
            Some(text) => {
                let (authority, path) = Piece { text, start: hierarchy.start + 2 }.cut('/');
                (Some(authority), path)
            }
            None => (None, Some(hierarchy)),
        };
        Some(Self { authority, path, query, fragment })
    }
}

/// A stretch of a URI, still encoded, and where it starts.
#[derive(Clone, Copy, Debug)]
pub(super) struct Piece<'a> {
    pub(super) text: &'a str,
    pub(super) start: usize,
}

impl Piece<'_> {
    /// What comes before the first `delimiter`, and what comes after if there is one.
    pub(super) fn cut(self, delimiter: char) -> (Self, Option<Self>) {
        let Some((text, after)) = self.text.split_once(delimiter) else {
            return (self, None);
        };
        (Self { text, ..self }, Some(Self { text: after, start: self.start + text.len() + 1 }))
    }

    fn enforce(self, part: Part, exceptions: Exceptions) -> Result<String, Error> {
        let text = percent::decode(self.text)
            .map_err(|index| Error::new(part, Rule::PercentEncoding).shifted(self.start + index))?;
        let enforced = match part {
            Part::Localpart => enforce::localpart(&text),
            Part::Domainpart => enforce::domainpart(&text, exceptions),
            Part::Resourcepart => enforce::resourcepart(&text, exceptions),
        };
        enforced.map(Cow::into_owned).map_err(|error| {
            error.at_offset(self.start + percent::encoded_index(self.text, error.offset()))
        })
    }
}
