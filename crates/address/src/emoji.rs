//! Well-formed emoji sequences (UTS 51 section 1.4), for the `emoji-sequences` exception.

use std::ops::Range;

use icu_properties::CodePointSetData;
use icu_properties::props::{Emoji, EmojiModifier, EmojiModifierBase};

const PRESENTATION: char = '\u{FE0F}';
const JOINER: char = '\u{200D}';
const KEYCAP: &str = "\u{FE0F}\u{20E3}";
const BLACK_FLAG: char = '\u{1F3F4}';
const CANCEL_TAG: char = '\u{E007F}';
/// UTS 51 annex C allows 32 code points, with the base and the cancel tag.
const MAX_TAGS: usize = 30;

/// Whether `c` is one of the invisible characters that only a sequence may hold.
pub(super) fn is_glue(c: char) -> bool {
    matches!(c, PRESENTATION | JOINER | '\u{E0020}'..=CANCEL_TAG)
}

/// The byte ranges of the sequences in `text`, in order.
pub(super) fn sequences(text: &str) -> Vec<Range<usize>> {
    let mut found = Vec::new();
    let mut rest = text;
    while let Some(first) = rest.chars().next() {
        let Some(mut after) = after_element(rest) else {
            rest = &rest[first.len_utf8()..];
            continue;
        };
        while let Some(further) = after.strip_prefix(JOINER).and_then(after_element) {
            after = further;
        }
        found.push(text.len() - rest.len()..text.len() - after.len());
        rest = after;
    }
    found
}

/// What follows the emoji element at the start of `text`, if there is one.
fn after_element(text: &str) -> Option<&str> {
    let mut chars = text.chars();
    let base = chars.next()?;
    let rest = chars.as_str();
    if !CodePointSetData::new::<Emoji>().contains(base) {
        return None;
    }
    // Digits, `#` and `*` have the Emoji property, but are emoji only as keycaps.
    if base.is_ascii() {
        return rest.strip_prefix(KEYCAP);
    }
    let flag = (base == BLACK_FLAG).then(|| after_tags(rest)).flatten();
    let toned = rest
        .strip_prefix(|c| CodePointSetData::new::<EmojiModifier>().contains(c))
        .filter(|_| CodePointSetData::new::<EmojiModifierBase>().contains(base));
    flag.or(toned).or(rest.strip_prefix(PRESENTATION)).or(Some(rest))
}

/// Tags spell a region in digits and small letters. Other tags could hide any text.
fn after_tags(text: &str) -> Option<&str> {
    let rest = text
        .trim_start_matches(|c| matches!(c, '\u{E0030}'..='\u{E0039}' | '\u{E0061}'..='\u{E007A}'));
    let tags = (text.len() - rest.len()) / CANCEL_TAG.len_utf8();
    rest.strip_prefix(CANCEL_TAG).filter(|_| (1..=MAX_TAGS).contains(&tags))
}
