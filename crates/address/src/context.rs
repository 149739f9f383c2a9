//! The contextual rules of RFC 5892 appendix A, which PRECIS shares.

use std::cell::OnceCell;

use icu_properties::CodePointMapData;
use icu_properties::props::{JoiningType, Script};
use unicode_normalization::char::canonical_combining_class;

const VIRAMA: u8 = 9;

/// Judges the contextual code points of one string, in linear time over all of them.
pub(super) struct Context<'a> {
    text: &'a str,
    contents: OnceCell<Contents>,
}

impl<'a> Context<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        Self { text, contents: OnceCell::new() }
    }

    /// Whether `c`, at byte `index`, is in a context that allows it.
    pub(super) fn allows(&self, index: usize, c: char) -> bool {
        let before = self.text[..index].chars().rev();
        let after = self.text[index + c.len_utf8()..].chars();
        let (previous, next) = (before.clone().next(), after.clone().next());
        let after_virama = previous.map(canonical_combining_class) == Some(VIRAMA);
        match c {
            // A.1
            '\u{200C}' => {
                after_virama
                    || joins(before, JoiningType::LeftJoining)
                        && joins(after, JoiningType::RightJoining)
            }
            // A.2
            '\u{200D}' => after_virama,
            // A.3
            '\u{B7}' => previous == Some('l') && next == Some('l'),
            // A.4
            '\u{375}' => next.map(script) == Some(Script::Greek),
            // A.5 and A.6
            '\u{5F3}' | '\u{5F4}' => previous.map(script) == Some(Script::Hebrew),
            // A.7
            '\u{30FB}' => self.contents().japanese,
            // A.8 and A.9
            '\u{660}'..='\u{669}' => !self.contents().extended_arabic_digit,
            '\u{6F0}'..='\u{6F9}' => !self.contents().arabic_digit,
            _ => false,
        }
    }

    fn contents(&self) -> &Contents {
        self.contents.get_or_init(|| Contents {
            japanese: self
                .text
                .chars()
                .any(|c| matches!(script(c), Script::Hiragana | Script::Katakana | Script::Han)),
            arabic_digit: self.text.contains(|c| matches!(c, '\u{660}'..='\u{669}')),
            extended_arabic_digit: self.text.contains(|c| matches!(c, '\u{6F0}'..='\u{6F9}')),
        })
    }
}

/// What the rules that look at the whole string ask.
struct Contents {
    japanese: bool,
    arabic_digit: bool,
    extended_arabic_digit: bool,
}

fn joins(neighbours: impl Iterator<Item = char>, side: JoiningType) -> bool {
    neighbours
        .map(|c| CodePointMapData::<JoiningType>::new().get(c))
        .find(|&joining| joining != JoiningType::Transparent)
        .is_some_and(|joining| joining == side || joining == JoiningType::DualJoining)
}

fn script(c: char) -> Script {
    CodePointMapData::<Script>::new().get(c)
}
