//! The valid spelling that the writer of a refused address most likely meant.
//!
//! A repair keeps every visible letter, digit and symbol: without one it would be another name.

use std::net::Ipv6Addr;

use super::enforce::{self, MAX_INPUT};
use super::enforced::Enforced;
use super::precis::MAX_PART_INPUT;
use super::split::Split;
use super::uri::RawAddress;
use super::{Domainpart, Exceptions, Jid, Localpart, Resourcepart, escape, mapping, property};

impl Jid<'_> {
    /// The valid address that the writer of a refused one most likely meant.
    ///
    /// There is none if `input` is valid, or if only the loss of a visible character would mend it.
    /// It is a hint for a person: never send to it unasked.
    ///
    /// ```
    /// use jidgate_address::Jid;
    ///
    /// assert_eq!(Jid::suggest("henryⅣ@example.com").unwrap(), "henryiv@example.com");
    /// assert_eq!(Jid::suggest("xmpp:juliet@example.com:5222").unwrap(), "juliet@example.com");
    /// assert_eq!(Jid::suggest("♚@example.com"), None);
    /// ```
    pub fn suggest(input: &str) -> Option<Jid<'static>> {
        Jid::parse(input).err()?;
        address(input)
    }
}

macro_rules! suggest_part {
    ($type:ident, $repair:ident) => {
        impl $type<'_> {
            /// A valid spelling of a refused part, as [`Jid::suggest`] finds it.
            pub fn suggest(input: &str) -> Option<$type<'static>> {
                $type::parse(input).err()?;
                $repair(input).map(|text| $type(text.into()))
            }
        }
    };
}

suggest_part!(Localpart, localpart);
suggest_part!(Domainpart, domainpart);
suggest_part!(Resourcepart, resourcepart);

fn address(input: &str) -> Option<Jid<'static>> {
    if input.len() > MAX_INPUT {
        return None;
    }
    let text = unwrapped(input);
    let in_uri = RawAddress::find(text);
    let text = in_uri.as_ref().map_or(text, RawAddress::text);
    let mut split = Split::new(text);
    // A directory's name such as `ann@corp.example`, put before the host.
    let bare = Split::bare(text);
    if let Some((name, host)) = bare.rsplit_once('@').filter(|(name, _)| is_mail_address(name)) {
        (split.local, split.domain) = (Some(name), host);
    }
    let local = match split.local {
        Some(local) => Some(localpart(local)?),
        None => None,
    };
    let resource = match split.resource.filter(|resource| !resource.trim().is_empty()) {
        Some(resource) => Some(resourcepart(resource)?),
        None => None,
    };
    Some(Jid(Enforced::join(local.as_deref(), &domainpart(split.domain)?, resource.as_deref())))
}

fn is_mail_address(text: &str) -> bool {
    text.split_once('@').is_some_and(|(name, host)| !name.is_empty() && host.contains('.'))
}

fn localpart(input: &str) -> Option<String> {
    let escaped = |text: String| escape::to_localpart(&text).map_or(text, String::from);
    let repairs: [Repair; 4] = [&|text| unwrapped(&text).to_owned(), &plain, &visible, &escaped];
    first_valid(input, &repairs, |text| enforce::localpart(text).ok().map(String::from))
}

fn domainpart(input: &str) -> Option<String> {
    let bracketed = |text: String| match text.parse::<Ipv6Addr>() {
        Ok(_) => format!("[{text}]"),
        Err(_) => text,
    };
    let without_port = |text: String| match text.rsplit_once(':') {
        Some((host, port)) if port.parse::<u16>().is_ok() => host.to_owned(),
        _ => text,
    };
    let single_dots = |text: String| {
        text.split('.').filter(|label| !label.is_empty()).collect::<Vec<_>>().join(".")
    };
    let repairs: [Repair; 6] =
        [&trimmed, &bracketed, &without_port, &plain, &visible, &single_dots];
    first_valid(input, &repairs, |text| {
        enforce::domainpart(text, Exceptions::NONE).ok().map(String::from)
    })
}

fn resourcepart(input: &str) -> Option<String> {
    let spaced = |text: String| text.replace(['\t', '\n', '\r'], " ");
    first_valid(input, &[&trimmed, &spaced, &visible, &trimmed], |text| {
        enforce::resourcepart(text, Exceptions::NONE).ok().map(String::from)
    })
}

type Repair<'a> = &'a dyn Fn(String) -> String;

/// Applies one repair after another, and stops as soon as the text is valid.
fn first_valid(
    input: &str,
    repairs: &[Repair],
    enforce: impl Fn(&str) -> Option<String>,
) -> Option<String> {
    let (mut text, mut repairs) = (input.to_owned(), repairs.iter());
    while text.len() <= MAX_PART_INPUT {
        if let Some(valid) = enforce(&text) {
            return Some(valid);
        }
        text = repairs.next()?(text);
    }
    None
}

/// Without the white space, quotes or angle brackets that came along when it was copied.
fn unwrapped(text: &str) -> &str {
    let text = text.trim();
    [('<', '>'), ('"', '"'), ('\'', '\'')]
        .into_iter()
        .find_map(|(open, close)| text.strip_prefix(open)?.strip_suffix(close))
        .unwrap_or(text)
}

fn trimmed(text: String) -> String {
    text.trim().to_owned()
}

/// With ordinary characters for compatibility ones, and for a word processor's dashes and quotes.
fn plain(text: String) -> String {
    mapping::nfkc(&text).replace(|c| matches!(c, '\u{2010}'..='\u{2015}'), "-").replace('’', "'")
}

fn visible(mut text: String) -> String {
    text.retain(|c| !property::is_ignorable(c) && !c.is_control());
    text
}
