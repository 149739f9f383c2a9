//! A gated server and a stock peer, federating in a namespace.

use crate::moved::a_peer_is_told;
use crate::network::{Federation, HOME, PEER, in_namespace};
use crate::raw_peer::{self, RawPeer};
use crate::stage::*;
use crate::support::Kind::{self, Ejabberd, Prosody};
use crate::support::{Client, Element, Gate, Port, Server, http_get, wait_until};

in_namespace! {
    prosody_with_an_ejabberd_peer: federate(Prosody, Ejabberd);
    ejabberd_with_a_prosody_peer: federate(Ejabberd, Prosody);
}

const HEART: &str = "❤\u{fe0f}";

fn federate(home: Kind, peer: Kind) {
    let federation = Federation::start(home, peer, &[]);
    federation.home.register("♚");
    let ratings = Port::reserve();
    let config = format!("[reputation.serve]\nlisten = '127.0.0.1:{}'\n", ratings.number);
    let gate = attach(&federation.home, &config);

    a_bad_address_costs_the_stanza_and_not_the_link(&federation);
    the_share_of_bad_stanzas_is_published(ratings.number);
    a_burst_keeps_its_order(&federation);
    stream_headers_are_checked(&federation.home, &gate);
    let mut raw = RawPeer::link_to(&federation.home);
    a_link_outlasts_whatever_a_peer_puts_in_an_address(&federation.home, &gate, &mut raw);

    a_peers_request_to_a_room_is_judged(&mut raw);

    a_room_with_an_emoji_occupant(&federation, false);
    a_room_that_keeps_the_emoji_whole(&federation.home, &mut raw, false);
    gate.configure(&format!("{config}[policy]\nallow = ['emoji-sequences']"));
    assert!(gate.reload());
    wait_until_asked(&federation.home, &gate);
    a_room_with_an_emoji_occupant(&federation, true);
    a_room_that_keeps_the_emoji_whole(&federation.home, &mut raw, true);

    a_peer_is_told(&federation.home, &gate, &mut federation.peer.login("romeo"));
}

fn a_bad_address_costs_the_stanza_and_not_the_link(federation: &Federation) {
    let Federation { home, peer, .. } = federation;
    home.register("josé");
    for name in ["♚", "josé"] {
        peer.register(name);
    }
    let (mut juliet, mut jose, mut king) =
        (home.login("josé"), peer.login("josé"), home.login("♚"));
    let (juliets, joses) = (juliet.jid.clone(), jose.jid.clone());
    assert_delivered(&mut jose, &mut juliet, &juliets);
    assert_delivered(&mut juliet, &mut jose, &joses);
    let links = federation.links();
    assert!(!links.is_empty());

    let bounce = bounce_of(&mut jose, &king.jid);
    assert_malformed(&bounce);
    assert_eq!(bounce.attr("from"), HOME);
    assert_malformed(&jose.iq("get", &king.jid, "<ping xmlns='urn:xmpp:ping'/>"));
    assert_malformed(&bounce_of(&mut juliet, &format!("♚@{PEER}")));
    if peer.kind == Ejabberd {
        assert_malformed(&bounce_of(&mut jose, &format!("henryⅣ@{HOME}")));
    }

    let mut remote_king = peer.login("♚");
    remote_king.message(&juliets, "From a malformed sender");
    remote_king.sync();

    assert_delivered(&mut jose, &mut juliet, &juliets);
    assert_delivered(&mut juliet, &mut jose, &joses);
    king.sync();
    assert_eq!((juliet.drain(), king.drain()), (vec![], vec![]));
    let now = federation.links();
    assert!(links.iter().all(|link| now.contains(link)), "{links:?} became {now:?}");
}

fn the_share_of_bad_stanzas_is_published(port: u16) {
    wait_until("the peer has a rating", || {
        let (_, body) = http_get(port, &format!("/xmpp-id/{PEER}/malformed")).unwrap();
        let reputon = &serde_json::from_str::<serde_json::Value>(&body).unwrap()["reputons"][0];
        reputon["sample-size"].as_u64() >= Some(5)
            && reputon["rating"].as_f64().is_some_and(|share| (0.4..0.8).contains(&share))
    });
}

/// A chat message to a resource that is not there goes to the account, so each can be new.
fn a_burst_keeps_its_order(federation: &Federation) {
    let (mut juliet, mut romeo) =
        (federation.home.login("juliet").available(), federation.peer.login("romeo"));
    let to = |number| match number % 3 {
        0 => format!("juliet@{HOME}/é{number}"),
        1 => format!("juliet@{HOME}"),
        _ => format!("♚{number}@{HOME}"),
    };
    let message = |n| format!("<message type='chat' to='{}'><body>{n}</body></message>", to(n));
    romeo.send_all(&(0..900).map(message).collect::<Vec<_>>());
    for number in 0..900 {
        if number % 3 == 2 {
            assert_malformed(&romeo.named("message"));
        } else {
            assert_eq!(juliet.named("message").text_of("body"), number.to_string());
        }
    }
}

fn stream_headers_are_checked(home: &Server, gate: &Gate) {
    let refusal = raw_peer::open_stream(home, "☃.example").named("error");
    assert!(refusal.text_of("text").contains("U+2603"), "{refusal:?}");
    gate.wait_metric(VERDICTS, &[("slot", "stream"), ("action", "bounce")], 1.0);

    let mut link = raw_peer::open_stream(home, "bücher.example");
    link.send(&format!("<db:verify id='v' from='bücher.example' to='{HOME}'>key</db:verify>"));
    assert_eq!(link.named("verify").attr("type"), "invalid");
}

fn a_link_outlasts_whatever_a_peer_puts_in_an_address(
    home: &Server,
    gate: &Gate,
    peer: &mut RawPeer,
) {
    let mut juliet = home.login("juliet");
    let (from, to) = (format!("romeo@{}", raw_peer::DOMAIN), juliet.jid.clone());
    let message = |id: &str, from: &str, to: &str| {
        format!("<message type='chat' id='{id}' from='{from}' to='{to}'><body/></message>")
    };

    for domain in ["foo_bar.example", "romeo@raw.example", "raw.example/orchard"] {
        peer.link.send(&format!("<db:result from='{domain}' to='{HOME}'>key</db:result>"));
        let answer = peer.link.named("result");
        assert_eq!((answer.attr("type"), answer.condition()), ("error", Some("jid-malformed")));
    }
    gate.wait_metric(VERDICTS, &[("slot", "dialback"), ("action", "bounce")], 1.0);

    // The first two pass stringprep. The others do not, and the server itself may answer first.
    for (local, is_for_jidgate) in [("♚", true), ("henryⅣ", true), ("a b", false), ("", false)]
    {
        for (from, to, answered_at) in [
            (&*from.replace("romeo", local), &*to, raw_peer::DOMAIN),
            (&from, &to.replace("juliet", local), &from),
        ] {
            let id = unique();
            peer.link.send(&message(&id, from, to));
            if is_for_jidgate {
                let bounce = peer.receive(&id);
                assert_malformed(&bounce);
                assert_eq!(bounce.attr("to"), answered_at);
            }
        }
        println!("after {local:?}");
        peer.link.send(&message("valid", &format!("{from}/Mantua ♚"), &to));
        assert_eq!(juliet.named("message").attr("id"), "valid");
    }
}

fn a_peers_request_to_a_room_is_judged(peer: &mut RawPeer) {
    let (from, room) = (format!("romeo@{}/r", raw_peer::DOMAIN), format!("masque@rooms.{HOME}"));
    peer.authenticate(raw_peer::DOMAIN, &format!("rooms.{HOME}"));
    let item = "<item affiliation='member' jid='♚@example.net'/>";
    let muc = "xmlns='http://jabber.org/protocol/muc";
    peer.link.send_all(&[
        format!("<iq type='set' id='a' from='{from}' to='{room}'><query {muc}#admin'>{item}</query></iq>"),
        format!("<presence id='j' from='{from}' to='{room}/ romeo'><x {muc}'/></presence>"),
    ]);
    for (id, has_muc_element) in [("a", false), ("j", true)] {
        let bounce = peer.receive(id);
        assert_malformed(&bounce);
        assert_eq!((bounce.attr("from"), bounce.attr("to")), (&*room, &*from));
        assert_eq!(bounce.find("x").is_some(), has_muc_element);
    }
}

fn a_room_with_an_emoji_occupant(federation: &Federation, is_allowed: bool) {
    let Federation { home, peer, .. } = federation;
    let room = format!("ball-{is_allowed}@rooms.{PEER}");
    let (mut juliet, mut romeo, mut heart) =
        (home.login("juliet"), peer.login("romeo"), peer.login("romeo"));
    assert_eq!(join(&mut romeo, &room, "Romeo").condition(), None);
    assert_eq!(join(&mut heart, &room, HEART).condition(), None);
    assert_eq!(join(&mut juliet, &room, "Juliet").condition(), None);

    let say = |client: &mut Client, id: &str| {
        client.send(&format!("<message type='groupchat' id='{id}' to='{room}'><body/></message>"));
        assert_eq!(client.with_id(id).attr("type"), "groupchat");
    };
    say(&mut heart, "heart");
    // Either server's room has dropped the variation selector, and what is left is valid.
    assert_eq!(juliet.with_id("heart").attr("from"), format!("{room}/❤"));
    say(&mut juliet, "juliet");
    romeo.with_id("juliet");

    // Prosody drops it too from what it sends to a peer. ejabberd does not.
    let mut joins = vec![join(&mut juliet, &format!("other-{room}"), HEART)];
    if peer.kind == Ejabberd {
        joins.push(join(&mut romeo, &format!("ball-{is_allowed}@rooms.{HOME}"), HEART));
    }
    for answer in joins {
        assert_eq!(answer.condition(), (!is_allowed).then_some("jid-malformed"), "{answer:?}");
    }
}

fn a_room_that_keeps_the_emoji_whole(home: &Server, peer: &mut RawPeer, is_allowed: bool) {
    let mut juliet = home.login("juliet");
    for (id, nickname) in [("heart", HEART), ("romeo", "Romeo")] {
        let (from, to) = (format!("ball@{}/{nickname}", raw_peer::DOMAIN), &juliet.jid);
        peer.link.send(&format!("<message type='groupchat' id='{id}' from='{from}' to='{to}'/>"));
    }
    assert_eq!(juliet.named("message").attr("id"), if is_allowed { "heart" } else { "romeo" });
    if !is_allowed {
        // At the room's address, the bounce could have the room eject her.
        let bounce = peer.receive("heart");
        assert_malformed(&bounce);
        assert_eq!(bounce.attr("to"), raw_peer::DOMAIN);
    }
}

/// Gives the occupant's own presence, or the refusal.
pub fn join(client: &mut Client, room: &str, nickname: &str) -> Element {
    let muc = "<x xmlns='http://jabber.org/protocol/muc'/>";
    client.send(&format!("<presence id='join' to='{room}/{nickname}'>{muc}</presence>"));
    client.expect("the room's answer", |stanza| {
        let is_own = stanza.find_all("status").iter().any(|status| status.attr("code") == "110");
        stanza.name == "presence" && (is_own || stanza.attr("type") == "error")
    })
}
