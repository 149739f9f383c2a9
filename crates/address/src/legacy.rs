//! The older address rules, RFC 6122, as servers apply them: stringprep on Unicode 3.2.
//!
//! Like Prosody, this runs Nameprep over the whole domainpart and checks nothing else about it,
//! and refuses a part over 1023 octets before mapping as well as after.
//!
//! ```
//! use jidgate_address::legacy::{self, Unassigned};
//!
//! let stored = legacy::address("Fußball@Example.com/Ⅳ", Unassigned::Refuse)?;
//! assert_eq!(stored, "fussball@example.com/IV");
//! assert!(legacy::nodeprep("🦊", Unassigned::Refuse).is_err());
//! assert_eq!(legacy::nodeprep("🦊", Unassigned::Allow)?, "🦊");
//! # Ok::<(), jidgate_address::Error>(())
//! ```

use std::borrow::Cow;

use icu_properties::props::BidiClass;
use stringprep::tables;
use unicode_normalization::UnicodeNormalization;

use super::mapping::{self, Mapping};
use super::precis::{self, MAX_PART};
use super::trace::trace;
use super::{Error, Part, Rule, bidi, enforce};

/// What becomes of a code point that Unicode 3.2 does not assign (RFC 3454 section 7).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Unassigned {
    /// It is refused, as at registration.
    Refuse,
    /// It passes untouched, as in Prosody's routing.
    Allow,
}

/// A whole address, as a server would store or route it.
pub fn address(input: &str, unassigned: Unassigned) -> Result<Cow<'_, str>, Error> {
    let domain = |text| domainpart(text, unassigned);
    let (local, resource) = (|t| nodeprep(t, unassigned), |t| resourceprep(t, unassigned));
    enforce::by_parts(input, local, domain, resource).map(|address| address.text)
}

/// Nodeprep, for a localpart (RFC 6122 appendix A).
pub fn nodeprep(input: &str, unassigned: Unassigned) -> Result<Cow<'_, str>, Error> {
    prepare(input, Part::Localpart, unassigned)
}

/// Nameprep, for a domainpart (RFC 3491).
pub fn nameprep(input: &str, unassigned: Unassigned) -> Result<Cow<'_, str>, Error> {
    prepare(input, Part::Domainpart, unassigned)
}

/// Resourceprep, for a resourcepart (RFC 6122 appendix B).
pub fn resourceprep(input: &str, unassigned: Unassigned) -> Result<Cow<'_, str>, Error> {
    prepare(input, Part::Resourcepart, unassigned)
}

fn domainpart(input: &str, unassigned: Unassigned) -> Result<Cow<'_, str>, Error> {
    // Servers find a second `@` as they split.
    if let Some(index) = input.find('@') {
        return Err(Error::new(Part::Domainpart, Rule::StringprepProhibited).at(index, '@'));
    }
    nameprep(input.strip_suffix('.').unwrap_or(input), unassigned)
}

/// RFC 3454 section 2: map, normalize, prohibit, check bidi.
fn prepare(input: &str, part: Part, unassigned: Unassigned) -> Result<Cow<'_, str>, Error> {
    if input.len() > MAX_PART {
        return Err(Error::new(part, Rule::Length));
    }
    if unassigned == Unassigned::Refuse
        && let Some((index, c)) = input.char_indices().find(|&(_, c)| is_unassigned(c))
    {
        return Err(Error::new(part, Rule::StringprepUnassigned).at(index, c));
    }
    let map: Mapping = if part == Part::Resourcepart { keep_case } else { fold_case };
    let text = mapping::then(Cow::Borrowed(input), map);
    precis::check_length(&text, part)?;
    let prohibited = text.char_indices().find(|&(_, c)| is_prohibited(c, part));
    let fault = prohibited
        .map(|place| (Rule::StringprepProhibited, place))
        .or_else(|| Some((Rule::StringprepBidi, bidi_violation(&text)?)));
    match fault {
        Some((rule, (index, c))) => Err(trace(Error::new(part, rule).at(index, c), input, map)),
        None => Ok(text),
    }
}

fn keep_case(text: &str) -> Cow<'_, str> {
    if text.is_ascii() {
        return Cow::Borrowed(text);
    }
    Cow::Owned(nfkc_3_2(kept(text)))
}

fn fold_case(text: &str) -> Cow<'_, str> {
    if text.is_ascii() {
        return mapping::ascii_lowercase(text);
    }
    Cow::Owned(nfkc_3_2(kept(text).flat_map(tables::case_fold_for_nfkc)))
}

fn kept(text: &str) -> impl Iterator<Item = char> {
    text.chars().filter(|&c| !tables::commonly_mapped_to_nothing(c))
}

/// To Unicode 3.2 a later character is a starter that neither decomposes nor composes.
fn nfkc_3_2(chars: impl Iterator<Item = char>) -> String {
    let mut chars = chars.peekable();
    let mut normalized = String::new();
    while chars.peek().is_some() {
        let assigned = std::iter::from_fn(|| chars.next_if(|&c| !is_unassigned(c)));
        normalized.extend(assigned.map(before_corrigendum_4).fuse().nfkc());
        normalized.extend(chars.next());
    }
    normalized
}

/// Unicode 4.0 corrected five decompositions. Stringprep keeps the mistakes.
fn before_corrigendum_4(c: char) -> char {
    match c {
        '\u{2F868}' => '\u{2136A}',
        '\u{2F874}' => '\u{5F33}',
        '\u{2F91F}' => '\u{43AB}',
        '\u{2F95F}' => '\u{7AAE}',
        '\u{2F9BF}' => '\u{4D57}',
        _ => c,
    }
}

fn is_unassigned(c: char) -> bool {
    !c.is_ascii() && tables::unassigned_code_point(c)
}

fn is_prohibited(c: char, part: Part) -> bool {
    if c.is_ascii() {
        return match part {
            Part::Localpart => !c.is_ascii_graphic() || precis::is_excluded(c),
            Part::Domainpart => false,
            Part::Resourcepart => c.is_ascii_control(),
        };
    }
    tables::non_ascii_space_character(c)
        || tables::non_ascii_control_character(c)
        || tables::private_use(c)
        || tables::non_character_code_point(c)
        || tables::inappropriate_for_plain_text(c)
        || tables::inappropriate_for_canonical_representation(c)
        || tables::change_display_properties_or_deprecated(c)
        || tables::tagging_character(c)
}

/// RFC 3454 section 6. Prosody's ICU takes the classes from today's Unicode, not from table D.
fn bidi_violation(text: &str) -> Option<(usize, char)> {
    let is_rtl = |c| matches!(bidi::class(c), BidiClass::RightToLeft | BidiClass::ArabicLetter);
    if text.is_ascii() || !text.contains(is_rtl) {
        return None;
    }
    let ends = [text.char_indices().next(), text.char_indices().next_back()];
    text.char_indices()
        .find(|&(_, c)| bidi::class(c) == BidiClass::LeftToRight)
        .or_else(|| ends.into_iter().flatten().find(|&(_, c)| !is_rtl(c)))
}
