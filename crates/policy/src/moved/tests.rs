use jidgate_address::Part;

use super::*;
use crate::policy::Policy;
use crate::verdict::Mode;
use crate::{Action, Options, Slot};

/// `|` ends a batch, `,` a row, and `>` an old name.
fn plan(text: &str) -> Result<Moved, MovedError> {
    let row = |row: &str| <[&str; 2]>::from(row.trim().split_once('>').unwrap()).map(str::to_owned);
    let batches: Vec<Vec<_>> = text.split('|').map(|it| it.split(',').map(row).collect()).collect();
    Moved::new(&batches)
}

#[test]
fn every_spelling_of_an_old_name_leads_to_the_latest() {
    // An empty new name says that the address is not moved.
    for (text, cases) in [
        ("fussball@a>f@a", "Fußball@A./\u{7}>f@a, ｆussball@a>f@a, fussball@b>, a>, f@a>"),
        ("♚@a>k@a, a b@a>c@a", "♚@a/x>k@a, a b@a>c@a, ♛@a>"),
        ("henryⅣ@a>henryiv@a", "henryⅣ@a>, henryiv@a>"),
        ("a>b", "a>b, X@a/r>x@b, fußball@a>fußball@b, ♚@a>♚@b, a b@a>, x@sub.a>, x@b>"),
        ("bücher.example>b", "x@xn--bcher-kva.example>x@b, BÜCHER.example>b"),
        ("a>b, x@a>y@c", "x@a>y@c, z@a>z@b"),
        ("x@a>y@a, y@a>x@a", "x@a>, y@a>"),
        ("x@a>y@a, y@a>z@a", "x@a>y@a, y@a>"),
        ("x@a>y@a | y@a>z@a", "x@a>z@a, y@a>z@a, z@a>"),
        ("x@a>y@a | y@a>x@a", "x@a>, y@a>x@a"),
        ("x@a>y@a | y@a>z@a, z@a>y@a", "x@a>z@a, y@a>, z@a>"),
        ("x@a>y@a | w@a>x@a", "x@a>, w@a>x@a"),
        ("x@a>y@a | x@a>z@a", "x@a>z@a"),
        ("x@a>y@a | a>b", "x@a>y@b, y@a>y@b"),
        ("a>b | x@b>y@b", "x@a>y@b, z@a>z@b"),
        ("a>b | b>c, x@b>y@d", "x@a>y@d, z@a>z@c, a>c"),
        ("a>b | x@b>x@a", "x@a>, x@b>x@a, z@a>z@b"),
        ("a>b | x@b>y@a", "y@a>, x@a>y@a"),
        ("x@a>y@a | a>b | b>a", "x@a>y@a, y@a>, y@b>y@a, a>"),
    ] {
        let moved = plan(text).unwrap();
        for (old, new) in cases.split(", ").map(|case| case.split_once('>').unwrap()) {
            assert_eq!(moved.new_address(old).unwrap_or_default(), new, "{old} after {text}");
        }
    }
}

#[test]
fn a_row_that_cannot_be_meant_is_refused() {
    for (text, fault) in [
        ("x@a>b", Fault::Shape),
        ("x@a/r>y@a", Fault::Shape),
        ("x@>y@a", Fault::OldDomain),
        ("x@a\u{a0}>y@a", Fault::OldDomain),
        ("x@a>y@a, X@a>z@a", Fault::Twice),
        ("x@a>♚@a", Fault::New(Jid::parse("♚@a").unwrap_err())),
    ] {
        assert_eq!(plan(text).unwrap_err().fault, fault, "{text}");
    }
}

#[test]
fn the_list_for_the_shortcut_stays_short() {
    let names = |text: &str| plan(text).unwrap().plain_names();
    assert_eq!(names("X@a>y@a, ♚@a>k@a, b>c, s@a>t@a, t@a>s@a").as_deref(), Some("x@a b"));
    assert_eq!(names("♚@a>k@a"), None);
    let many = |row: fn(u32) -> String| (0..3000).map(row).collect::<Vec<_>>().join(",");
    assert_eq!(names(&(many(|n| format!("u{n}@a>v{n}@a")) + ",b>c")).as_deref(), Some("a b"));
    assert_eq!(names(&many(|n| format!("d{n}>e{n}"))).as_deref(), Some("*"));
}

#[test]
fn only_a_recipient_is_gone_and_whatever_the_mode() {
    let moved = plan("♚@a>zoë#1@b, c>d").unwrap();
    let enforcing = Policy { moved, ..Policy::default() };
    let options = Options::default().with_action(Slot::To, Action::Off);
    let lenient = Policy { mode: Mode::Observe, options, ..enforcing.clone() };
    for (policy, part, stand_in) in
        [(&enforcing, Some(Part::Localpart), "domain"), (&lenient, None, "bare")]
    {
        for slot in [Slot::To, Slot::Component] {
            let verdict = policy.judge(slot, "♚@a").unwrap();
            assert!(verdict.bounces() && verdict.text.ends_with(" zoë#1@b"));
            assert_eq!(verdict.uri.as_deref(), Some("xmpp:zo%C3%AB%231@b"));
            assert_eq!((verdict.part, verdict.stand_in), (part, Some(stand_in)));
        }
        assert_eq!(policy.judge(Slot::To, "♚@c").unwrap().uri.unwrap(), "xmpp:%E2%99%9A@d");
        assert_eq!([Slot::From, Slot::Roster].map(|slot| policy.judge(slot, "x@c")), [None, None]);
        assert!(policy.refuses_name("x", "c").is_some() && policy.refuses_name("x", "d").is_none());
        assert_eq!(&Policy::from_handover(&policy.to_handover()).unwrap(), policy);
    }
}
