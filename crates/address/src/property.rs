//! The derived property of a code point, for PRECIS (RFC 8264) and IDNA2008 (RFC 5892).

use std::iter::once;

use icu_properties::props::{
    ChangesWhenNfkcCasefolded, DefaultIgnorableCodePoint, GeneralCategory,
    GeneralCategoryGroup as Group, HangulSyllableType, NoncharacterCodePoint,
};
use icu_properties::{CodePointMapData, CodePointSetData};
use unicode_normalization::UnicodeNormalization;

use super::Rule;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Property {
    Valid,
    /// CONTEXTJ or CONTEXTO, with the rule that a wrong context breaks.
    Contextual(Rule),
    /// "ID_DIS or FREE_PVAL", with the rule that IdentifierClass refuses it by.
    FreeformOnly(Rule),
    Refused(Rule),
}

/// RFC 8264 section 8, in its order.
pub(super) fn precis(c: char) -> Property {
    use Property::{FreeformOnly, Refused, Valid};
    if c.is_ascii_graphic() {
        return Valid;
    }
    let category = general_category(c);
    if let Some(property) = shared_by_both(c, category, Rule::Disallowed) {
        return property;
    }
    match category {
        _ if is_old_hangul_jamo(c) => Refused(Rule::OldHangulJamo),
        _ if is_ignorable(c) => Refused(Rule::Ignorable),
        GeneralCategory::Control => Refused(Rule::Control),
        _ if !once(c).nfkc().eq(once(c)) => FreeformOnly(Rule::Compatibility),
        _ if is_letter_or_digit(category) => Valid,
        GeneralCategory::TitlecaseLetter
        | GeneralCategory::LetterNumber
        | GeneralCategory::OtherNumber
        | GeneralCategory::EnclosingMark => FreeformOnly(Rule::OtherLetterOrDigit),
        GeneralCategory::SpaceSeparator => FreeformOnly(Rule::Space),
        _ if Group::Symbol.contains(category) => FreeformOnly(Rule::Symbol),
        _ if Group::Punctuation.contains(category) => FreeformOnly(Rule::Punctuation),
        _ => Refused(Rule::Disallowed),
    }
}

/// RFC 5892 section 3.
pub(super) fn idna(c: char) -> Property {
    let valid = if c.is_ascii() {
        matches!(c, 'a'..='z' | '0'..='9' | '-')
    } else {
        let category = general_category(c);
        if let Some(property) = shared_by_both(c, category, Rule::IdnaDisallowed) {
            return property;
        }
        // White space, the rest of IgnorableProperties, is no letter or digit.
        is_letter_or_digit(category)
            && !is_ignorable(c)
            && !is_in_ignorable_block(c)
            && !is_old_hangul_jamo(c)
            && is_stable(c)
    };
    if valid { Property::Valid } else { Property::Refused(Rule::IdnaDisallowed) }
}

pub(super) fn is_mark(c: char) -> bool {
    Group::Mark.contains(general_category(c))
}

pub(super) fn general_category(c: char) -> GeneralCategory {
    CodePointMapData::<GeneralCategory>::new().get(c)
}

/// Exceptions, JoinControl and Unassigned (RFC 5892 sections 2.6, 2.8 and 2.10).
fn shared_by_both(c: char, category: GeneralCategory, disallowed: Rule) -> Option<Property> {
    Some(match u32::from(c) {
        0xDF | 0x3C2 | 0x6FD | 0x6FE | 0xF0B | 0x3007 => Property::Valid,
        0xB7 | 0x375 | 0x5F3 | 0x5F4 | 0x30FB | 0x660..=0x669 | 0x6F0..=0x6F9 => {
            Property::Contextual(Rule::ContextO)
        }
        0x640 | 0x7FA | 0x302E | 0x302F | 0x3031..=0x3035 | 0x303B => Property::Refused(disallowed),
        0x200C | 0x200D => Property::Contextual(Rule::ContextJ),
        _ if category == GeneralCategory::Unassigned && !is_noncharacter(c) => {
            Property::Refused(Rule::Unassigned)
        }
        _ => return None,
    })
}

fn is_letter_or_digit(category: GeneralCategory) -> bool {
    matches!(
        category,
        GeneralCategory::LowercaseLetter
            | GeneralCategory::UppercaseLetter
            | GeneralCategory::OtherLetter
            | GeneralCategory::DecimalNumber
            | GeneralCategory::ModifierLetter
            | GeneralCategory::NonspacingMark
            | GeneralCategory::SpacingMark
    )
}

fn is_noncharacter(c: char) -> bool {
    CodePointSetData::new::<NoncharacterCodePoint>().contains(c)
}

pub(super) fn is_ignorable(c: char) -> bool {
    CodePointSetData::new::<DefaultIgnorableCodePoint>().contains(c) || is_noncharacter(c)
}

/// RFC 5892 section 2.4: marks for symbols, and the two blocks of musical notation.
fn is_in_ignorable_block(c: char) -> bool {
    matches!(u32::from(c), 0x20D0..=0x20FF | 0x1D100..=0x1D24F)
}

fn is_old_hangul_jamo(c: char) -> bool {
    matches!(
        CodePointMapData::<HangulSyllableType>::new().get(c),
        HangulSyllableType::LeadingJamo
            | HangulSyllableType::VowelJamo
            | HangulSyllableType::TrailingJamo
    )
}

/// RFC 5892 section 2.2.
fn is_stable(c: char) -> bool {
    !CodePointSetData::new::<ChangesWhenNfkcCasefolded>().contains(c)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Unicode's property also holds the ignorable code points, which IDNA2008 refuses anyway.
    #[test]
    fn stability_is_what_the_formula_of_rfc_5892_gives() {
        let is_assigned = |c| general_category(c) != GeneralCategory::Unassigned;
        for c in ('\0'..'\u{40000}').filter(|&c| is_assigned(c) && !is_ignorable(c)) {
            let normalized: String = once(c).nfkc().collect();
            let folded = icu_casemap::CaseMapper::new().fold_string(&normalized);
            assert_eq!(is_stable(c), folded.nfkc().eq(once(c)), "{c:?}");
        }
    }
}
