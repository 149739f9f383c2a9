//! Untrusted text in a form that cannot act on a terminal or a log.

use std::borrow::Cow;
use std::fmt::Write;

use icu_properties::props::{DefaultIgnorableCodePoint, GeneralCategory};
use icu_properties::{CodePointMapData, CodePointSetData};

/// Whether `c` shows as nothing, passes for a plain space, or controls the display.
pub fn is_hidden(c: char) -> bool {
    use GeneralCategory::{
        Control, Format, LineSeparator, ParagraphSeparator, PrivateUse, SpaceSeparator, Unassigned,
    };
    if c.is_ascii() {
        return c.is_ascii_control();
    }
    let category = CodePointMapData::<GeneralCategory>::new().get(c);
    matches!(category, Control | Format | LineSeparator | ParagraphSeparator)
        || matches!(category, SpaceSeparator | PrivateUse | Unassigned)
        || CodePointSetData::new::<DefaultIgnorableCodePoint>().contains(c)
}

/// `text` with each hidden character spelt out, as in `a<U+202E>b`.
pub fn visible(text: &str) -> Cow<'_, str> {
    replace(text, is_hidden, |c, out| write!(out, "<U+{:04X}>", u32::from(c)))
}

/// The visible form of at most `limit` characters of `text`, with `…` where it is cut.
pub fn excerpt(text: &str, limit: usize) -> String {
    match text.char_indices().nth(limit) {
        Some((cut, _)) => format!("{}…", visible(&text[..cut])),
        None => visible(text).into_owned(),
    }
}

/// Serialized JSON with each hidden character in a string as a `\u` escape, which reads the same.
pub fn visible_json(json: &str) -> Cow<'_, str> {
    // The serializer has escaped these in strings, so any that is left is layout.
    let raw = |c| c >= ' ' && is_hidden(c);
    replace(json, raw, |c, out| {
        c.encode_utf16(&mut [0; 2]).iter().try_for_each(|unit| write!(out, "\\u{unit:04x}"))
    })
}

/// `text` with each `special` character written by `spell`.
pub fn replace(
    text: &str,
    special: impl Fn(char) -> bool,
    spell: impl Fn(char, &mut String) -> std::fmt::Result,
) -> Cow<'_, str> {
    if !text.contains(&special) {
        return Cow::Borrowed(text);
    }
    let mut out = String::with_capacity(text.len() + 16);
    for c in text.chars() {
        if special(c) {
            // Writing to a String cannot fail.
            let _ = spell(c, &mut out);
        } else {
            out.push(c);
        }
    }
    Cow::Owned(out)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_and_direction_characters_are_spelt_out() {
        assert_eq!(visible("é \u{1B}[2J\u{202E}\n\u{A0}"), "é <U+001B>[2J<U+202E><U+000A><U+00A0>");
    }

    #[test]
    fn escaped_json_reads_the_same() {
        let text = "a\u{202E}\u{9B}\u{7F}\u{E0041}\n♚";
        let json = serde_json::to_string(text).unwrap();
        assert_eq!(visible_json(&json), r#""a\u202e\u009b\u007f\udb40\udc41\n♚""#);
        assert_eq!(serde_json::from_str::<String>(&visible_json(&json)).unwrap(), text);
    }
}
