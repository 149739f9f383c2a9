//! The traits and conversions of the address types.

use std::collections::{HashMap, HashSet};

use jidgate_address::{
    BareJid, Domainpart, Exceptions, FullJid, Jid, Lenient, Localpart, OwnedBareJid, OwnedJid,
    Resourcepart, Rule,
};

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
fn what_needed_an_exception_comes_back_through_serde_if_lenient() {
    for input in ["a@foo_bar.example", "room@x/❤\u{FE0F}", "a@x/ r"] {
        let jid = Jid::parse_with(input, Exceptions::all()).unwrap().into_owned();
        let counts = HashMap::from([(Lenient::from(jid), 1)]);
        let json = serde_json::to_string(&counts).unwrap();
        assert_eq!(json, format!(r#"{{"{input}":1}}"#));
        assert!(serde_json::from_str::<HashMap<OwnedJid, u8>>(&json).is_err());
        let back: HashMap<Lenient<OwnedJid>, u8> = serde_json::from_str(&json).unwrap();
        assert_eq!((back.get(input), &back), (Some(&1), &counts));
    }
    assert!(serde_json::from_str::<Lenient<Jid>>(r#""♚@x""#).is_err());
    assert!(serde_json::from_str::<Lenient<BareJid>>(r#""a@x/r""#).is_err());
}

#[test]
fn parts_are_references_that_last_as_long_as_their_address() {
    for (input, expected) in [
        ("É@XN--TDA./R/@", (Some("é"), "ü", Some("R/@"), "é@ü")),
        ("x/a@b", (None, "x", Some("a@b"), "x")),
        ("a@x", (Some("a"), "x", None, "a@x")),
    ] {
        let jid = Jid::new(input).unwrap();
        assert_eq!((jid.local(), jid.domain(), jid.resource(), jid.bare()), expected);
    }
    assert_eq!(FullJid::new("a@x/r").unwrap().resource(), "r");
    assert!(Domainpart::parse("A.Example").unwrap().ends_with(".example"));
}

#[test]
fn a_borrowed_address_finds_an_owned_key() {
    struct Contact {
        jid: OwnedBareJid,
        messages: u32,
    }
    let jid = BareJid::new(&String::from("Juliet@x")).unwrap();
    let mut contacts = HashMap::from([(jid.clone(), Contact { jid, messages: 0 })]);
    let from = String::from("juliet@x/balcony");
    contacts.get_mut(Jid::parse(&from).unwrap().bare()).unwrap().messages += 1;
    let contact = &contacts["juliet@x"];
    assert_eq!((contact.jid.as_str(), contact.messages), ("juliet@x", 1));
}

#[test]
fn bare_and_full_addresses_turn_into_each_other() {
    for input in ["a@x/r", "A@x/r"] {
        let full = Jid::parse(input).unwrap().try_into_full().unwrap();
        let bare = full.clone().into_bare();
        assert_eq!((bare.as_str(), bare.domain(), bare.resource()), ("a@x", "x", None));
        assert_eq!(bare.with_resource_str("r"), Ok(full.into_owned()));
        assert_eq!(Jid::from(bare.clone()).try_into_full(), Err(bare));
    }
    assert_eq!(Jid::new("x").unwrap().with_resource_str("").unwrap_err().rule(), Rule::Empty);
}

#[test]
fn addresses_are_built_from_parts() {
    let (local, domain) = (Localpart::parse("A").unwrap(), Domainpart::parse("Ü").unwrap());
    assert_eq!(BareJid::from_parts(Some(&local), &domain), "a@ü");
    assert_eq!(FullJid::from_parts(None, &domain, &Resourcepart::parse("r").unwrap()), "ü/r");
    let host = BareJid::from(domain);
    assert_eq!((host.local(), host.domain(), host.resource()), (None, "ü", None));
}

#[test]
fn preparation_checks_characters_and_maps_only_widths() {
    assert_eq!(Jid::prepare("Ｊe\u{301}@X/ a\u{A0}").unwrap(), "Je\u{301}@x/ a\u{A0}");
    assert_eq!(Jid::prepare("\u{212A}@x").unwrap_err().rule(), Rule::Compatibility);
    assert_eq!(Jid::prepare("a@Ü").unwrap_err().rule(), Rule::IdnaDisallowed);
}
