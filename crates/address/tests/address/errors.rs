//! Where an error points, and what is suggested instead.

use jidgate_address::Part::{Domainpart, Localpart, Resourcepart};
use jidgate_address::{Jid, Rule};

#[test]
fn the_offset_is_that_of_the_character_in_the_input() {
    // The bar marks the offset.
    let cases = [
        ("henry|Ⅳ@x", Localpart, Some('Ⅳ')),
        ("ＡＢ|♚@x", Localpart, Some('♚')),
        ("İİe\u{301}ｶﾞ|＠@x", Localpart, Some('＠')),
        ("\u{1112}\u{1161}\u{11AB}| @x", Localpart, Some(' ')),
        ("ΟΔΟΣ|♚@x", Localpart, Some('♚')),
        ("l·la|·@x", Localpart, Some('·')),
        ("a|=\u{338}@x", Localpart, Some('≠')),
        ("אב|Cג@x", Localpart, Some('C')),
        ("é@Ｘ。ẞ|☃.net", Domainpart, Some('☃')),
        ("a@b.|xn--n3h.net", Domainpart, Some('☃')),
        ("a@ab|--c", Domainpart, Some('-')),
        ("a@b.|.c", Domainpart, None),
        ("a@|", Domainpart, None),
        ("a@|[::g]", Domainpart, None),
        ("Ａ@Ｘ./e\u{301}\u{A0}|\u{202E}", Resourcepart, Some('\u{202E}')),
        ("a@x/|\u{2003}r", Resourcepart, Some('\u{2003}')),
        ("a@x/|", Resourcepart, None),
    ];
    for (marked, part, code_point) in cases {
        let error = Jid::parse(&marked.replace('|', "")).unwrap_err();
        let expected = (part, code_point, marked.find('|').unwrap());
        assert_eq!((error.part(), error.code_point(), error.offset()), expected, "{marked:?}");
    }
}

#[test]
fn a_message_never_quotes_the_input() {
    let error = Jid::parse("x/\u{1B}[2J").unwrap_err();
    assert_eq!(error.rule(), Rule::Control);
    assert_eq!(error.to_string(), "the resourcepart may not contain U+001B, a control character");
}

#[test]
fn suggestions_mend_what_a_writer_did_not_mean() {
    let cases = [
        ("henryⅣ@example.com", "henryiv@example.com"),
        ("𝐣𝐮𝐥𝐢𝐞𝐭@ﬁx.example", "juliet@fix.example"),
        (" <juliet@example.com>\n", "juliet@example.com"),
        ("\"juliet\"@example.com", "juliet@example.com"),
        ("jul\u{200B}iet@exam\u{AD}ple.com/a\u{202E}b", "juliet@example.com/ab"),
        ("D’Artagnan@example.com", r"d\27artagnan@example.com"),
        ("foo bar@example.com", r"foo\20bar@example.com"),
        ("anne–marie@example.com", "anne-marie@example.com"),
        ("xmpp:caf%C3%A9@example.com?join", "café@example.com"),
        ("a@example..com:5222/", "a@example.com"),
        ("a@2001:db8::1", "a@[2001:db8::1]"),
        ("a@[::1]:5222", "a@[::1]"),
        ("a@x/ my\tphone", "a@x/my phone"),
        ("علی\u{200C}رضا@x/ r", "علی\u{200C}رضا@x/r"),
    ];
    for (input, expected) in cases {
        assert_eq!(Jid::suggest(input).as_ref().map(Jid::as_str), Some(expected), "{input:?}");
    }
    assert_eq!(jidgate_address::Resourcepart::suggest(" phone").unwrap(), "phone");
}

#[test]
fn no_suggestion_is_another_name() {
    for input in ["juliet@example.com", "erin♚@x", "@x", "a@", "a@☃.net", "a@b_c", "a@b@c", ""]
    {
        assert_eq!(Jid::suggest(input), None, "{input:?}");
    }
}
