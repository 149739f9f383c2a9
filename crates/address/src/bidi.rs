//! The Bidi rule of RFC 5893.

use icu_properties::CodePointMapData;
use icu_properties::props::BidiClass as Class;

/// Whether `c` makes its string an RTL label (section 1.4).
pub(super) fn is_right_to_left(c: char) -> bool {
    !c.is_ascii()
        && matches!(class(c), Class::RightToLeft | Class::ArabicLetter | Class::ArabicNumber)
}

/// The first character that breaks one of the six conditions of section 2, with its byte index.
pub(super) fn violation(label: &str) -> Option<(usize, char)> {
    let first = label.chars().next()?;
    let right_to_left = match class(first) {
        Class::LeftToRight => false,
        Class::RightToLeft | Class::ArabicLetter => true,
        _ => return Some((0, first)),
    };
    let mut digits = None;
    let mut bad_ending = None;
    for (index, c) in label.char_indices() {
        match (class(c), right_to_left) {
            (Class::NonspacingMark, _) => {}
            (Class::LeftToRight | Class::EuropeanNumber, false)
            | (Class::RightToLeft | Class::ArabicLetter, true) => bad_ending = None,
            (kind @ (Class::EuropeanNumber | Class::ArabicNumber), true)
                if *digits.get_or_insert(kind) == kind =>
            {
                bad_ending = None;
            }
            (
                Class::EuropeanSeparator
                | Class::CommonSeparator
                | Class::EuropeanTerminator
                | Class::OtherNeutral
                | Class::BoundaryNeutral,
                _,
            ) => bad_ending = Some((index, c)),
            _ => return Some((index, c)),
        }
    }
    bad_ending
}

pub(super) fn class(c: char) -> Class {
    CodePointMapData::<Class>::new().get(c)
}
