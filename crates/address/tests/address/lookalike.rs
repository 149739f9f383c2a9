//! UTS 39.

use jidgate_address::lookalike::RestrictionLevel::{self, *};
use jidgate_address::lookalike::*;
use jidgate_address::{Jid, Part};
use unicode_normalization::UnicodeNormalization;

use crate::{fields, from_hex, public_data};

#[test]
#[ignore = "needs JIDGATE_TEST_DATA"]
fn every_public_confusable_has_its_prototype() {
    let file = public_data("public/unicode-18/confusables.txt");
    let text = |field: &str| -> String {
        field.split(' ').map(|number| char::from_u32(from_hex(number)).unwrap()).collect()
    };
    let ignorable =
        icu_properties::CodePointSetData::new::<icu_properties::props::DefaultIgnorableCodePoint>();
    let mut checked = 0;
    for row in fields(&file) {
        let (source, prototype) = (text(row[0]), text(row[1]));
        // The algorithm decomposes, and drops what is ignorable, before it looks anything up.
        if source.nfd().eq(source.chars()) && !source.contains(|c| ignorable.contains(c)) {
            assert_eq!(skeleton(&source), prototype.nfd().collect::<String>(), "{row:?}");
            checked += 1;
        }
    }
    assert!(checked > 5000, "{checked}");
}

#[test]
fn skeletons_join_what_looks_alike() {
    let pairs =
        [("ju1iet", "juliet"), ("rnary", "mary"), ("расе", "pace"), ("a\u{200D}é", "ae\u{301}")];
    for (first, second) in pairs {
        assert_eq!(skeleton(first), skeleton(second));
    }
    assert_ne!(skeleton("jose"), skeleton("josé"));
}

#[test]
fn the_bidi_skeleton_goes_by_display_order() {
    // The example of UTS 39 section 4, which only left-to-right text confuses.
    let (first, second) = ("A1<\u{5E9}\u{5C2}", "\u{391}\u{5E9}\u{5BA}>1");
    assert_eq!(skeleton(first), skeleton(second));
    let in_rtl = |text| bidi_skeleton(text, Direction::RightToLeft);
    assert_ne!(in_rtl(first), in_rtl(second));
    assert_eq!(skeleton("אב2"), skeleton("2אב"));
    assert_eq!(in_rtl("(a"), "a)");
    assert_eq!(bidi_skeleton("ב!", Direction::FirstStrong), "!ב");
    assert_eq!(skeleton("ב!"), "ב!");
}

#[test]
fn the_caseless_skeleton_covers_the_ways_to_write_a_name() {
    let alike = [
        ("r0meo", "romeo"),
        ("juiiet", "juliet"),
        ("JULIET", "juliet"),
        ("ROMEO", "rorneo"),
        ("adm1n", "admin"),
        ("ветн", "beth"),
        ("марк", "mapk"),
        ("admi\u{307}n", "admin"),
        ("josé\u{301}", "josé"),
    ];
    for (first, second) in alike {
        assert_eq!(caseless_skeleton(first), caseless_skeleton(second), "{first}");
    }
    for (first, second) in [("nina", "vina"), ("yan", "uan"), ("anna", "ana"), ("ż", "z")] {
        assert_ne!(caseless_skeleton(first), caseless_skeleton(second), "{first}");
    }
}

#[test]
fn restriction_levels() {
    let cases: [(_, &[&str]); 5] = [
        (AsciiOnly, &["juliet", "+1555"]),
        (SingleScript, &["josé+1", "иван_2", "山田たろうー", "김民준", "ㄅ中", "𠮷", "ᏣᎳᎩ", "ꙮко"]),
        (HighlyRestrictive, &["taro山田さん", "kim민준", "aㄅ中"]),
        (ModeratelyRestrictive, &["rajराज", "aก"]),
        (MinimallyRestrictive, &["pаypal", "aα", "aᏣ", "さ민", "aकก", "иα"]),
    ];
    for (level, names) in cases {
        names.iter().for_each(|name| assert_eq!(RestrictionLevel::of(name), level, "{name}"));
    }
    assert_eq!(scripts("1ーpаyカ"), [("Latin", 'p'), ("Cyrillic", 'а'), ("Katakana", 'カ')]);
}

#[test]
fn number_systems() {
    for name in ["a", "a09", "০৯", "〇1", "𝟘𝟡"] {
        assert!(!mixes_number_systems(name), "{name}");
    }
    for name in ["8৪", "٠۰", "𝟗𝟘"] {
        assert!(mixes_number_systems(name), "{name}");
    }
}

#[test]
fn comparison_says_where_addresses_differ() {
    let likeness = |a, b| compare(&Jid::parse(a).unwrap(), &Jid::parse(b).unwrap());
    let spelt = |places: Vec<Difference>| -> Vec<_> {
        places.into_iter().map(|at| (at.part, format!("{}:{}", at.first, at.second))).collect()
    };
    assert_eq!(likeness("A@x.", "a@X"), Likeness::Same);
    let Likeness::Confusable(places) = likeness("romeo@pace/I", "r0rneo@pаce/l") else { panic!() };
    let expected = [
        (Part::Localpart, "o:0"),
        (Part::Localpart, "m:rn"),
        (Part::Domainpart, "a:а"),
        (Part::Resourcepart, "I:l"),
    ];
    assert_eq!(spelt(places), expected.map(|(part, text)| (part, text.to_owned())));
    let Likeness::Different(parts) = likeness("ju1iet@x/a", "juliet@x/A") else { panic!() };
    assert_eq!(spelt(parts), [(Part::Resourcepart, "a:A".to_owned())]);
    assert!(matches!(likeness("x", "a@x"), Likeness::Different(_)));
}
