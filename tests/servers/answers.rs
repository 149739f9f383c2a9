//! A refusal reaches the code that waits for it, and its advice is of use.

use futures::StreamExt;
use tokio_xmpp::connect::DnsConfig;
use tokio_xmpp::parsers::minidom;
use tokio_xmpp::parsers::muc::Muc;
use tokio_xmpp::parsers::presence::{self, Presence};
use tokio_xmpp::parsers::stanza_error::DefinedCondition;
use tokio_xmpp::{Event, IqRequest, IqResponse, Stanza};

use crate::stage::*;
use crate::support::{Client, Kind, PASSWORD, PATIENCE, Transport};

on_both!(
    a_bounce_comes_from_as_much_of_the_address_as_is_valid,
    a_bounce_keeps_what_a_client_matches_it_by,
    slixmpps_calls_raise_the_refusal,
    tokio_xmpps_calls_return_the_refusal,
    an_exception_is_named_only_where_it_would_help,
);

fn a_bounce_comes_from_as_much_of_the_address_as_is_valid(kind: Kind) {
    let stage = Stage::new(kind, "");
    let (mut juliet, mut king, mut gateway) =
        (stage.login("juliet"), stage.login("♚"), stage.sink());
    for (to, from) in [
        ("zoë@example.net/ orchard", "zoë@example.net"),
        ("zoë@example.net/\u{e000}", "zoë@example.net"),
        ("example.net/ orchard", "example.net"),
        ("♚@example.net/orchard", "example.net"),
        ("a b@example.net", "example.net"),
        ("♚@☃.example", "example.com"),
        ("zoe@☃.example", "example.com"),
    ] {
        // The second time, the verdict comes from the cache.
        for _ in 0..2 {
            let bounce = bounce_of(&mut juliet, to);
            assert_malformed(&bounce);
            assert_eq!(bounce.attr("from"), from, "{to}");
        }
    }
    assert_eq!(bounce_of(&mut king, "zoë@example.net/r").attr("from"), "zoë@example.net/r");

    let item = roster_item("♚@example.net");
    for to in ["juliet@example.com", "example.com"] {
        assert_eq!(juliet.iq("set", to, &item).attr("from"), to);
    }
    assert!(["", "juliet@example.com"].contains(&juliet.iq("set", "", &item).attr("from")));
    assert_malformed(&king.iq("set", "", &item));
    king.send("<presence id='p'/>");
    assert_malformed(&king.with_id("p"));

    gateway.send("<message id='m' from='zoë@plain.example.com' to='josé@example.com/ r'/>");
    assert_eq!(gateway.with_id("m").attr("from"), "josé@example.com");
}

fn a_bounce_keeps_what_a_client_matches_it_by(kind: Kind) {
    let stage = Stage::new(kind, "");
    let mut juliet = stage.login("juliet");
    let muc = "http://jabber.org/protocol/muc";
    for nickname in [" kit", "kit❤\u{fe0f}", "kit\u{e000}"] {
        let x = format!("<x xmlns='{muc}'><password>secret</password></x>");
        juliet.send(&format!(
            "<presence id='j' to='den@rooms.example.com/{nickname}'>{x}</presence>"
        ));
        let bounce = juliet.with_id("j");
        assert_malformed(&bounce);
        assert_eq!(bounce.attr("from"), "den@rooms.example.com");
        assert_eq!(bounce.find("x").map(|x| (x.attr("xmlns"), x.children.len())), Some((muc, 0)));
    }
    let origin = "<origin-id xmlns='urn:xmpp:sid:0' id='o'/>";
    juliet
        .send(&format!("<message id='m' to='♚@example.com'><body>secret</body>{origin}</message>"));
    let bounce = juliet.with_id("m");
    assert_eq!((bounce.find("origin-id").unwrap().attr("id"), bounce.find("body")), ("o", None));
}

fn slixmpps_calls_raise_the_refusal(kind: Kind) {
    let stage = Stage::new(kind, "");
    let expected = ["join", "roster", "block", "ping", "affiliation"];
    let expected = expected.map(|call| format!("{call} jid-malformed\n")).concat();
    assert_eq!(stage.server.run_client("tests/servers/clients/refused.py"), expected);
}

fn tokio_xmpps_calls_return_the_refusal(kind: Kind) {
    let stage = Stage::new(kind, "");
    let calls = async {
        let server = DnsConfig::addr(&format!("127.0.0.1:{}", stage.server.ports.c2s));
        let own = tokio_xmpp::jid::Jid::new("juliet@example.com").unwrap();
        let mut client =
            tokio_xmpp::Client::new_plaintext(own.clone(), PASSWORD, server, Default::default());
        while !client.next().await.unwrap().is_online() {}

        let room = tokio_xmpp::jid::BareJid::new("masque@rooms.example.com").unwrap();
        let affiliation = "<query xmlns='http://jabber.org/protocol/muc#admin'>\
                           <item affiliation='member' jid='♚@example.net'/></query>";
        for (to, payload) in [
            (None, &*roster_item("♚@example.net")),
            (Some(own), &roster_item("♚@example.net")),
            (Some(room.clone().into()), affiliation),
        ] {
            let request = IqRequest::Set(payload.parse::<minidom::Element>().unwrap());
            let mut call = std::pin::pin!(client.send_iq(to, request).await);
            let answer = loop {
                tokio::select! { answer = &mut call => break answer, _ = client.next() => {} }
            };
            let Ok(IqResponse::Error(error)) = answer else { panic!("{payload}: {answer:?}") };
            assert_eq!(error.defined_condition, DefinedCondition::JidMalformed);
        }

        let join = Presence::available().with_to(room.with_resource_str(" juliet").unwrap());
        client.send_stanza(join.with_payload(Muc::new()).into()).await.unwrap();
        loop {
            if let Some(Event::Stanza(Stanza::Presence(answer))) = client.next().await {
                assert_eq!((answer.type_, answer.from), (presence::Type::Error, Some(room.into())));
                break;
            }
        }
    };
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    runtime
        .block_on(async { tokio::time::timeout(PATIENCE, calls).await })
        .expect("each call returns");
}

/// Both servers refuse a new resource with a character that is newer than Unicode 3.2.
fn an_exception_is_named_only_where_it_would_help(kind: Kind) {
    let stage = Stage::new(kind, "");
    let mut juliet = stage.login("juliet");
    for (name, helps) in [("❤\u{fe0f}", true), ("🧑\u{200d}🚀", false), (" ❤\u{fe0f}", false)]
    {
        let mut romeo = Client::connect(&stage.server, Transport::Tcp);
        romeo.authenticate("romeo");
        juliet.send(&format!("<presence id='j' to='den@rooms.example.com/{name}'/>"));
        for bounce in [romeo.bind(name), juliet.with_id("j")] {
            assert_malformed(&bounce);
            assert_eq!(bounce.text_of("text").contains("exception"), helps, "{bounce:?}");
        }
    }
}
