//! Skeletons (UTS 39 section 4).

use std::borrow::Cow;

use icu_properties::CodePointMapData;
use icu_properties::props::{BidiClass, BidiMirroringGlyph};
use unicode_bidi::{BidiInfo, Level};

use crate::{mapping, property};

const DOT_ABOVE: char = '\u{307}';

/// The direction of the text around a name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Direction {
    /// Left to right.
    LeftToRight,
    /// Right to left.
    RightToLeft,
    /// That of the name's first letter.
    FirstStrong,
}

/// The skeleton. Two strings with the same one are confusable in left-to-right text.
pub fn skeleton(text: &str) -> String {
    bidi_skeleton(text, Direction::LeftToRight)
}

/// The skeleton of `text` in the order in which it is displayed.
pub fn bidi_skeleton(text: &str, direction: Direction) -> String {
    unicode_security::skeleton(&displayed(text, direction)).collect()
}

/// A coarser skeleton, for a name that is stored in lower case but may be written in any.
///
/// Names with one [`skeleton`] have one caseless skeleton. So do `r0meo` and `romeo` (`R0MEO`),
/// `juiiet` and `juliet` (`juIiet`), and Cyrillic `том` and Latin `tom` (`ТОМ`). An accent that is
/// drawn on top of the same accent, or of the dot of an `i`, is ignored.
pub fn caseless_skeleton(name: &str) -> String {
    let lower = mapping::lowercase(&skeleton(name)).into_owned();
    let mut folded = String::with_capacity(lower.len());
    for c in unicode_security::skeleton(&lower) {
        let previous = folded.chars().next_back();
        match c {
            DOT_ABOVE if matches!(previous, Some('l' | 'j')) => {}
            _ if previous == Some(c) && property::is_mark(c) => {}
            // The prototypes of small letters whose capitals look like I, B, H, K, M and T.
            'i' => folded.push('l'),
            'ʙ' => folded.push('b'),
            'ʜ' => folded.push('h'),
            'ĸ' => folded.push('k'),
            'ʍ' => folded.push_str("rn"),
            'ᴛ' => folded.push('t'),
            _ => folded.push(c.to_ascii_lowercase()),
        }
    }
    folded
}

/// UAX 9 up to rule L4: the characters from left to right, mirrored, with marks after their base.
fn displayed(text: &str, direction: Direction) -> Cow<'_, str> {
    let level = match direction {
        Direction::RightToLeft => Some(Level::rtl()),
        _ if text.is_ascii() => return Cow::Borrowed(text),
        Direction::LeftToRight => Some(Level::ltr()),
        Direction::FirstStrong => None,
    };
    let info = BidiInfo::new_with_data_source(&CodePointMapData::<BidiClass>::new(), text, level);
    let mut shown = String::with_capacity(text.len());
    for paragraph in &info.paragraphs {
        let (levels, runs) = info.visual_runs(paragraph, paragraph.range.clone());
        for run in runs {
            if levels[run.start].is_rtl() {
                push_reversed(&text[run], &mut shown);
            } else {
                shown.push_str(&text[run]);
            }
        }
    }
    Cow::Owned(shown)
}

fn push_reversed(run: &str, shown: &mut String) {
    let mirrors = CodePointMapData::<BidiMirroringGlyph>::new();
    let mut end = run.len();
    for (start, c) in run.char_indices().rev() {
        if start == 0 || !property::is_mark(c) {
            shown.push(mirrors.get(c).mirroring_glyph.unwrap_or(c));
            shown.push_str(&run[start + c.len_utf8()..end]);
            end = start;
        }
    }
}
