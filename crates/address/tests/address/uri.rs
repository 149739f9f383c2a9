//! RFC 5122.

use jidgate_address::uri::{Error, MAX_LENGTH, Query, RawAddress, Uri};
use jidgate_address::{BareJid, Exceptions, Jid, Part, Rule};

#[test]
fn each_part_encodes_what_its_grammar_lacks() {
    let cases = [
        ("a!$()*+,;=~#%?[\\]^`{|}@x", "a!$()*+,;=~%23%25%3F%5B%5C%5D%5E%60%7B%7C%7D@x"),
        ("x/a &':\"/<>?@#", "x/a%20&':%22%2F%3C%3E%3F%40%23"),
        ("é@ü.example/♚", "%C3%A9@%C3%BC.example/%E2%99%9A"),
        ("a@[::1]", "a@[::1]"),
    ];
    for (address, encoded) in cases {
        let uri = Uri::new(Jid::parse(address).unwrap());
        assert_eq!(uri.to_string(), format!("xmpp:{encoded}"));
        assert_eq!(uri.to_string().parse(), Ok(uri));
    }
    let iri = Uri::new(Jid::parse("é@ü.example/♚ \u{FFFD}").unwrap()).with_fragment("\u{202E}");
    assert_eq!(iri.to_iri(), "xmpp:é@ü.example/♚%20%EF%BF%BD#%E2%80%AE");
}

#[test]
fn every_component_is_read_and_written() {
    let uri = Uri::parse("XMPP://Guest@x/Help@y/r?message;body=a%3Bb+c;;flag#top").unwrap();
    let query = Query::new("message").with("body", "a;b+c").with("flag", "");
    let built = Uri::new(Jid::parse("help@y/r").unwrap()).with_query(query).with_fragment("top");
    assert_eq!(uri, built.with_account(BareJid::parse("guest@x").unwrap()).unwrap());
    assert_eq!(uri.to_uri(), "xmpp://guest@x/help@y/r?message;body=a%3Bb%2Bc;flag=#top");

    let login = Uri::parse("xmpp://guest@x").unwrap();
    assert_eq!((login.address(), login.to_uri().as_str()), (None, "xmpp://guest@x"));
    assert_eq!(login.account().unwrap(), "guest@x");
}

#[test]
fn faults_are_named() {
    assert_eq!(Uri::parse("mailto:a@x"), Err(Error::Scheme));
    assert_eq!(Uri::parse("xmpp://x/a@x"), Err(Error::Authority));
    assert_eq!(Uri::parse(&format!("xmpp:x#{}", "a".repeat(MAX_LENGTH))), Err(Error::TooLong));
    assert!(matches!(Uri::parse("xmpp:x/a b"), Err(Error::Unencoded { offset: 8, .. })));
    assert!(matches!(Uri::parse("xmpp:x?a;b=%41%FF"), Err(Error::Encoding { offset: 14, .. })));
}

#[test]
fn an_address_is_split_before_it_is_decoded() {
    let cases = [
        ("xmpp:a|%2Fb@x", Part::Localpart, Rule::Excluded),
        ("xmpp:a|%40x", Part::Domainpart, Rule::IdnaDisallowed),
        ("xmpp:%C3%A9é@x/%41|%00?join", Part::Resourcepart, Rule::Control),
        ("xmpp:x/%41|%C3", Part::Resourcepart, Rule::PercentEncoding),
        ("xmpp:100|%@x", Part::Localpart, Rule::PercentEncoding),
        ("xmpp://guest@x/|♚@x", Part::Localpart, Rule::Symbol),
        ("xmpp:|", Part::Domainpart, Rule::Empty),
    ];
    for (marked, part, rule) in cases {
        let uri = marked.replace('|', "");
        let error = RawAddress::find(&uri).unwrap().enforce(Exceptions::NONE).unwrap_err();
        let expected = (part, rule, marked.find('|').unwrap());
        assert_eq!((error.part(), error.rule(), error.offset()), expected, "{marked}");
        assert_eq!(Uri::parse(&uri), Err(Error::Address(error)));
    }
}
