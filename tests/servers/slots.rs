//! A bounce and a delivery for each slot, over each transport.

use crate::stage::*;
use crate::support::{Client, Kind, PASSWORD, Transport, escape};

on_both!(
    to_over_each_transport,
    the_raw_spelling_is_judged,
    bind_over_each_transport,
    register_over_each_transport,
    payloads_over_each_transport,
    a_refused_item_is_not_stored,
    lists_and_cards_are_only_reported_by_default,
    a_routed_payload_is_left_alone,
    a_malformed_account_can_only_see_to_its_own_affairs,
    a_component_is_checked_too,
    an_error_is_never_answered_with_an_error,
    getting_rid_of_an_address_always_works,
    exceptions_let_their_addresses_through,
    slixmpp_reads_the_bounces,
    the_tag_of_bind_2_is_checked,
);

const BOUNCE_ALL: &str = "[policy.slots]\nbookmark = 'bounce'\nvcard = 'bounce'\nimpp = 'bounce'";

/// The slot, a request with `{}` for the address, and whether both servers grant such a request.
#[rustfmt::skip]
const PAYLOADS: &[(&str, &str, bool)] = &[
    ("roster", "<query xmlns='jabber:iq:roster'><item jid='{}'/></query>", true),
    ("blocking", "<block xmlns='urn:xmpp:blocking'><item jid='fine@example.net'/><item jid='{}'/></block>", true),
    ("privacy", "<query xmlns='jabber:iq:privacy'><list name='l'><item type='jid' value='{}' action='deny' order='1'/></list></query>", false),
    ("disco", "<query xmlns='http://jabber.org/protocol/disco#items'><item jid='{}'/></query>", false),
    ("form", "<command xmlns='http://jabber.org/protocol/commands' node='n'><x xmlns='jabber:x:data' type='submit'><field var='v' type='jid-multi'><value>fine@example.net</value><value>{}</value></field></x></command>", false),
    ("bookmark", "<query xmlns='jabber:iq:private'><storage xmlns='storage:bookmarks'><conference jid='{}' name='n'/></storage></query>", true),
    ("bookmark", "<pubsub xmlns='http://jabber.org/protocol/pubsub'><publish node='urn:xmpp:bookmarks:1'><item id='{}'><conference xmlns='urn:xmpp:bookmarks:1'/></item></publish></pubsub>", true),
    ("vcard", "<vCard xmlns='vcard-temp'><JABBERID>{}</JABBERID></vCard>", true),
    ("impp", "<pubsub xmlns='http://jabber.org/protocol/pubsub'><publish node='urn:xmpp:vcard4'><item id='current'><vcard xmlns='urn:ietf:params:xml:ns:vcard-4.0'><impp><uri>xmpp:{}</uri></impp></vcard></item></publish></pubsub>", true),
    ("delay", "<pubsub xmlns='http://jabber.org/protocol/pubsub'><publish node='urn:example:note'><item id='i'><delay xmlns='urn:xmpp:delay' stamp='2002-09-10T23:08:25Z' from='{}'/></item></publish></pubsub>", true),
];

fn to_over_each_transport(kind: Kind) {
    let stage = Stage::new(kind, "");
    let mut jose = stage.login("josé").available();
    let mut king = stage.login("♚");
    for transport in Transport::ALL {
        let mut juliet = Client::login(&stage.server, transport, "juliet");
        assert_delivered(&mut juliet, &mut jose, "josé@example.com");

        let bounce = bounce_of(&mut juliet, &king.jid);
        assert_malformed(&bounce);
        assert_eq!((&*bounce.name, bounce.attr("from")), ("message", "example.com"));
        assert!(bounce.text_of("text").contains("U+265A") && bounce.find("body").is_none());

        assert_malformed(&juliet.iq("get", &king.jid, "<ping xmlns='urn:xmpp:ping'/>"));
        juliet.send("<presence type='subscribe' id='p' to='♚@example.com'/>");
        let bounce = juliet.with_id("p");
        assert_malformed(&bounce);
        assert_eq!(bounce.name, "presence");
    }
    king.sync();
    assert_eq!(king.drain(), []);
}

/// The servers fold these to names that exist, before most of their hooks see them.
fn the_raw_spelling_is_judged(kind: Kind) {
    let stage = Stage::new(kind, "");
    let (mut juliet, mut sink) = (stage.login("juliet"), stage.sink());
    for (to, is_valid) in [
        ("henryⅣ@plain.example.com", false),
        ("henryiv@plain.example.com", true),
        ("ro\u{ad}meo@plain.example.com", false),
        ("romeo@pla\u{ad}in.example.com", false),
        ("romeo@plain.example.com/ orchard", false),
        ("ROMEO@Plain.Example.COM/Orchard wall", true),
        ("ｒｏｍｅｏ@plain.example.com", true),
        ("fußball@plain.example.com", true),
    ] {
        // The second time, the verdict comes from the cache.
        for _ in 0..2 {
            assert_eq!(gets_through(&mut juliet, &mut sink, to), is_valid, "{to}");
        }
    }
}

fn bind_over_each_transport(kind: Kind) {
    let stage = Stage::new(kind, "");
    let mut romeo = stage.login("romeo");
    for transport in Transport::ALL {
        let mut juliet = Client::connect(&stage.server, transport);
        juliet.authenticate("juliet");
        assert_malformed(&juliet.bind(" balcony"));
        assert_malformed(&juliet.bind("❤\u{fe0f}"));
        let resource = format!("Balcón ♚ {transport:?}");
        assert_accepted(&juliet.bind(&resource));
        let address = format!("juliet@example.com/{resource}");
        assert_eq!(juliet.jid, address);
        assert_delivered(&mut romeo, &mut juliet, &address);
    }
}

fn the_tag_of_bind_2_is_checked(kind: Kind) {
    let builder = Module::Patient.server(kind).with("tls").accounts(&["juliet"]);
    let server = match kind {
        Kind::Prosody => builder.module("sasl2").module("sasl2_bind2").start(),
        Kind::Ejabberd => builder.start(),
    };
    let gate = attach(&server, "");
    let mut juliet = Client::connect_as(&server, "juliet");
    if kind == Kind::Ejabberd && !kind.is_at_least("24.02") {
        return assert!(juliet.features.find("authentication").is_none());
    }
    let bind = |tag| format!("<bind xmlns='urn:xmpp:bind:0'><tag>{tag}</tag></bind>");
    for tag in [" balcony", "❤\u{fe0f}"] {
        juliet.send_sasl2("juliet", &bind(tag));
        assert!(juliet.named("failure").find("jid-malformed").is_some());
    }
    assert!(!gate.get("/report").1.contains("balcony"));
    juliet.send_sasl2("juliet", &bind("Balcón"));
    let success = juliet.named("success");
    assert!(success.text_of("authorization-identifier").contains("/Balcón"), "{success:?}");
    juliet.sync();
}

fn register_over_each_transport(kind: Kind) {
    let by_form = |client: &mut Client, name: &str| {
        let form =
            form("jabber:iq:register", &[("username", &escape(name)), ("password", PASSWORD)]);
        client.iq("set", "", &format!("<query xmlns='jabber:iq:register'>{form}</query>"))
    };
    let stage = Stage::new(kind, "");
    for transport in Transport::ALL {
        let mut client = Client::connect(&stage.server, transport);
        for name in ["♛", "henryⅣ"] {
            assert_malformed(&client.register(name));
            assert_malformed(&by_form(&mut client, name));
        }
        let name = format!("zoë{}", unique());
        assert_accepted(&client.register(&name));
        stage.login(&name);
    }
    for name in ["♛", "henryiv"] {
        assert!(!Client::connect(&stage.server, Transport::Tcp).try_authenticate(name), "{name}");
    }
    // ejabberd takes a form only together with a CAPTCHA, and says so itself.
    let answer = by_form(&mut Client::connect(&stage.server, Transport::Tcp), "chloë");
    match kind {
        Kind::Prosody => assert_accepted(&answer),
        Kind::Ejabberd => assert_eq!(answer.condition(), Some("bad-request"), "{answer:?}"),
    }
}

fn payloads_over_each_transport(kind: Kind) {
    let stage = Stage::new(kind, BOUNCE_ALL);
    for transport in Transport::ALL {
        let mut romeo = Client::login(&stage.server, transport, "romeo");
        for &(slot, payload, is_granted) in PAYLOADS {
            println!("{slot} over {transport:?}");
            for bad in ["nurse@foo_bar.example", "henryⅣ@example.net"] {
                assert_malformed(&romeo.iq("set", "", &payload.replace("{}", bad)));
            }
            let answer = romeo.iq("set", "", &payload.replace("{}", "zoë@bücher.example"));
            assert_ne!(answer.condition(), Some("jid-malformed"), "{answer:?}");
            if is_granted {
                assert_accepted(&answer);
            }
        }
    }
    for (slot, ..) in PAYLOADS {
        stage.expect_verdict(&[("slot", slot), ("action", "bounce")]);
    }
}

fn a_refused_item_is_not_stored(kind: Kind) {
    let stage = Stage::new(kind, "");
    let mut jose = stage.login("josé");
    let lists = ["<query xmlns='jabber:iq:roster'/>", "<blocklist xmlns='urn:xmpp:blocking'/>"];
    for ((_, payload, _), list) in PAYLOADS.iter().zip(lists) {
        // A request may name the account, or leave it out.
        for to in ["", "josé@example.com"] {
            assert_malformed(&jose.iq("set", to, &payload.replace("{}", "paris@foo_bar.example")));
        }
        assert_accepted(&jose.iq("set", "", &payload.replace("{}", "parís@example.net")));
        let stored = jose.iq("get", "", list);
        let stored: Vec<_> = stored.find_all("item").iter().map(|item| item.attr("jid")).collect();
        assert!(stored.contains(&"parís@example.net"), "{stored:?}");
        assert!(!stored.contains(&"paris@foo_bar.example"), "{stored:?}");
    }
}

fn lists_and_cards_are_only_reported_by_default(kind: Kind) {
    let stage = Stage::new(kind, "");
    let mut romeo = stage.login("romeo");
    for (slot, payload, _) in PAYLOADS.iter().filter(|(slot, ..)| BOUNCE_ALL.contains(slot)) {
        assert_accepted(&romeo.iq("set", "", &payload.replace("{}", "old@foo_bar.example")));
        stage.expect_verdict(&[("slot", slot), ("action", "report")]);
    }
}

fn a_routed_payload_is_left_alone(kind: Kind) {
    let stage = Stage::new(kind, BOUNCE_ALL);
    let (mut juliet, mut romeo) = (stage.login("juliet"), stage.login("romeo"));
    let form = "<x xmlns='jabber:x:data' type='submit'>\
                <field var='v' type='jid-single'><value>♚@foo_bar.example</value></field></x>";
    juliet.send(&format!("<message id='m' to='{}'>{form}</message>", romeo.jid));
    let request = juliet.send_iq("set", &romeo.jid, &format!("<q xmlns='urn:example'>{form}</q>"));
    for id in ["m", &request] {
        assert_eq!(romeo.with_id(id).text_of("value"), "♚@foo_bar.example");
    }
}

fn a_malformed_account_can_only_see_to_its_own_affairs(kind: Kind) {
    let mut stage = Stage::new(kind, "");
    stage.register_malformed("♜");
    let (mut rook, mut romeo) = (stage.login("♜"), stage.login("romeo"));
    let address = romeo.jid.clone();

    assert_malformed(&bounce_of(&mut rook, &address));
    assert_delivered(&mut stage.login("josé"), &mut romeo, &address);
    assert_eq!(romeo.drain(), []);
    stage.expect_verdict(&[("slot", "from"), ("rule", "symbol"), ("action", "bounce")]);

    assert_accepted(&rook.iq("get", "", "<query xmlns='jabber:iq:roster'/>"));
    assert_accepted(&rook.iq("set", "", "<query xmlns='jabber:iq:register'><remove/></query>"));
}

fn a_component_is_checked_too(kind: Kind) {
    let stage = Stage::new(kind, "");
    let (mut gateway, mut jose, mut king) = (stage.sink(), stage.login("josé"), stage.login("♚"));
    for (id, from, to) in [
        ("bad-from", "☃@plain.example.com", &jose.jid),
        ("bad-to", "zoë@plain.example.com", &king.jid),
        ("good", "zoë@plain.example.com", &jose.jid),
    ] {
        gateway.send(&format!("<message id='{id}' from='{from}' to='{to}'><body/></message>"));
    }
    for (id, recipient) in [("bad-from", "plain.example.com"), ("bad-to", "zoë@plain.example.com")]
    {
        let bounce = gateway.with_id(id);
        assert_malformed(&bounce);
        assert_eq!(bounce.attr("to"), recipient);
    }
    assert_eq!(jose.named("message").attr("id"), "good");
    king.sync();
    assert_eq!(king.drain(), []);
}

fn an_error_is_never_answered_with_an_error(kind: Kind) {
    let stage = Stage::new(kind, "");
    let (mut juliet, mut sink) = (stage.login("juliet"), stage.sink());
    let error = "<error type='cancel'><gone xmlns='urn:ietf:params:xml:ns:xmpp-stanzas'/></error>";
    for local in ["♚", "zoë"] {
        let to = format!("id='{local}' to='{local}@plain.example.com/r'");
        juliet.send(&format!("<iq type='result' {to}/>"));
        for name in ["message", "presence", "iq"] {
            juliet.send(&format!("<{name} type='error' {to}>{error}</{name}>"));
        }
    }
    for _ in 0..4 {
        assert_eq!(sink.expect("a stanza", |_| true).attr("id"), "zoë");
    }
    assert_malformed(&bounce_of(&mut juliet, "♚@plain.example.com"));
    assert_eq!(juliet.drain(), []);
}

fn getting_rid_of_an_address_always_works(kind: Kind) {
    let old = "♚@plain.example.com";
    let stage = Stage::new(kind, OBSERVE);
    let (mut juliet, mut sink) = (stage.login("juliet").available(), stage.sink());
    let blocking =
        |verb| format!("<{verb} xmlns='urn:xmpp:blocking'><item jid='♞@a.example'/></{verb}>");
    assert_accepted(&juliet.iq("set", "", &blocking("block")));
    assert_accepted(&juliet.iq("set", "", &roster_item(old)));
    juliet.send(&format!("<presence type='subscribe' to='{old}'/>"));
    sink.named("presence");

    stage.gate.configure("");
    assert!(stage.gate.reload());
    stage.wait_until_asked();
    assert_malformed(&juliet.iq("set", "", &roster_item(old)));

    for kind in ["unavailable", "unsubscribe"] {
        juliet.send(&format!("<presence type='{kind}' to='{old}'/>"));
        assert_eq!(sink.expect(kind, |stanza| stanza.attr("type") == kind).attr("to"), old);
    }
    juliet.send(&format!("<presence type='unsubscribed' to='{old}'/>"));
    assert_accepted(&juliet.iq("set", "", &blocking("unblock")));
    let removal = roster_item(old).replace("<item ", "<item subscription='remove' ");
    assert_accepted(&juliet.iq("set", "", &removal));
    assert!(juliet.drain().iter().all(|stanza| stanza.attr("type") != "error"));
}

fn exceptions_let_their_addresses_through(kind: Kind) {
    let cases = [
        ("emoji-sequences", "room@example.net/❤\u{fe0f}"),
        ("underscore-in-domain", "nurse@foo_bar.example"),
        ("leading-space", "nurse@example.net/ kitchen"),
    ];
    let stage = Stage::new(kind, "");
    let mut romeo = stage.login("romeo");
    for (allowed, _) in cases {
        stage.gate.configure(&format!("[policy]\nallow = ['{allowed}']"));
        assert!(stage.gate.reload());
        stage.wait_until_asked();
        for (exception, address) in cases {
            let answer = romeo.iq("set", "", &PAYLOADS[1].1.replace("{}", address));
            // That version refuses the underscore itself, so the exception is of no use there.
            let helps = !(exception == "underscore-in-domain" && refuses_underscores(kind));
            if exception != allowed {
                assert_malformed(&answer);
                assert_eq!(answer.text_of("text").contains(exception), helps, "{answer:?}");
            } else if helps {
                assert_accepted(&answer);
            } else {
                assert_eq!((answer.attr("type"), answer.text_of("text")), ("error", ""));
            }
        }
    }
}

/// The demo's client, which fails unless slixmpp finds the expected condition in each answer.
fn slixmpp_reads_the_bounces(kind: Kind) {
    let stage = Stage::new(kind, "");
    let printed = stage.server.run_client("scripts/lib/demo-client");
    assert_eq!(printed.matches("jid-malformed: Invalid").count(), 6, "{printed}");
}
