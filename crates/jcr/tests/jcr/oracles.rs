//! Random rules, judged both by the matcher and by something independent of it.

use std::collections::BTreeSet;

use jidgate_jcr::{Document, Ruleset};
use proptest::prelude::*;
use proptest::sample::select;

use crate::{compile, report};

/// As written, and as the least count, the greatest and the step. No test array has 9 items.
type Repetition = (&'static str, usize, usize, usize);

const REPETITIONS: &[Repetition] = &[
    ("", 1, 1, 1),
    ("", 1, 1, 1),
    ("?", 0, 1, 1),
    ("*", 0, 9, 1),
    ("+", 1, 9, 1),
    ("*2", 2, 2, 1),
    ("*1..4%2", 1, 4, 2),
    ("*%2", 0, 9, 2),
];

#[derive(Clone, Debug)]
enum Item {
    Range(u8, u8),
    Group(bool, Vec<(Item, Repetition)>),
}

impl Item {
    fn written(&self) -> String {
        match self {
            Self::Range(low, high) => format!("{low}..{high}"),
            Self::Group(is_choice, items) => {
                let items: Vec<_> = items
                    .iter()
                    .map(|(item, (sign, ..))| format!("{} {sign}", item.written()))
                    .collect();
                format!("( {} )", items.join(if *is_choice { " | " } else { ", " }))
            }
        }
    }

    /// Each set of positions, as bits, that can be used up after those in `used`.
    fn take(&self, used: &BTreeSet<u32>, values: &[u8], ordered: bool) -> BTreeSet<u32> {
        let repeated = |used: BTreeSet<u32>, (item, (_, min, max, step)): &(Item, Repetition)| {
            let rounds =
                std::iter::successors(Some(used), |used| Some(item.take(used, values, ordered)));
            rounds.take(max + 1).skip(*min).step_by(*step).flatten().collect::<BTreeSet<_>>()
        };
        match self {
            Self::Range(low, high) => used
                .iter()
                .flat_map(|&bits| (0..values.len()).map(move |at| (bits, at)))
                .filter(
                    |&(bits, at)| if ordered { bits + 1 == 1 << at } else { bits & 1 << at == 0 },
                )
                .filter(|&(_, at)| (*low..=*high).contains(&values[at]))
                .map(|(bits, at)| bits | 1 << at)
                .collect(),
            Self::Group(true, items) => {
                items.iter().flat_map(|item| repeated(used.clone(), item)).collect()
            }
            Self::Group(false, items) => items.iter().fold(used.clone(), repeated),
        }
    }
}

fn group() -> impl Strategy<Value = Item> {
    fn of(item: impl Strategy<Value = Item>) -> impl Strategy<Value = Item> {
        let items = prop::collection::vec((item, select(REPETITIONS)), 1..4);
        (any::<bool>(), items).prop_map(|(is_choice, items)| Item::Group(is_choice, items))
    }
    let range = || (0..3u8, 0..3u8).prop_map(|(a, b)| Item::Range(a.min(b), a.max(b)));
    of(prop_oneof![2 => range(), 1 => of(range())])
}

fn joined(pieces: &'static [&'static str], most: usize) -> impl Strategy<Value = String> {
    prop::collection::vec(select(pieces), 1..most).prop_map(|pieces| pieces.concat())
}

#[rustfmt::skip]
const PATTERN_PIECES: &[&str] = &[
    "a", "B", "é", "1", " ", "-", ".", "^", "$", "|", "*", "+?", "?", "{2}", "{1,}", "{,", "(a|1)",
    "(?:B*)", r"\d", r"\W", r"\s", r"\b", r"\B", r"\n", r"\x41", r"\.", "[^a]", "[a-c1]", r"[\w-]",
    r"[^\S\n]", "[]", "[^]", "[[]", "[a&&b]", "]", "}", "#",
];

const TEXT_PIECES: &[&str] = &["a", "A", "b", "B", "é", "É", "1", "١", " ", "\n", "-", "[", "&"];

#[rustfmt::skip]
const TOKENS: &[&str] = &[
    "[", "]", "{", "}", "(", ")", ",", "|", "*", "?", "+", "%2", "1", "..", ":", "\"é\"", "/a/",
    "//", "$a", "$a=", "$b=", "$b", "@{not}", "@{unordered}", "@{root}", "@{augments $a}", " any ",
    "#", "\n",
];

proptest! {
    #![proptest_config(ProptestConfig { failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn arrays_agree_with_trying_everything(
        item in group(),
        ordered: bool,
        arrays in prop::collection::vec(prop::collection::vec(0..3u8, 0..5), 4),
    ) {
        let rules = format!("{} [ {} ]", if ordered { "" } else { "@{unordered}" }, item.written());
        let ruleset = compile(&rules);
        for values in arrays {
            let expected = item.take(&[0].into(), &values, ordered).contains(&((1 << values.len()) - 1));
            let json = format!("{values:?}");
            prop_assert_eq!(report(&ruleset, "", &json).is_valid(), expected, "{} on {}", rules, json);
        }
    }

    #[test]
    fn patterns_agree_with_an_ecmascript_engine(
        pattern in joined(PATTERN_PIECES, 5),
        flags in select(&["", "i", "s"][..]),
        texts in prop::collection::vec(joined(TEXT_PIECES, 4), 12),
    ) {
        // The other engine lets a word boundary repeat, which ECMA-262 does not.
        let ours = Ruleset::parse(&format!("/{pattern}/{flags}"));
        prop_assume!(ours.is_ok() || !pattern.to_lowercase().contains(r"\b"));
        let theirs = regress::Regex::with_flags(&pattern, flags);
        prop_assert_eq!(ours.is_ok(), theirs.is_ok());
        if let (Ok(ours), Ok(theirs)) = (ours, theirs) {
            for text in texts {
                let json = serde_json::to_string(&text).unwrap();
                let expected = theirs.find(&text).is_some();
                prop_assert_eq!(report(&ours, "", &json).is_valid(), expected, "{}", json);
            }
        }
    }

    #[test]
    fn any_text_compiles_or_gets_an_error_with_a_place(rules in joined(TOKENS, 10)) {
        match Ruleset::parse(&rules) {
            Err(error) => prop_assert!(error.to_string().contains('^')),
            Ok(ruleset) => {
                let document = Document::parse(r#"[1, {"é": []}]"#).unwrap();
                prop_assert!(ruleset.validator().iter().all(|root| root.validate(&document).is_ok()));
            }
        }
    }
}
