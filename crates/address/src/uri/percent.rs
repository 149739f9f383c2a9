//! Percent-encoding, strict in both directions (RFC 3986 section 2, RFC 3987 section 2.2).

use percent_encoding::{percent_decode_str, percent_encode_byte};

/// The length of `%XX`.
const TRIPLET: usize = 3;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Form {
    Uri,
    Iri,
}

/// Appends `text`, with all but unreserved and `allowed` characters encoded.
pub(super) fn encode(text: &str, allowed: &str, form: Form, out: &mut String) {
    for c in text.chars() {
        let unreserved = c.is_ascii_alphanumeric() || "-._~".contains(c);
        if unreserved || allowed.contains(c) || form == Form::Iri && is_ucschar(c) {
            out.push(c);
        } else {
            out.extend(c.encode_utf8(&mut [0; 4]).bytes().map(percent_encode_byte));
        }
    }
}

/// The decoded text, or the index of the first `%` at fault.
pub(super) fn decode(text: &str) -> Result<String, usize> {
    let is_triplet = |index: usize| {
        let digits = text.as_bytes().get(index + 1..index + TRIPLET);
        digits.is_some_and(|digits| digits.iter().all(u8::is_ascii_hexdigit))
    };
    if let Some((stray, _)) = text.match_indices('%').find(|&(index, _)| !is_triplet(index)) {
        return Err(stray);
    }
    String::from_utf8(percent_decode_str(text).collect())
        .map_err(|error| encoded_index(text, error.utf8_error().valid_up_to()))
}

/// Where byte `decoded_index` of the decoded text is in `text`, whose every `%` starts a triplet.
pub(super) fn encoded_index(text: &str, decoded_index: usize) -> usize {
    let step = |index: usize| if text.as_bytes().get(index) == Some(&b'%') { TRIPLET } else { 1 };
    (0..decoded_index).fold(0, |index, _| index + step(index))
}

/// Whether some component of an IRI may hold `c` as it is.
pub(super) fn in_iri(c: char) -> bool {
    c.is_ascii_graphic() && !r#""<>\^`{|}"#.contains(c) || is_ucschar(c)
}

fn is_ucschar(c: char) -> bool {
    match u32::from(c) {
        // RFC 3987 section 4.1: no direction controls.
        0x200E | 0x200F | 0x202A..=0x202E => false,
        0xA0..=0xD7FF | 0xF900..=0xFDCF | 0xFDF0..=0xFFEF => true,
        code @ (0x1_0000..=0xD_FFFF | 0xE_1000..=0xE_FFFF) => code & 0xFFFF < 0xFFFE,
        _ => false,
    }
}
