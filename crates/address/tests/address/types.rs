//! The traits and conversions of the address types.

use std::collections::HashSet;

use jidgate_address::{BareJid, Domainpart, FullJid, Jid, Localpart, Resourcepart, Rule};

#[test]
fn a_set_of_addresses_is_keyed_by_the_enforced_form() {
    let set: HashSet<Jid> = ["A@X", "a@x.", "a@x/R"].map(|text| text.parse().unwrap()).into();
    assert_eq!(set.len(), 2);
    assert!(set.contains("a@x") && !set.contains("a@x/r"));
    assert!(Jid::parse("B@x").unwrap() > Jid::parse("a@x").unwrap());
}

#[test]
fn bare_and_full_addresses_refuse_each_other() {
    let error = BareJid::parse("Ａ@x/r").unwrap_err();
    assert_eq!((error.rule(), error.offset()), (Rule::UnexpectedResource, 5));
    assert_eq!(FullJid::parse("a@x").unwrap_err().rule(), Rule::MissingResource);
    let full = FullJid::parse("A@x/r/s").unwrap();
    assert_eq!(full.to_bare(), "a@x");
    assert_eq!(full.resourcepart(), "r/s");
    assert_eq!(full.with_resourcepart(&Resourcepart::parse("t").unwrap()), "a@x/t");
}

#[test]
fn a_part_alone_has_no_separator() {
    assert_eq!(Localpart::parse("a@b").unwrap_err().rule(), Rule::Excluded);
    assert_eq!(Localpart::parse("a/b").unwrap_err().rule(), Rule::Excluded);
    assert_eq!(Domainpart::parse("a/b").unwrap_err().rule(), Rule::IdnaDisallowed);
    assert_eq!(Resourcepart::parse("a@b/c").unwrap(), "a@b/c");
}

#[test]
fn serde_enforces() {
    let jid: BareJid = serde_json::from_str(r#""Juliet@Example.com""#).unwrap();
    assert_eq!(serde_json::to_string(&jid).unwrap(), r#""juliet@example.com""#);
    let error = serde_json::from_str::<Jid>(r#""♚@x""#).unwrap_err();
    assert!(error.to_string().contains("U+265A"), "{error}");
}

#[test]
fn preparation_checks_characters_and_maps_only_widths() {
    assert_eq!(Jid::prepare("Ｊe\u{301}@X/ a\u{A0}").unwrap(), "Je\u{301}@x/ a\u{A0}");
    assert_eq!(Jid::prepare("\u{212A}@x").unwrap_err().rule(), Rule::Compatibility);
    assert_eq!(Jid::prepare("a@Ü").unwrap_err().rule(), Rule::IdnaDisallowed);
}
