//! Answers to stanzas, and the errors that refuse a bad address (RFC 6120 section 8.3).

pub(crate) use jidgate_policy::internal::{Condition, answering_address, return_address};

use super::paths::{KEPT_IN_A_BOUNCE, SASL2};
use super::tree::{DIALBACK, Element, STREAMS};
use crate::address::Split;
use crate::text::markup;

pub(crate) const STANZA_ERRORS: &str = "urn:ietf:params:xml:ns:xmpp-stanzas";
pub(crate) const STREAM_ERRORS: &str = "urn:ietf:params:xml:ns:xmpp-streams";

/// The `<error/>` element.
pub(crate) fn error_element(Condition { kind, name }: Condition, text: &str) -> String {
    let text = markup(text);
    format!(
        "<error type='{kind}'><{name} xmlns='{STANZA_ERRORS}'/>\
             <text xmlns='{STANZA_ERRORS}' xml:lang='en'>{text}</text></error>"
    )
}

/// RFC 6120 sections 8.2.3 and 8.3.1: no error answers an error or an iq result.
pub(crate) fn expects_answer(stanza: Element<'_>) -> bool {
    !matches!(
        (stanza.name(), stanza.attribute("type")),
        (_, Some("error")) | ("iq", Some("result"))
    )
}

/// A stanza of the same name and id as `request`.
pub(crate) fn answer(
    request: Element<'_>,
    kind: &str,
    [from, to]: [Option<&str>; 2],
    content: &str,
) -> String {
    let name = request.name();
    let attributes = attributes([("id", request.attribute("id")), ("from", from), ("to", to)]);
    format!("<{name} type='{kind}'{attributes}>{content}</{name}>")
}

/// What refuses a top-level element, in the form that its protocol has for that.
pub(super) fn refusal(
    top: Element<'_>,
    reason: &str,
    is_fine: impl Fn(&str) -> bool,
) -> Option<String> {
    let is_fine = |address: &str| match top.namespace() {
        DIALBACK => is_fine(address) && Split::new(address).domain == address,
        _ => is_fine(address),
    };
    let from = top.attribute("to").and_then(|to| answering_address(to, is_fine));
    let to = top.attribute("from").and_then(|from| return_address(from, is_fine));
    let (error, text) = (error_element(Condition::JID_MALFORMED, reason), markup(reason));
    match top.namespace() {
        _ if top.is_stanza() => {
            expects_answer(top).then(|| answer(top, "error", [from, to], &(kept(top) + &error)))
        }
        // XEP-0220 section 2.4. An element with a type is itself an answer.
        DIALBACK => top.attribute("type").is_none().then(|| {
            let name = top.name();
            let attributes = attributes([("id", top.attribute("id")), ("from", from), ("to", to)]);
            format!("<db:{name} xmlns:db='{DIALBACK}' type='error'{attributes}>{error}</db:{name}>")
        }),
        // XEP-0388 section 2.6.2.
        SASL2 => Some(format!(
            "<failure xmlns='{SASL2}'><malformed-request xmlns='urn:ietf:params:xml:ns:xmpp-sasl'/>\
             <jid-malformed xmlns='{STANZA_ERRORS}'/><text>{text}</text></failure>"
        )),
        _ => Some(format!(
            "<stream:error xmlns:stream='{STREAMS}'><improper-addressing xmlns='{STREAM_ERRORS}'/>\
             <text xmlns='{STREAM_ERRORS}' xml:lang='en'>{text}</text></stream:error>"
        )),
    }
}

fn kept(stanza: Element<'_>) -> String {
    let copy = |&(namespace, name)| {
        let child = stanza.children().find(|child| child.is(namespace, name))?;
        Some(format!(
            "<{name} xmlns='{namespace}'{}/>",
            attributes([("id", child.attribute("id"))])
        ))
    };
    KEPT_IN_A_BOUNCE.iter().filter_map(copy).collect()
}

/// Those that have a value, each after a space.
pub(crate) fn attributes<'a>(
    all: impl IntoIterator<Item = (&'static str, Option<&'a str>)>,
) -> String {
    all.into_iter()
        .filter_map(|(name, value)| Some(format!(" {name}='{}'", markup(value?))))
        .collect()
}
