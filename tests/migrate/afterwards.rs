//! What clients find of the household after `♚` has become `king`, and example.com example.org.

use std::fs;

use crate::household::{BUNDLE, DEVICES, KING, REMOTE, TEXT, join, pubsub};
use crate::support::{Client, Element, Kind, Server, Transport};

pub const MAP: [&str; 4] =
    ["--map", "♚@example.com=king@example.com", "--map", "example.com=example.org"];
const NEW: &str = "king@example.org";
const JULIET: &str = "juliet@example.org";
const ROOM: &str = "den@rooms.example.org";

pub fn start_with_the_new_domain(server: &mut Server) {
    let config = fs::read_to_string(server.config()).unwrap();
    fs::write(server.config(), config.replace("example.com", "example.org")).unwrap();
    server.host = "example.org".into();
    server.start_again();
}

/// What every kind of storage holds, ejabberd's export too.
pub fn assert_the_basics(server: &Server) -> [Client; 2] {
    assert!(!Client::connect(server, Transport::Tcp).try_authenticate("♚"));
    let [mut juliet, mut king] = ["juliet", "king"].map(|name| server.login(name));
    for (client, friend) in [(&mut juliet, NEW), (&mut king, JULIET)] {
        let roster = get(client, "", "<query xmlns='jabber:iq:roster'/>");
        let states = roster
            .find_all("item")
            .into_iter()
            .map(|item| (item.attr("jid"), item.attr("subscription")));
        let mut states = Vec::from_iter(
            states.map(|(jid, state)| (jid, if state.is_empty() { "none" } else { state })),
        );
        states.sort_unstable();
        assert_eq!(states, [(REMOTE, "none"), (friend, "both"), ("x♚@example.org", "none")]);
        assert_eq!(
            roster.find_all("item").iter().any(|item| item.attr("name") == KING),
            friend == NEW
        );

        let private = |name| format!("<query xmlns='jabber:iq:private'>{name}</query>");
        let bookmarks = get(client, "", &private("<storage xmlns='storage:bookmarks'/>"));
        assert_eq!(
            bookmarks.find("conference").map(|it| it.attr("jid")),
            Some(ROOM),
            "{bookmarks:?}"
        );
        assert_eq!(
            get(client, "", &private("<notes xmlns='urn:example:notes'/>")).text_of("notes"),
            TEXT
        );
        let card = get(client, "", "<vCard xmlns='vcard-temp'/>");
        assert_eq!((card.text_of("FN"), card.text_of("JABBERID")), (TEXT, client.bare()));
    }
    let [mut juliet, mut king] = [juliet, king].map(Client::available);
    juliet.expect("the king's presence", |it| it.name == "presence" && it.attr("from") == king.jid);
    let waiting = king.expect("the offline message", |it| it.text_of("body") == "come back");
    assert!(waiting.attr("from").starts_with(JULIET), "{waiting:?}");

    let mut other = server.login("x♚");
    let blocked = get(&mut other, "", "<blocklist xmlns='urn:xmpp:blocking'/>");
    assert_eq!(blocked.find("item").map(|it| it.attr("jid")), Some("king@example.org/phone"));
    get(&mut other, "", "<query xmlns='jabber:iq:roster'/>");
    other
        .available()
        .expect("the request", |it| it.attr("type") == "subscribe" && it.attr("from") == NEW);
    [juliet, king]
}

pub fn assert_everything(server: &Server) {
    let [mut juliet, mut king] = assert_the_basics(server);
    for (node, element) in [(DEVICES, "device"), (BUNDLE, "bundle")] {
        assert!(
            get(&mut juliet, NEW, &pubsub(&format!("<items node='{node}'/>")))
                .find(element)
                .is_some()
        );
    }
    let preferences = get(&mut juliet, "", "<prefs xmlns='urn:xmpp:mam:2'/>");
    assert_eq!(preferences.text_of("jid"), NEW);
    for (client, peer) in [(&mut juliet, NEW), (&mut king, JULIET)] {
        let messages = archive(client, "", peer);
        assert_eq!(
            Vec::from_iter(messages.iter().map(|it| it.text_of("body"))),
            [TEXT, "answer", "come back"]
        );
        assert!(
            messages[0].attr("from").starts_with(NEW) && messages[0].attr("to") == JULIET,
            "{messages:?}"
        );
    }

    assert_eq!(
        join(&mut juliet, &format!("{ROOM}/k")).condition(),
        Some("conflict"),
        "the nickname is the king's"
    );
    let presence = join(&mut king, &format!("{ROOM}/k"));
    assert_eq!(
        presence.find("item").map(|it| it.attr("affiliation")),
        Some("admin"),
        "{presence:?}"
    );
    let said = archive(&mut king, ROOM, "");
    assert!(
        said.iter().any(|it| it.text_of("body") == TEXT && it.attr("from") == format!("{ROOM}/k")),
        "{said:?}"
    );

    let service = "pubsub.example.org";
    assert_eq!(get(&mut king, service, &pubsub("<items node='news'/>")).text_of("entry"), TEXT);
    let subscriptions = get(&mut king, service, &pubsub("<subscriptions/>"));
    assert_eq!(subscriptions.find("subscription").map(|it| it.attr("jid")), Some(NEW));
    if server.kind == Kind::Ejabberd {
        assert_eq!(server.ctl(&["srg_get_members", "staff", "example.org"]).trim(), NEW);
        let subscribed =
            get(&mut king, "rooms.example.org", "<subscriptions xmlns='urn:xmpp:mucsub:0'/>");
        assert_eq!(subscribed.find("subscription").map(|it| it.attr("jid")), Some(ROOM));
    }
}

fn archive(client: &mut Client, at: &str, with: &str) -> Vec<Element> {
    let field = |name, value| format!("<field var='{name}'><value>{value}</value></field>");
    let filter = if with.is_empty() { String::new() } else { field("with", with) };
    let form = format!(
        "<x xmlns='jabber:x:data' type='submit'>{}{filter}</x>",
        field("FORM_TYPE", "urn:xmpp:mam:2")
    );
    client.drain();
    crate::household::set(client, at, &format!("<query xmlns='urn:xmpp:mam:2'>{form}</query>"));
    client.drain().iter().filter_map(|it| it.find("result")?.find("message").cloned()).collect()
}

#[track_caller]
fn get(client: &mut Client, to: &str, payload: &str) -> Element {
    let answer = client.iq("get", to, payload);
    assert_eq!(answer.attr("type"), "result", "{answer:?}");
    answer
}
