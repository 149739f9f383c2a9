//! Width, case, space and normalization mappings.

use std::borrow::Cow;
use std::iter::once;

use icu_properties::props::GeneralCategory;
use unicode_normalization::char::decompose_compatible;
use unicode_normalization::{IsNormalized, UnicodeNormalization, is_nfc_quick};

use super::case;
use super::property::{self, Property};

/// The mappings of one profile, in their order.
pub(super) type Mapping = fn(&str) -> Cow<'_, str>;

/// RFC 8265 section 3.3.1.
pub(super) fn username(text: &str) -> Cow<'_, str> {
    then(then(width(text), lowercase), nfc)
}

/// RFC 8265 section 4.2.1.
pub(super) fn opaque_string(text: &str) -> Cow<'_, str> {
    then(spaces(text), nfc)
}

/// RFC 5895 section 2.
pub(super) fn label(text: &str) -> Cow<'_, str> {
    then(then(lowercase_label(text), width), nfc)
}

/// Applies `next`, and stays borrowed if nothing has changed.
pub(super) fn then(text: Cow<'_, str>, next: Mapping) -> Cow<'_, str> {
    match next(&text) {
        Cow::Owned(changed) if changed != text => Cow::Owned(changed),
        _ => text,
    }
}

pub(super) fn width(text: &str) -> Cow<'_, str> {
    map_chars(text, ordinary_width)
}

pub(super) fn spaces(text: &str) -> Cow<'_, str> {
    let is_space = |c| property::general_category(c) == GeneralCategory::SpaceSeparator;
    map_chars(text, |c| if is_space(c) { ' ' } else { c })
}

/// Unicode toLowerCase with Final_Sigma, in no locale.
pub(super) fn lowercase(text: &str) -> Cow<'_, str> {
    if text.is_ascii() {
        return ascii_lowercase(text);
    }
    case::lowercase(text)
}

pub(super) fn ascii_lowercase(text: &str) -> Cow<'_, str> {
    let has_capitals = text.bytes().any(|byte| byte.is_ascii_uppercase());
    if has_capitals { Cow::Owned(text.to_ascii_lowercase()) } else { Cow::Borrowed(text) }
}

pub(super) fn nfc(text: &str) -> Cow<'_, str> {
    match is_nfc_quick(text.chars()) {
        IsNormalized::Yes => Cow::Borrowed(text),
        _ => Cow::Owned(text.nfc().collect()),
    }
}

pub(super) fn nfkc(text: &str) -> Cow<'_, str> {
    if text.is_ascii() { Cow::Borrowed(text) } else { Cow::Owned(text.nfkc().collect()) }
}

/// Whether NFC leaves `c` alone wherever it stands, apart from the order of marks.
pub(super) fn is_nfc_inert(c: char) -> bool {
    is_nfc_quick(once(c)) == IsNormalized::Yes
}

/// One character at a time, so that `Σ` is always `σ`. Cherokee is valid only in capitals.
fn lowercase_label(text: &str) -> Cow<'_, str> {
    if text.is_ascii() {
        return ascii_lowercase(text);
    }
    let stays = |c| !case::changes(c) || property::idna(c) == Property::Valid;
    if text.chars().all(stays) {
        return Cow::Borrowed(text);
    }
    let mut lower = String::with_capacity(text.len());
    for c in text.chars() {
        if stays(c) {
            lower.push(c);
        } else {
            lower.push_str(&lowercase(c.encode_utf8(&mut [0; 4])));
        }
    }
    Cow::Owned(lower)
}

/// `map` must leave ASCII alone.
fn map_chars(text: &str, map: impl Fn(char) -> char) -> Cow<'_, str> {
    if text.chars().all(|c| c.is_ascii() || map(c) == c) {
        return Cow::Borrowed(text);
    }
    Cow::Owned(text.chars().map(map).collect())
}

/// One step of a `<wide>` or `<narrow>` decomposition.
fn ordinary_width(c: char) -> char {
    let code = u32::from(c);
    let target = match code {
        // These lead to characters that decompose again, so NFKD would go too far.
        0xFFA0 => 0x3164,
        0xFFA1..=0xFFBE => code - 0xFFA1 + 0x3131,
        0xFFC2..=0xFFC7 => code - 0xFFC2 + 0x314F,
        0xFFCA..=0xFFCF => code - 0xFFCA + 0x3155,
        0xFFD2..=0xFFD7 => code - 0xFFD2 + 0x315B,
        0xFFDA..=0xFFDC => code - 0xFFDA + 0x3161,
        0xFFE3 => 0xAF,
        0x3000 | 0xFF01..=0xFFEE => {
            let mut only = c;
            decompose_compatible(c, |decomposed| only = decomposed);
            return only;
        }
        _ => return c,
    };
    char::from_u32(target).unwrap_or(c)
}
