use jidgate::stanza::{
    Inspection, MAX_BYTES, MAX_DEPTH, MAX_ELEMENTS, Options, Slot, StreamInspector, XmlError,
    inspect,
};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

type Results = Vec<(u64, Result<Inspection, XmlError>)>;

fn read<'a>(chunks: impl IntoIterator<Item = &'a [u8]>) -> Results {
    let mut stream = StreamInspector::new(Options::default());
    let mut results = Vec::new();
    for chunk in chunks {
        stream.feed(chunk);
        while let Some(result) = stream.next_inspection() {
            results.push((stream.line(), result));
        }
    }
    if let Err(error) = stream.finish() {
        results.push((stream.line(), Err(error)));
    }
    results
}

fn slots(results: &Results) -> Vec<(u64, Vec<Slot>)> {
    let slots = |inspection: &Inspection| inspection.findings.iter().map(|f| f.slot).collect();
    results.iter().map(|(line, result)| (*line, slots(result.as_ref().unwrap()))).collect()
}

#[test]
fn a_captured_stream_is_followed_through_its_restart() {
    let capture = "<?xml version='1.0'?>\n\
        <s:stream xmlns:s='http://etherx.jabber.org/streams' xmlns='jabber:server' to='a_b'>\n\
        <starttls xmlns='urn:ietf:params:xml:ns:xmpp-tls'/> <!-- <message to='♚'/> -->\n\
        <stream:stream xmlns='jabber:component:accept' xmlns:d='jabber:server:dialback'>\n\
        <message to='♚@x' note='a > b/>'><body><![CDATA[</message>]]></body>\n</message>\n\
        <d:result from='a_b'/></stream:stream>";
    let expected = [
        (2, vec![Slot::Stream]),
        (3, vec![]),
        (4, vec![]),
        (5, vec![Slot::Component]),
        (7, vec![Slot::Dialback]),
    ];
    assert_eq!(slots(&read([capture.as_bytes()])), expected);
    assert_eq!(slots(&read(capture.as_bytes().chunks(1))), expected);
}

#[test]
fn stanzas_in_a_wrapper_are_found() {
    let bosh = "<body xmlns='http://jabber.org/protocol/httpbind'><presence xmlns='jabber:client'/>\
                <message xmlns='jabber:client' to='♚@x'/></body>";
    assert_eq!(slots(&read([bosh.as_bytes()])), [(1, vec![]), (1, vec![Slot::To])]);
}

#[test]
fn an_unreadable_stanza_is_named_and_costs_only_itself() {
    let nested = |depth| format!("<iq>{}{}</iq>", "<a>".repeat(depth), "</a>".repeat(depth));
    let cases: [(Vec<u8>, &str); 15] = [
        ("<iq><a></b></iq>".into(), "not well-formed"),
        ("<iq a='1' a='2'/>".into(), "repeats an attribute"),
        ("<iq a='' b='' c='' d='' e='' f='' g='' h='' a=''/>".into(), "repeats an attribute"),
        ("<iq><a xmlns:p='u'/><p:b/></iq>".into(), "prefix `p`"),
        ("<iq>&nbsp;</iq>".into(), "entity `nbsp`"),
        ("<iq to='&#1;'/>".into(), "U+0001"),
        ("<iq>\u{FFFF}</iq>".into(), "U+FFFF"),
        (b"<iq to='\xE9'/>".into(), "not UTF-8"),
        ("<iq><!-- c --></iq>".into(), "a comment"),
        ("<iq><?pi?></iq>".into(), "a processing instruction"),
        ("<!DOCTYPE iq>".into(), "a DTD"),
        ("RECV: ".into(), "text outside"),
        (nested(MAX_DEPTH).into(), "nests deeper"),
        (format!("<iq>{}</iq>", "<a/>".repeat(MAX_ELEMENTS)).into(), "more than"),
        (format!("<iq a='{}'/>", "x".repeat(MAX_BYTES)).into(), "larger than 4 MiB"),
    ];
    for (bad, cause) in cases {
        let input = [&bad[..], b"\n<message to='a b@x'/>"].concat();
        for chunk_size in [input.len(), 4099] {
            let [(1, Err(error)), (2, Ok(next))] = &read(input.chunks(chunk_size))[..] else {
                panic!("{cause}: not one fault and one stanza");
            };
            assert!(error.to_string().contains(cause), "{error} lacks {cause}");
            assert!(next.is_refused());
        }
    }
    assert_eq!(inspect(&nested(MAX_DEPTH - 1), &Options::default()).unwrap().findings, []);
}

#[test]
fn a_cut_stanza_is_reported_at_its_first_line() {
    assert_eq!(read([&b"\n\n<message>\n<body>"[..]]), [(3, Err(XmlError::Truncated))]);
    assert_eq!(inspect("<message><body>", &Options::default()), Err(XmlError::Truncated));
}

#[rustfmt::skip]
const PIECES: &[&str] = &[
    "<message to='♚@x'>", "</message>", "<iq type='set' id=\"'>\">", "</iq>", "<presence from='a b'/>",
    "<query xmlns='jabber:iq:roster'><item jid='é Ⅳ'/></query>", "<stream:stream xmlns='jabber:server'>",
    "</stream:stream>", "<![CDATA[", "]]>", "<!--", "-->", "<?", "?>", "<!", "<", ">", "/", "'", "\"", "]",
    "-", "\n", " ", "text", "&amp;", "&#", ";", "\u{FEFF}", "xmlns:p='u'", "<p:a", "=",
];

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2000,
        rng_seed: RngSeed::Fixed(7622),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn the_result_is_the_same_however_the_bytes_are_split(
        pieces in prop::collection::vec(prop::sample::select(PIECES), 0..24),
        chunk_size in 1..12usize,
    ) {
        let text = pieces.concat();
        prop_assert_eq!(read(text.as_bytes().chunks(chunk_size)), read([text.as_bytes()]));
    }

    #[test]
    fn any_bounce_is_well_formed_and_valid(id in ".*", from in "[a♚@/. _]{0,6}", to in "\\PC{0,8}") {
        let escape = |text: &str| text.chars().map(|c| format!("&#{};", c as u32)).collect::<String>();
        let xml = format!("<iq id='{}' from='{}' to='{}'/>", escape(&id), escape(&from), escape(&to));
        if let Ok(Inspection { bounce: Some(bounce), .. }) = inspect(&xml, &Options::default()) {
            prop_assert_eq!(inspect(&bounce, &Options::default()).unwrap().findings, []);
        }
    }
}
