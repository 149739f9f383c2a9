//! Text for output: untrusted text that cannot act on a terminal, a log or markup, and counts.

#[cfg(feature = "stanza")]
use std::{borrow::Cow, fmt::Write};

pub(crate) use jidgate_address::internal::text::*;

/// `text` for XML or HTML content or a quoted attribute. What XML forbids becomes U+FFFD.
#[cfg(feature = "stanza")]
pub(crate) fn markup(text: &str) -> Cow<'_, str> {
    let special = |c| matches!(c, '&' | '<' | '>' | '"' | '\'' | ..' ') || !is_xml_char(c);
    // Without an early end, the compiler looks at many bytes at once.
    if !text.bytes().fold(false, |found, byte| found | !byte.is_ascii() | special(byte.into())) {
        return text.into();
    }
    replace(text, special, |c, out| match c {
        '&' => out.write_str("&amp;"),
        '<' => out.write_str("&lt;"),
        '>' => out.write_str("&gt;"),
        _ if is_xml_char(c) => write!(out, "&#{};", u32::from(c)),
        _ => out.write_char(char::REPLACEMENT_CHARACTER),
    })
}

/// XML 1.0 section 2.2.
#[cfg(feature = "stanza")]
pub(crate) fn is_xml_char(c: char) -> bool {
    matches!(c, '\t' | '\n' | '\r' | ' '..='\u{FFFD}' | '\u{10000}'..)
}

/// As in "1 room" and "1,200 addresses".
#[cfg(feature = "cli")]
pub(crate) fn counted(count: u64, noun: &str) -> String {
    let ending = match count {
        1 => "",
        _ if noun.ends_with('s') => "es",
        _ => "s",
    };
    format!("{} {noun}{ending}", grouped(count))
}

#[cfg(feature = "cli")]
pub(crate) fn grouped(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}

#[cfg(all(test, feature = "stanza"))]
mod tests {
    use super::*;

    #[test]
    fn markup_keeps_text_as_text() {
        assert_eq!(
            markup("<a b='&'>\t\0\u{FFFF}"),
            "&lt;a b=&#39;&amp;&#39;&gt;&#9;\u{FFFD}\u{FFFD}"
        );
    }
}
