//! Mixed scripts and mixed numbers (UTS 39 section 5).

use std::fmt;

use icu_properties::props::GeneralCategory;
use unicode_security::mixed_script::AugmentedScriptSet;

use crate::property;

/// The most scripts that a message names.
const MAX_NAMED: usize = 4;

/// How far a name mixes scripts (section 5.2), from the safest up.
///
/// The identifier profile is the address format itself, so a rare letter does not by itself raise
/// the level, and no name is Unrestricted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum RestrictionLevel {
    /// Only ASCII.
    AsciiOnly,
    /// One script, where the usual mixes of Japanese, Korean and Chinese each count as one.
    SingleScript,
    /// Latin with Japanese, Korean or Chinese.
    HighlyRestrictive,
    /// Latin with one other widely used script, but not Cyrillic or Greek.
    ModeratelyRestrictive,
    /// Any mix.
    MinimallyRestrictive,
}

impl RestrictionLevel {
    /// The strictest level that `name` meets.
    pub fn of(name: &str) -> Self {
        if name.is_ascii() {
            return Self::AsciiOnly;
        }
        if !AugmentedScriptSet::for_str(name).is_empty() {
            return Self::SingleScript;
        }
        let latin = AugmentedScriptSet::for_char('a').base;
        let mut rest = AugmentedScriptSet::default();
        name.chars()
            .map(AugmentedScriptSet::for_char)
            .filter(|set| set.base.intersection(latin).is_empty())
            .for_each(|set| rest.intersect_with(set));
        if rest.jpan || rest.kore || rest.hanb {
            return Self::HighlyRestrictive;
        }
        let mut recommended = rest.base.iter().filter(|script| script.is_recommended());
        if recommended.any(|script| !matches!(script.short_name(), "Cyrl" | "Grek")) {
            return Self::ModeratelyRestrictive;
        }
        Self::MinimallyRestrictive
    }

    /// The name in settings and JSON, such as `highly-restrictive`.
    pub fn name(self) -> &'static str {
        match self {
            Self::AsciiOnly => "ascii-only",
            Self::SingleScript => "single-script",
            Self::HighlyRestrictive => "highly-restrictive",
            Self::ModeratelyRestrictive => "moderately-restrictive",
            Self::MinimallyRestrictive => "minimally-restrictive",
        }
    }
}

impl fmt::Display for RestrictionLevel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// The scripts of `name` in order of appearance, such as `Latin`, each with its first character.
///
/// A character that several scripts share counts only if none of them is there already.
pub fn scripts(name: &str) -> Vec<(&'static str, char)> {
    let mut found: Vec<(&'static str, char)> = Vec::new();
    for shared in [false, true] {
        for c in name.chars() {
            let set = AugmentedScriptSet::for_char(c);
            let names = || set.base.iter().map(|script| script.full_name());
            let known = names().any(|name| found.iter().any(|(script, _)| *script == name));
            if !set.is_all() && !known && shared == (set.base.len() > 1) {
                found.extend(names().next().map(|script| (script, c)));
            }
        }
    }
    found
}

/// The first few [`scripts`], as in `Latin (U+0070), Cyrillic (U+0430)`.
pub fn list_scripts(name: &str) -> String {
    let named = scripts(name).into_iter().take(MAX_NAMED);
    let named = named.map(|(script, c)| format!("{script} (U+{:04X})", u32::from(c)));
    named.collect::<Vec<_>>().join(", ")
}

/// Whether `name` has decimal digits of two systems, such as `8` and Bengali `৪` (section 5.3).
pub fn mixes_number_systems(name: &str) -> bool {
    let mut zeros = name.chars().filter(|&c| is_digit(c)).map(zero_of);
    zeros.next().is_some_and(|first| zeros.any(|zero| zero != first))
}

/// Unicode encodes digits in runs from zero to nine, and some runs adjoin.
fn zero_of(digit: char) -> u32 {
    let digits_before = ('\0'..digit).rev().take_while(|&c| is_digit(c)).count();
    u32::from(digit) - (digits_before % 10) as u32
}

fn is_digit(c: char) -> bool {
    property::general_category(c) == GeneralCategory::DecimalNumber
}
