//! Seeded property tests.

use jidgate_address::legacy::{self, Unassigned};
use jidgate_address::lookalike::{self, Likeness};
use jidgate_address::portable::Profile;
use jidgate_address::uri::{Query, RawAddress, Uri};
use jidgate_address::{Domainpart, Error, Exception, Exceptions, Jid, Localpart, Resourcepart};
use jidgate_address::{escape, nickname};
use proptest::prelude::*;
use proptest::sample::{select, subsequence};
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};

/// Pieces that go together, so that a fair share of what is built from one row is valid.
#[rustfmt::skip]
const ROWS: &[&[&str]] = &[
    &["a", "z", "0", "9", "example", "conference", "A", "Z", ".a", "-a"],
    &["a", "b", "x", "n", "-", "-", ".", "_", "+", "xn--", "tda", "mnchen-3ya", "4db", "N3H"],
    &["e", "É", "ß", "ẞ", "İ", "Ⱥ", "\u{212A}", "l", "·", "\u{301}", "\u{316}", "\u{323}", "ǖ", "."],
    &["Σ", "σ", "ς", "Ο", "ά", "\u{375}", "\u{345}", "ᾈ", "я", "Ж", "Ꭰ", "ꭰ", "1", "."],
    &["א", "ב", "׳", "\u{5B0}", "ب", "ا", "\u{653}", "\u{64E}", "\u{200C}", "١", "۱", "1", "-", ".a"],
    &["क", "\u{94D}", "\u{93C}", "न", "\u{200D}", "க", "\u{BC6}", "\u{BBE}", "ে", "া", "\u{BD7}"],
    &["田", "𠮷", "ア", "ｶ", "ﾞ", "・", "。", "Ａ", "가", "\u{1100}", "\u{1161}", "\u{11A8}", "\u{F900}"],
    &["a", " ", "\u{A0}", "\u{2000}", "♚", "❤", "\u{FE0F}", "\u{200D}", "🦊", "Ⅳ", "¨", "\u{AD}"],
    &["\\", "20", "5c", "2F", "3a", "%", "41", "'", ":", "@", "/", "?", "#", "[", "]", "=", "\u{338}"],
];

fn text() -> impl Strategy<Value = String> {
    let from_row = |longest| {
        (select(ROWS), prop::collection::vec(any::<u8>(), 1..longest)).prop_map(|(row, picks)| {
            picks.into_iter().map(|pick| row[usize::from(pick) % row.len()]).collect::<String>()
        })
    };
    prop_oneof![
        12 => from_row(5),
        2 => from_row(40),
        2 => (from_row(3), from_row(3)).prop_map(|(first, second)| first + &second),
        1 => prop::collection::vec(any::<char>(), 0..3).prop_map(String::from_iter),
        4 => Just("x".to_owned()),
    ]
}

fn address() -> impl Strategy<Value = String> {
    use prop::option::of;
    (of(text()), text(), of(text())).prop_map(|(local, domain, resource)| {
        let local = local.map(|local| local + "@").unwrap_or_default();
        local + &domain + &resource.map(|resource| format!("/{resource}")).unwrap_or_default()
    })
}

fn exceptions() -> impl Strategy<Value = Exceptions> {
    subsequence(Exception::ALL, 0..=3).prop_map(Exceptions::from_iter)
}

/// `property` says whether the case was one that it could test, and a tenth must be.
fn holds<S: Strategy>(cases: u32, strategy: S, property: impl Fn(S::Value) -> bool) {
    let config = Config { cases, failure_persistence: None, ..Config::default() };
    let rng = TestRng::deterministic_rng(RngAlgorithm::XorShift);
    let tested = std::cell::Cell::new(0);
    let outcome = TestRunner::new_with_rng(config, rng).run(&strategy, |value| {
        tested.set(tested.get() + u32::from(property(value)));
        Ok(())
    });
    outcome.unwrap();
    assert!(tested.get() > cases / 10, "only {} cases were tested", tested.get());
}

#[test]
fn the_fast_and_general_paths_agree() {
    holds(20_000, (address(), exceptions()), |(input, exceptions)| {
        let fast = Jid::parse_with(&input, exceptions);
        let general = Jid::parse_by_general_path(&input, exceptions);
        assert_eq!(fast, general);
        let (Ok(fast), Ok(general)) = (fast, general) else { return false };
        assert_eq!(fast.localpart(), general.localpart());
        assert_eq!(fast.resourcepart(), general.resourcepart());
        true
    });
}

#[test]
fn the_paths_agree_on_each_part_alone() {
    holds(10_000, text(), |text| {
        let general = |input: String| {
            Jid::parse_by_general_path(&input, Exceptions::NONE).ok().map(Jid::into_owned)
        };
        let ours = Resourcepart::parse(&text).ok().and_then(|part| general(format!("x/{part}")));
        assert_eq!(ours, general(format!("x/{text}")));
        if text.contains(['@', '/']) {
            return false;
        }
        let ours = Localpart::parse(&text).ok().map(|part| format!("{part}@x"));
        assert_eq!(ours, general(format!("{text}@x")).map(String::from));
        let ours = Domainpart::parse(&text).ok().map(String::from);
        assert_eq!(ours, general(text).map(String::from));
        ours.is_some()
    });
}

/// The vector path works in blocks, so every place in every length is a case of its own.
#[test]
fn the_paths_agree_wherever_an_ascii_character_stands() {
    for length in (1..=20).chain([31, 32, 33, 47, 48, 49, 63, 64, 65, 66, 80, 81, 112, 113]) {
        let (usual, long) = (format!("{:a<44}@b/", ""), format!("{:A<60}@b/", ""));
        let starts = ["", "a@", "a@b/", "é@b/", &usual, &long];
        for (start, place) in starts.into_iter().flat_map(|s| (0..length).map(move |p| (s, p))) {
            for odd in ["@", "/", ".", "..", "-", "A", "_", " ", "\x7F", "é"] {
                let mut input = format!("{start:a<length$}");
                let (place, replaced) = input.char_indices().nth(place).unwrap();
                input.replace_range(place..place + replaced.len_utf8(), odd);
                let general = Jid::parse_by_general_path(&input, Exceptions::NONE);
                assert_eq!(Jid::parse(&input), general, "{input:?}");
            }
        }
    }
}

#[test]
fn the_paths_agree_on_a_labels_whole_and_damaged() {
    let odd = select(&["", "-", "a", "9", "A", "é", "."][..]);
    let damage = prop::option::weighted(0.3, (any::<prop::sample::Index>(), odd));
    let label = prop_oneof![text(), "[a-zà-ö]{1,60}|[α-ω]{1,40}|[一-鿿]{1,22}|[א-ת]{1,9}[0-9]?"];
    let other = prop_oneof![text(), "x|x{62,64}|1|xn--tda|xn--4db|(x{60}[.]){3}x{1,60}"];
    holds(20_000, (label, other, any::<bool>(), damage), |(label, other, is_first, damage)| {
        let mut encoded = idna::punycode::encode_str(&label).unwrap();
        if let Some((index, odd)) = damage.filter(|_| !encoded.is_empty()) {
            let place = index.index(encoded.len());
            encoded.replace_range(place..=place, odd);
        }
        let domain = if is_first {
            format!("xn--{encoded}.{other}")
        } else {
            format!("{other}.xn--{encoded}")
        };
        let input = format!("a@{domain}/r");
        let general = Jid::parse_by_general_path(&input, Exceptions::NONE);
        assert_eq!(Jid::parse(&input), general, "{input:?}");
        if !domain.contains('/') {
            let alone = Domainpart::parse(&domain).ok();
            assert_eq!(alone, general.as_ref().ok().map(Jid::domainpart), "{domain:?}");
        }
        general.is_ok()
    });
}

#[test]
fn enforcement_is_idempotent() {
    holds(5000, (address(), exceptions()), |(input, exceptions)| {
        let Ok(jid) = Jid::parse_with(&input, exceptions) else { return false };
        let again = Jid::parse_with(jid.as_str(), exceptions).unwrap();
        assert_eq!(again.as_str().as_ptr(), jid.as_str().as_ptr());
        assert_eq!(again, jid);
        assert_eq!(Jid::parse_with(&jid.to_a_label_form(), exceptions).unwrap(), jid);
        true
    });
}

#[test]
fn escaping_round_trips() {
    holds(3000, text(), |name| {
        let Ok(escaped) = escape::escape(&name) else { return false };
        assert_eq!(escape::unescape(&escaped), name);
        assert!(!escaped.contains([' ', '"', '&', '\'', '/', ':', '<', '>', '@']));
        if let Ok(localpart) = escape::to_localpart(&name) {
            assert_eq!(escape::to_localpart(&escape::unescape(localpart.as_str())), Ok(localpart));
        }
        escaped != name || name.is_ascii()
    });
}

#[test]
fn uris_round_trip() {
    holds(3000, (address(), text(), text(), exceptions()), |(input, key, value, exceptions)| {
        let Ok(jid) = Jid::parse_with(&input, exceptions) else { return false };
        let uri =
            Uri::new(jid).with_query(Query::new(&key).with(&key, &value)).with_fragment(value);
        assert!(uri.to_uri().is_ascii());
        assert_eq!(Uri::parse_with(&uri.to_uri(), exceptions).as_ref(), Ok(&uri));
        assert_eq!(Uri::parse_with(&uri.to_iri(), exceptions).as_ref(), Ok(&uri));
        true
    });
}

#[test]
fn no_input_panics_and_every_error_points_into_it() {
    holds(4000, (address(), text()), |(input, part)| {
        let points_into = |input: &str, error: Option<Error>| {
            assert!(error.is_none_or(|error| input.is_char_boundary(error.offset())), "{error:?}");
        };
        points_into(&input, Jid::parse(&input).err());
        points_into(&input, Jid::prepare(&input).err());
        points_into(&input, legacy::address(&input, Unassigned::Allow).err());
        points_into(&input, Profile::STRICT.address(&input, Exceptions::NONE).err());
        points_into(&part, nickname::comparison_form(&part).err());
        points_into(&part, escape::to_localpart(&part).err());
        let uri = format!("xmpp:{input}");
        points_into(&uri, RawAddress::find(&uri).unwrap().enforce(Exceptions::NONE).err());
        assert!(Uri::parse(&uri).err().is_none_or(|error| !error.to_string().is_empty()));
        assert_eq!(
            lookalike::skeleton(&input).is_empty(),
            lookalike::caseless_skeleton(&input).is_empty()
        );
        if let Some(suggestion) = Jid::suggest(&input) {
            assert_eq!(Jid::parse(suggestion.as_str()).as_ref(), Ok(&suggestion));
        }
        true
    });
}

#[test]
fn comparison_is_symmetric_and_says_where() {
    holds(3000, (text(), text()), |(first, second)| {
        let jid = |text| format!("x/{text}").parse::<Jid>();
        let (Ok(first), Ok(second)) = (jid(first), jid(second)) else { return false };
        match (lookalike::compare(&first, &second), lookalike::compare(&second, &first)) {
            (Likeness::Same, Likeness::Same) => assert_eq!(first, second),
            (Likeness::Confusable(there), Likeness::Confusable(back))
            | (Likeness::Different(there), Likeness::Different(back)) => {
                assert!(first != second && !there.is_empty() && !back.is_empty());
            }
            mismatch => panic!("{mismatch:?}"),
        }
        true
    });
}
