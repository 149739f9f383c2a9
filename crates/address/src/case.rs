//! Unicode's toLowerCase (section 3.13), the same with every compiler.
//!
//! ICU says which characters change, and the standard library says to what: Unicode never alters a
//! pair of letters. Tests hold the result against `icu_casemap`, which would add a quarter to the
//! time of a build.

use std::borrow::Cow;

use icu_properties::CodePointSetData;
use icu_properties::props::{CaseIgnorable, Cased, ChangesWhenLowercased};

// The standard library must have every pair that `since_unicode_16` lacks.
const _: () = assert!(char::UNICODE_VERSION.0 >= 16);

/// With Final_Sigma, in no locale.
pub(super) fn lowercase(text: &str) -> Cow<'_, str> {
    if !text.contains(changes) {
        return Cow::Borrowed(text);
    }
    let mut lower = String::with_capacity(text.len());
    for (index, c) in text.char_indices() {
        let is_final_sigma = c == 'Σ'
            && reaches_cased(text[..index].chars().rev())
            && !reaches_cased(text[index + c.len_utf8()..].chars());
        match since_unicode_16(c) {
            _ if is_final_sigma => lower.push('ς'),
            Some(small) => lower.push(small),
            None if changes(c) => lower.extend(c.to_lowercase()),
            None => lower.push(c),
        }
    }
    Cow::Owned(lower)
}

/// Whether `c` has another form in lower case.
pub(super) fn changes(c: char) -> bool {
    if c.is_ascii() {
        return c.is_ascii_uppercase();
    }
    CodePointSetData::new::<ChangesWhenLowercased>().contains(c)
}

fn reaches_cased(mut neighbours: impl Iterator<Item = char>) -> bool {
    neighbours
        .find(|&c| !CodePointSetData::new::<CaseIgnorable>().contains(c))
        .is_some_and(|c| CodePointSetData::new::<Cased>().contains(c))
}

/// The small letters of the capitals that Unicode 17 and 18 added.
fn since_unicode_16(capital: char) -> Option<char> {
    let code = u32::from(capital);
    char::from_u32(match code {
        0xA7DD => 0x277,
        0xA7E2 => 0x27C,
        0xAB6C | 0xAB6D => code - 0xAB6C + 0xAB4B,
        0x16EA0..=0x16EB8 => code - 0x16EA0 + 0x16EBB,
        0xA7CE | 0xA7D2 | 0xA7D4 | 0x1DF40..=0x1DF7E if changes(capital) => code + 1,
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use icu_casemap::CaseMapper;
    use icu_locale_core::LanguageIdentifier;

    use super::*;

    #[track_caller]
    fn check(text: &str) {
        let by_icu = CaseMapper::new().lowercase_to_string(text, &LanguageIdentifier::UNKNOWN);
        assert_eq!(lowercase(text), by_icu, "{text:?}");
    }

    #[test]
    fn every_character_is_lowered_as_by_icu() {
        ('\0'..=char::MAX).for_each(|c| check(c.encode_utf8(&mut [0; 4])));
    }

    #[test]
    fn sigma_is_final_where_icu_says_so() {
        // U+0345 is both cased and ignorable.
        let pieces = ["", "a", "Σ", "1", " ", ".", "\u{301}", "\u{345}", "\u{1DF40}"];
        let pairs = || pieces.iter().flat_map(|a| pieces.iter().map(move |b| format!("{a}{b}")));
        pairs().for_each(|before| pairs().for_each(|after| check(&format!("{before}Σ{after}"))));
    }
}
