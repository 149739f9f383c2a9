//! A server with the native library, and a stock peer.

use std::net::{Ipv4Addr, TcpListener};

use crate::moved::a_peer_is_told;
use crate::native_widen::{EMOJI, attach_native, bound};
use crate::network::{Federation, HOME, PEER, in_namespace};
use crate::raw_peer::{self, DOMAIN};
use crate::rooms::{self, hear, join, presence_of, say};
use crate::stage::*;
use crate::support::Kind::{self, Ejabberd, Prosody};
use crate::support::{Client, Server};

in_namespace! {
    prosody_with_prosody: nothing_is_lost(Prosody, Prosody);
    prosody_with_ejabberd: nothing_is_lost(Prosody, Ejabberd);
    ejabberd_with_prosody: nothing_is_lost(Ejabberd, Prosody);
    ejabberd_with_ejabberd: nothing_is_lost(Ejabberd, Ejabberd);
    prosody_spells_nothing_for_a_listed_peer: a_listed_peer(Prosody, &format!("{{'{PEER}'}}"));
    ejabberd_spells_nothing_for_a_listed_peer: a_listed_peer(Ejabberd, &format!("[{PEER}]"));
}

const UNLISTED: &str = "unlisted.example";

fn nothing_is_lost(home: Kind, peer: Kind) {
    let federation = Federation::start_from(Server::builder(home).native("widen"), peer, &[]);
    let Federation { home, peer } = &federation;
    let gate = attach_native(home, EMOJI);
    let (mut fox, mut romeo) = (bound(home, "juliet", "🦊"), peer.login("romeo"));

    fox.message(&romeo.jid, "Hi");
    let spelt = hear(&mut romeo, "Hi");
    assert_eq!(spelt, format!("juliet@{HOME}/U+1F98A"));
    assert_delivered(&mut romeo, &mut fox, &spelt);
    let links = federation.links();

    in_our_room(home, &mut fox, &mut romeo);
    in_their_room(&mut fox, &mut romeo);

    // No spelling helps a localpart, and ejabberd answers this on the wrong stream.
    home.register("محمد1");
    let mut muhammad = home.login("محمد1");
    muhammad.message(&romeo.jid, "Salaam");
    muhammad.sync();
    for _ in 0..2 {
        let address = romeo.jid.clone();
        assert_delivered(&mut fox, &mut romeo, &address);
        assert_delivered(&mut romeo, &mut fox, &spelt);
    }
    let now = federation.links();
    assert!(links.iter().all(|link| now.contains(link)), "{links:?} became {now:?}");

    a_peer_is_told(home, &gate, &mut romeo);
}

fn in_our_room(home: &Server, fox: &mut Client, romeo: &mut Client) {
    let room = &format!("masque@rooms.{HOME}");
    let at = |nickname: &str| format!("{room}/{nickname}");
    join(fox, room, "🦊");
    let (mut kit, mut pretender) = (home.login("juliet"), bound(home, "juliet", "other"));
    join(&mut kit, room, "kit אב");
    join(&mut pretender, room, "U+1F98A");

    // A wolf, as a stock server can carry it.
    assert_eq!(join(romeo, room, "U+1F43A").attr("from"), at("U+1F43A"));
    presence_of(fox, &at("🐺"), "");
    for (client, here, there) in [
        (&mut *fox, "🦊", "U+1F98A"),
        (&mut kit, "kit אב", "kit U+05D0U+05D1"),
        (&mut pretender, "U+1F98A", "U+0055+1F98A"),
    ] {
        presence_of(romeo, &at(there), "");
        say(client, room, here);
        assert_eq!(hear(romeo, here), at(there));
        client.message(&at("🐺"), "Psst");
        assert_eq!(hear(romeo, "Psst"), at(there));
        romeo.message(&at(there), "Yes?");
        assert_eq!(hear(client, "Yes?"), at("🐺"));
    }
    say(romeo, room, "Howl");
    assert_eq!((hear(fox, "Howl"), hear(romeo, "Howl")), (at("🐺"), at("U+1F43A")));
    ask(romeo, &at("U+1F98A"), fox);
    ask(fox, &at("🐺"), romeo);

    kit.send(&format!("<presence to='{}'/>", at("🧑\u{200d}🚀")));
    let change = presence_of(romeo, &at("kit U+05D0U+05D1"), "unavailable");
    assert_eq!(change.find("item").unwrap().attr("nick"), "U+1F9D1U+200DU+1F680");
    rooms::kick(fox, room, "🐺");
    assert!(rooms::has_status(&presence_of(romeo, &at("U+1F43A"), "unavailable"), "307"));
}

fn in_their_room(fox: &mut Client, romeo: &mut Client) {
    let room = &format!("ball@rooms.{PEER}");
    let at = |nickname: &str| format!("{room}/{nickname}");
    join(romeo, room, "Romeo");
    assert_eq!(join(fox, room, "🦊").attr("from"), at("🦊"));
    say(fox, room, "Yip");
    assert_eq!((hear(romeo, "Yip"), hear(fox, "Yip")), (at("U+1F98A"), at("🦊")));
    ask(romeo, &at("U+1F98A"), fox);
    rooms::kick(romeo, room, "U+1F98A");
    presence_of(fox, &at("🦊"), "unavailable");
}

#[track_caller]
fn ask(asker: &mut Client, address: &str, asked: &mut Client) {
    let id = asker.send_iq("get", address, "<query xmlns='jabber:iq:version'/>");
    let request = asked.expect("the request", |it| {
        it.name == "iq" && it.attr("type") == "get" && it.find("query").is_some()
    });
    asked.send(&format!(
        "<iq type='result' id='{}' to='{}'/>",
        request.attr("id"),
        request.attr("from")
    ));
    let answer = asker.with_id(&id);
    assert_eq!((answer.attr("type"), answer.attr("from")), ("result", address));
}

/// A stock Prosody takes such an address, although it would not bind it.
fn a_listed_peer(home: Kind, list: &str) {
    let has_bidi = home == Prosody || home.is_at_least("24.12");
    let home = Server::builder(home).native("widen").option("unspelt_peers", list);
    let home = if has_bidi { home.module("s2s_bidi") } else { home };
    let federation = Federation::start_from(home, Prosody, &[UNLISTED]);
    let Federation { home, peer } = &federation;
    let (mut fox, mut romeo) = (bound(home, "juliet", "🦊"), peer.login("romeo"));
    fox.message(&romeo.jid, "Hi");
    assert_eq!(hear(&mut romeo, "Hi"), fox.jid);
    let address = fox.jid.clone();
    assert_delivered(&mut romeo, &mut fox, &address);

    // Our own server's bounce finds the sender of a spelt stanza.
    let unreachable = format!("nobody@down.{DOMAIN}");
    assert_eq!(bounce_of(&mut fox, &unreachable).attr("type"), "error");

    if has_bidi {
        on_a_bidirectional_link_of_ours(&mut fox);
        on_a_bidirectional_link_of_the_peers(&federation, &mut fox);
    }
}

fn on_a_bidirectional_link_of_ours(fox: &mut Client) {
    let (romeo, spelt) = (format!("romeo@{DOMAIN}"), format!("juliet@{HOME}/U+1F98A"));
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, raw_peer::PORT)).unwrap();
    let id = fox.message(&romeo, "Wherefore?");
    let mut link = raw_peer::accept_bidirectional(&listener);
    assert_eq!(link.with_id(&id).attr("from"), spelt);
    link.send(&format!(
        "<message type='chat' id='b' from='{romeo}' to='{spelt}'><body/></message>"
    ));
    assert_eq!(fox.with_id("b").attr("to"), fox.jid);
}

/// It takes a real peer, since for dialback the server would open a link of its own.
fn on_a_bidirectional_link_of_the_peers(federation: &Federation, fox: &mut Client) {
    federation.peer.eval(&format!("module:load('s2s_bidi', '{UNLISTED}')"));
    let mut romeo = bound_at(&federation.peer, UNLISTED, "romeo", "desk");
    let (links, spelt) = (federation.links().len(), format!("juliet@{HOME}/U+1F98A"));
    assert_delivered(&mut romeo, fox, &spelt);
    fox.message(&romeo.jid, "Yip");
    assert_eq!(hear(&mut romeo, "Yip"), spelt);
    assert_eq!(federation.links().len(), links + 1);
}
