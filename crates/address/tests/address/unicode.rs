//! The derived property of every code point, and the version of the data behind it.

use icu_properties::props::{CanonicalCombiningClass, ChangesWhenLowercased, GeneralCategory};
use icu_properties::{CodePointMapData, CodePointSetData};
use jidgate_address::{
    Domainpart, Exceptions, Jid, Localpart, Resourcepart, Rule, UNICODE_VERSION,
};
use unicode_normalization::char::{canonical_combining_class, is_public_assigned};
use unicode_security::mixed_script::AugmentedScriptSet;

use crate::{fields, from_hex, public_data};

/// These have a contextual rule that a lone digit meets.
fn is_arabic_digit(c: char) -> bool {
    matches!(c, '\u{660}'..='\u{669}' | '\u{6F0}'..='\u{6F9}')
}

fn code_points(first: &str, last: &str) -> impl Iterator<Item = char> + use<> {
    (from_hex(first)..=from_hex(last)).filter_map(char::from_u32)
}

/// Preparation maps next to nothing, so it shows a code point's own property.
#[test]
#[ignore = "needs JIDGATE_TEST_DATA"]
fn precis_properties_match_the_public_tables() {
    let mut seen = vec![None; 0x11_0000];
    for version in ["16.0", "15.0", "6.3"] {
        let path = format!("public/precis_i18n/derived-props-{version}.txt");
        let file = public_data(&path);
        for line in file.lines().filter(|line| !line.contains("UNASSIGNED")) {
            let (range, value) = line.split_once(' ').unwrap();
            let (first, last) = range.split_once('-').unwrap();
            let expected = precis_rules(value);
            for c in code_points(first, last) {
                // The newest table says why; the older ones must agree on whether.
                let refused = (expected.0.is_some(), expected.1.is_some());
                match seen[c as usize].replace(refused) {
                    None => check_precis(c, expected),
                    Some(newer) => assert_eq!(newer, refused, "{c:?}"),
                }
            }
        }
    }
    assert!(seen.iter().flatten().count() > 290_000);
}

/// The rules by which IdentifierClass and FreeformClass refuse a code point that stands alone.
fn precis_rules(value: &str) -> (Option<Rule>, Option<Rule>) {
    let (property, reason) = value.split_once('/').unwrap();
    let rule = match (property, reason) {
        ("PVALID", _) => return (None, None),
        ("CONTEXTJ", _) => Rule::ContextJ,
        ("CONTEXTO", _) => Rule::ContextO,
        (_, "controls") => Rule::Control,
        (_, "old_hangul_jamo") => Rule::OldHangulJamo,
        (_, "precis_ignorable_properties") => Rule::Ignorable,
        (_, "has_compat") => Rule::Compatibility,
        (_, "other_letter_digits") => Rule::OtherLetterOrDigit,
        (_, "punctuation") => Rule::Punctuation,
        (_, "spaces") => Rule::Space,
        (_, "symbols") => Rule::Symbol,
        _ => Rule::Disallowed,
    };
    (Some(rule), (property != "FREE_PVAL").then_some(rule))
}

fn check_precis(c: char, expected: (Option<Rule>, Option<Rule>)) {
    let (identifier, freeform) = if is_arabic_digit(c) { (None, None) } else { expected };
    let text = c.to_string();
    assert_eq!(Resourcepart::prepare(&text).err().map(|e| e.rule()), freeform, "{c:?}");
    let ours = Localpart::prepare(&text).err().map(|error| error.rule());
    match c {
        '"' | '&' | '\'' | '/' | ':' | '<' | '>' | '@' => assert_eq!(ours, Some(Rule::Excluded)),
        // Width mapping comes first, so no localpart ever holds these.
        '\u{3000}' | '\u{FF01}'..='\u{FFEE}' => {
            assert_ne!(Localpart::prepare(&text).as_deref(), Ok(text.as_str()));
        }
        _ => assert_eq!(ours, identifier, "{c:?}"),
    }
}

pub fn idna_table() -> Vec<(char, String)> {
    let file = public_data("public/unicode-18/Idna2008.txt");
    let rows = fields(&file).flat_map(|row| {
        let (first, last) = row[0].split_once("..").unwrap_or((row[0], row[0]));
        code_points(first, last).map(move |c| (c, row[1].to_owned()))
    });
    rows.collect()
}

#[test]
#[ignore = "needs JIDGATE_TEST_DATA"]
fn idna_properties_match_the_public_table() {
    let table = idna_table();
    assert_eq!(table.len(), ('\0'..=char::MAX).count());
    for (c, expected) in table {
        let label = format!("a{c}a");
        let ours = match Domainpart::prepare(&label).map_err(|error| error.rule()) {
            _ if c.is_ascii_uppercase() || ".。．｡".contains(c) => "DISALLOWED",
            Err(Rule::Bidi) | Ok(_) if is_arabic_digit(c) => "CONTEXTO",
            Err(Rule::Bidi) | Ok(_) => "PVALID",
            Err(Rule::ContextJ) => "CONTEXTJ",
            Err(Rule::ContextO) => "CONTEXTO",
            Err(Rule::Unassigned) => "UNASSIGNED",
            Err(_) => "DISALLOWED",
        };
        assert_eq!(ours, expected, "{c:?}");
    }
}

#[test]
fn the_fast_paths_agree_on_every_character() {
    // Ideographs and syllables are alike by the thousand.
    let in_bulk = |c| matches!(c, '\u{3400}'..='\u{D7A3}' | '\u{20000}'..='\u{3FFFF}');
    let sampled = |c: char| {
        !in_bulk(c) || ('\u{A000}'..'\u{AC00}').contains(&c) || u32::from(c).is_multiple_of(61)
    };
    for c in ('\0'..=char::MAX).filter(|&c| is_public_assigned(c) && sampled(c)) {
        for input in [format!("a{c}@x"), format!("a{c}"), format!("x/a{c}")] {
            let general = Jid::parse_by_general_path(&input, Exceptions::NONE);
            assert_eq!(Jid::parse(&input), general, "{input:?}");
        }
    }
}

/// ICU states no version, so its tables are held against those of the crates that do.
#[test]
fn all_data_is_of_one_version() {
    assert_eq!(unicode_normalization::UNICODE_VERSION, UNICODE_VERSION);
    let (major, minor, update) = UNICODE_VERSION;
    assert_eq!(unicode_security::UNICODE_VERSION, (major.into(), minor.into(), update.into()));
    assert!(Jid::parse("\u{378}").unwrap_err().to_string().contains(&format!("Unicode {major} ")));

    let case = icu_casemap::CaseMapper::new();
    for c in ('\0'..'\u{40000}').chain('\u{E0000}'..'\u{E1000}') {
        let category = CodePointMapData::<GeneralCategory>::new().get(c);
        let assigned =
            !matches!(category, GeneralCategory::Unassigned | GeneralCategory::PrivateUse);
        assert_eq!(is_public_assigned(c), assigned, "normalization of {c:?}");
        assert_eq!(!AugmentedScriptSet::for_char(c).is_empty(), assigned, "script of {c:?}");
        let class = CodePointMapData::<CanonicalCombiningClass>::new().get(c);
        assert_eq!(class.0, canonical_combining_class(c), "{c:?}");
        let lowers = CodePointSetData::new::<ChangesWhenLowercased>().contains(c);
        assert_eq!(case.simple_lowercase(c) != c, lowers, "case of {c:?}");
    }
}
