//! Portable usernames.

use jidgate_address::portable::{Profile, protocols_without};
use jidgate_address::{Exceptions, Rule};

fn rule(profile: Profile, name: &str) -> Option<Rule> {
    profile.localpart(name).err().map(|error| error.rule())
}

#[test]
fn eight_ascii_marks_pass_and_24_do_not() {
    let marks = ('!'..='~').filter(char::is_ascii_punctuation);
    let (passed, refused): (Vec<_>, Vec<_>) =
        marks.partition(|c| rule(Profile::STRICT, &format!("a{c}b")).is_none());
    assert_eq!(String::from_iter(passed), "!$*+-=_~");
    assert_eq!(refused.len(), 24);
    for c in refused {
        assert_eq!(rule(Profile::STRICT, &format!("a{c}b")), Some(Rule::NotPortable));
    }
}

#[test]
fn mapping_comes_first_and_the_other_rules_still_hold() {
    assert_eq!(Profile::STRICT.localpart("Ｊose\u{301}").unwrap(), "josé");
    // NFC makes a semicolon of the Greek question mark.
    for name in ["a．b", "a\u{37E}"] {
        let error = Profile::STRICT.localpart(name).unwrap_err();
        assert_eq!((error.rule(), error.offset()), (Rule::NotPortable, 1));
        assert!(error.to_string().contains("email addresses"), "{error}");
    }
    assert_eq!(rule(Profile::STRICT, "aא"), Some(Rule::Bidi));
    assert_eq!(rule(Profile::STRICT, "+1555"), None);
    assert_eq!(rule(Profile::STRICT, "♚"), Some(Rule::Symbol));
    assert_eq!(rule(Profile::STRICT, &"ａ".repeat(1023)), None);
    assert_eq!(rule(Profile::STRICT, &"a".repeat(1024)), Some(Rule::Length));
    assert_eq!(Profile::STRICT.address("A@b.c/d.e", Exceptions::NONE).unwrap(), "a@b.c/d.e");
}

#[test]
fn a_refusal_names_the_protocols() {
    assert_eq!(
        Profile::STRICT.localpart("a#b").unwrap_err().to_string(),
        "the localpart may not contain U+0023, which these cannot carry: SIP URIs, acct: URIs"
    );
    assert_eq!(protocols_without('&').collect::<Vec<_>>(), ["XMPP addresses"]);
    assert_eq!(protocols_without('@').count(), 5);
}

#[test]
fn single_characters_can_be_allowed_again() {
    let with_dots = Profile::STRICT.allowing('.').unwrap();
    assert_eq!(rule(with_dots, "a.b.c"), None);
    assert_eq!(rule(with_dots, "a.b,c"), Some(Rule::NotPortable));
    for name in [".a", "a.", "a..b"] {
        assert_eq!(rule(with_dots, name), Some(Rule::MisplacedDot));
    }
    for c in ['@', '\'', 'a', '+', ' ', '．', '♚'] {
        assert!(Profile::STRICT.allowing(c).is_err(), "{c}");
    }
    assert_eq!(with_dots.suggest("A..b#(c)").unwrap(), "a.b_c");
    assert_eq!(Profile::STRICT.suggest("..."), None);
}
