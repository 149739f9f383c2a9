//! Raw elements. No address passes through a typed parser, which would apply stringprep to it.

use xmpp_parsers::minidom::rxml::NcName;
use xmpp_parsers::minidom::{ElementBuilder, NSChoice};
pub(super) use xmpp_parsers::{minidom::Element, ns};

/// A builder with attributes, whose names are literals.
pub(super) fn element(
    name: &str,
    namespace: &str,
    attributes: &[(&'static str, &str)],
) -> ElementBuilder {
    attributes.iter().fold(Element::builder(name, namespace), |builder, &(name, value)| {
        builder.attr(NcName::try_from(name).expect("a literal name"), value)
    })
}

/// The defined condition in a stream error, a SASL failure or a stanza's `<error/>`.
pub(super) fn condition(error: &Element) -> &str {
    let defined = NSChoice::AnyOf(&[ns::XMPP_STANZAS, ns::XMPP_STREAMS, ns::SASL]);
    let found = error.children().find(|child| child.has_ns(defined) && child.name() != "text");
    found.map_or("undefined-condition", Element::name)
}

/// The condition of an error, with its text if it has one.
pub(super) fn explanation(error: &Element) -> String {
    match error.get_child("text", NSChoice::Any) {
        Some(text) => format!("{}: {}", condition(error), text.text()),
        None => condition(error).to_owned(),
    }
}

/// The `<error/>` of a stanza of type `error`, or the stanza itself if it lacks one.
pub(super) fn error_of(stanza: &Element) -> Option<&Element> {
    let is_error = stanza.attr("type") == Some("error");
    is_error.then(|| stanza.get_child("error", NSChoice::Any).unwrap_or(stanza))
}

/// Reports keep this many bytes of an element, which is room for the longest address twice.
const MAX_SHOWN: usize = 10_000;

pub(super) fn show(element: &Element) -> String {
    let mut bytes = Vec::new();
    // What was written before a failure is still worth showing.
    let _ = element.write_to(&mut bytes);
    let mut text = String::from_utf8_lossy(&bytes).into_owned();
    if text.len() > MAX_SHOWN {
        text.truncate(text.floor_char_boundary(MAX_SHOWN));
        text.push('…');
    }
    text
}
