//! To and from the `jid` and `minidom` crates.

use jidgate_address::ConversionError::{Changed, Invalid, Stringprep};
use jidgate_address::{BareJid, FullJid, Jid, Part, Rule};
use minidom::Element;

#[test]
fn an_address_that_both_rules_leave_alone_passes_both_ways() {
    for input in ["x.example", "josé@münchen.example/Büro ♚", "a@[2001:db8::1]", "a@192.0.2.1/r"]
    {
        let theirs = jid::Jid::try_from(Jid::parse(input).unwrap()).unwrap();
        assert_eq!(theirs.as_str(), input);
        assert_eq!(Jid::try_from(theirs).unwrap(), input);
    }
    let bare = jid::BareJid::try_from(BareJid::new("A@x").unwrap()).unwrap();
    assert_eq!(BareJid::try_from(&bare).unwrap(), "a@x");
    let full = jid::FullJid::try_from(FullJid::new("A@x/R").unwrap()).unwrap();
    assert_eq!(FullJid::try_from(&full).unwrap(), "a@x/R");
}

#[test]
fn what_stringprep_changes_or_refuses_does_not_pass() {
    for (input, expected) in [
        ("fußball@x", Changed(Part::Localpart)),
        ("οδος@x", Changed(Part::Localpart)),
        ("a@faß.example", Changed(Part::Domainpart)),
        ("a@x/Ⅳ", Changed(Part::Resourcepart)),
        ("a@x/🦊", Stringprep),
    ] {
        assert_eq!(jid::Jid::try_from(Jid::parse(input).unwrap()), Err(expected), "{input}");
    }
}

#[test]
fn what_rfc_7622_changes_or_refuses_does_not_pass() {
    let ours = |input| Jid::try_from(jid::Jid::new(input).unwrap());
    assert!(matches!(ours("♚@x"), Err(Invalid(error)) if error.rule() == Rule::Symbol));
    // Unicode 3.2 had no small letters for Cherokee.
    assert_eq!(ours("Ꭰ@x"), Err(Changed(Part::Localpart)));
    assert_eq!(ours("a@chat.xn--mnchen-3ya.example").unwrap(), "a@chat.münchen.example");
    assert_eq!(ours("a@[2001:DB8::1]").unwrap(), "a@[2001:db8::1]");
}

#[test]
fn minidom_carries_an_address_unchanged() {
    let jid = FullJid::new("Fußball@x/🦊").unwrap();
    let name = "to".try_into().unwrap();
    let element =
        Element::builder("jid", "urn:example").attr(name, &jid).append(jid.clone()).build();
    assert_eq!(element.attr("to"), Some("fußball@x/🦊"));
    assert_eq!(FullJid::try_from(&element), Ok(jid));
    assert_eq!(BareJid::try_from(&element).unwrap_err().rule(), Rule::UnexpectedResource);
}
