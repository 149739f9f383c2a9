//! A real server on which `♚` is in every store, put there by clients.

use crate::support::{Builder, Client, Element, Kind, Server};

pub const KING: &str = "♚@example.com";
pub const ROOM: &str = "den@rooms.example.com";
/// Users' own text, which has to stay as it is.
pub const TEXT: &str = "ask ♚@example.com, \"at\" home\\";
pub const REMOTE: &str = "friend@remote.example";
pub const DEVICES: &str = "eu.siacs.conversations.axolotl.devicelist";
pub const BUNDLE: &str = "eu.siacs.conversations.axolotl.bundles:7";

pub fn start(builder: Builder, kind: Kind) -> Server {
    let builder = match kind {
        Kind::Prosody => builder,
        Kind::Ejabberd => builder.module("shared_roster").module(
            "muc={host: rooms.@HOST@, default_room_options: {allow_subscription: true, mam: true}}",
        ),
    };
    let server = builder.with("services").accounts(&["juliet", "♚", "x♚"]).start();
    let [mut juliet, mut king] = ["juliet", "♚"].map(|name| server.login(name).available());
    befriend(&server, &mut juliet, &mut king);
    for (owner, other) in [(&mut juliet, KING), (&mut king, "juliet@example.com")] {
        keep_own_data(owner, other);
    }
    let id = king.message("juliet@example.com", TEXT);
    juliet.with_id(&id);
    let id = juliet.message(KING, "answer");
    king.with_id(&id);
    share_a_room(&server, &mut juliet, &mut king);
    share_a_node(&mut juliet, &mut king);
    let slot = "<request xmlns='urn:xmpp:http:upload:0' filename='a.txt' size='1'/>";
    assert_eq!(king.iq("get", "upload.example.com", slot).attr("type"), "result");
    if kind == Kind::Ejabberd {
        server.ctl(&["srg_create", "staff", "example.com", "Staff", "", ""]);
        server.ctl(&["srg_user_add", "♚", "example.com", "staff", "example.com"]);
    }

    let mut other = server.login("x♚");
    set(
        &mut other,
        "",
        &format!("<block xmlns='urn:xmpp:blocking'><item jid='{KING}/phone'/></block>"),
    );
    king.send("<presence type='subscribe' to='x♚@example.com'/>");
    king.message("x♚@example.com", "while you were out");
    king.sync();
    king.close_stream();
    king.until_closed();
    juliet.message(KING, "come back");
    juliet.sync();
    server
}

fn befriend(server: &Server, juliet: &mut Client, king: &mut Client) {
    let add = |jid| {
        format!(
            "<query xmlns='jabber:iq:roster'><item jid='{jid}' name='{jid}'><group>Court</group></item></query>"
        )
    };
    set(juliet, "", &add(KING));
    set(juliet, "", &add("x♚@example.com"));
    let subscribe = |asker: &mut Client, asked: &mut Client| {
        asker.send(&format!("<presence type='subscribe' to='{}'/>", asked.bare()));
        asked.expect("a request", |it| it.attr("type") == "subscribe");
        asked.send(&format!("<presence type='subscribed' to='{}'/>", asker.bare()));
        asker.expect("a presence", |it| it.name == "presence" && it.attr("from") == asked.jid);
    };
    subscribe(juliet, king);
    subscribe(king, juliet);
    // No peer is there to agree.
    for user in ["♚", "juliet"] {
        match server.kind {
            Kind::Prosody => server.eval(&format!(
                "> local m = require'core.rostermanager'; local r = m.load_roster('{user}', 'example.com'); \
                 r['{REMOTE}'] = {{ subscription = 'both', groups = {{}} }}; return m.save_roster('{user}', 'example.com', r)"
            )),
            Kind::Ejabberd => server.eval(&format!(
                "mod_admin_extra:add_rosteritem(<<{}>>, <<\"example.com\">>, <<\"friend\">>, \
                 <<\"remote.example\">>, <<>>, {}, <<\"both\">>)",
                Vec::from_iter(user.bytes().map(|byte| byte.to_string())).join(","),
                if server.kind.is_at_least("24") { "[]" } else { "<<>>" }
            )),
        };
    }
}

fn keep_own_data(owner: &mut Client, other: &str) {
    for payload in [
        format!(
            "<vCard xmlns='vcard-temp'><FN>{TEXT}</FN><JABBERID>{}</JABBERID></vCard>",
            owner.bare()
        ),
        format!(
            "<query xmlns='jabber:iq:private'><notes xmlns='urn:example:notes'>{TEXT}</notes></query>"
        ),
        format!(
            "<query xmlns='jabber:iq:private'><storage xmlns='storage:bookmarks'>\
             <conference jid='{ROOM}' name='Den'><nick>me</nick></conference></storage></query>"
        ),
        publish(DEVICES, "<list xmlns='eu.siacs.conversations.axolotl'><device id='7'/></list>"),
        publish(BUNDLE, "<bundle xmlns='eu.siacs.conversations.axolotl'>key</bundle>"),
        format!(
            "<prefs xmlns='urn:xmpp:mam:2' default='always'><always><jid>{other}</jid></always><never/></prefs>"
        ),
        "<enable xmlns='urn:xmpp:push:0' jid='push.bad_host.example' node='n'/>".into(),
    ] {
        set(owner, "", &payload);
    }
}

fn share_a_room(server: &Server, juliet: &mut Client, king: &mut Client) {
    join(juliet, &format!("{ROOM}/j"));
    configure(juliet, ROOM, &[("persistentroom", "1")]);
    let admin = format!("<item affiliation='admin' jid='{KING}'/>");
    set(
        juliet,
        ROOM,
        &format!("<query xmlns='http://jabber.org/protocol/muc#admin'>{admin}</query>"),
    );
    let service = if server.kind == Kind::Prosody { ROOM } else { "rooms.example.com" };
    let form = submitted("muc#register", &[("muc#register_roomnick".to_owned(), "k")]);
    set(king, service, &format!("<query xmlns='jabber:iq:register'>{form}</query>"));
    join(king, &format!("{ROOM}/k"));
    king.send(&format!("<message type='groupchat' to='{ROOM}'><subject>chess</subject></message>"));
    king.send(&format!(
        "<message type='groupchat' id='said' to='{ROOM}'><body>{TEXT}</body></message>"
    ));
    juliet.with_id("said");
    if server.kind == Kind::Ejabberd {
        let event = "<event node='urn:xmpp:mucsub:nodes:config'/>";
        set(
            king,
            ROOM,
            &format!("<subscribe xmlns='urn:xmpp:mucsub:0' nick='k'>{event}</subscribe>"),
        );
    }
    // A room answers before it has stored the change, but not before it has stored the last one.
    juliet.iq("get", ROOM, "<query xmlns='http://jabber.org/protocol/disco#info'/>");
}

fn share_a_node(juliet: &mut Client, king: &mut Client) {
    const SERVICE: &str = "pubsub.example.com";
    set(juliet, SERVICE, &pubsub("<create node='news'/>"));
    let affiliation = format!("<affiliation jid='{KING}' affiliation='owner'/>");
    let owner = "<pubsub xmlns='http://jabber.org/protocol/pubsub#owner'>";
    set(
        juliet,
        SERVICE,
        &format!("{owner}<affiliations node='news'>{affiliation}</affiliations></pubsub>"),
    );
    set(king, SERVICE, &pubsub(&format!("<subscribe node='news' jid='{KING}'/>")));
    set(
        king,
        SERVICE,
        &publish("news", &format!("<entry xmlns='urn:example:news'>{TEXT}</entry>")),
    );
}

pub fn pubsub(request: &str) -> String {
    format!("<pubsub xmlns='http://jabber.org/protocol/pubsub'>{request}</pubsub>")
}

fn publish(node: &str, payload: &str) -> String {
    pubsub(&format!("<publish node='{node}'><item id='current'>{payload}</item></publish>"))
}

/// Gives the room's presence for the new occupant.
pub fn join(client: &mut Client, occupant: &str) -> Element {
    let muc = "<x xmlns='http://jabber.org/protocol/muc'/>";
    client.send(&format!("<presence to='{occupant}'>{muc}</presence>"));
    client.expect("the room's presence", |it| it.name == "presence" && it.attr("from") == occupant)
}

pub fn configure(owner: &mut Client, room: &str, options: &[(&str, &str)]) {
    let fields = options.iter().map(|&(name, value)| (format!("muc#roomconfig_{name}"), value));
    let form = submitted("muc#roomconfig", &Vec::from_iter(fields));
    set(
        owner,
        room,
        &format!("<query xmlns='http://jabber.org/protocol/muc#owner'>{form}</query>"),
    );
}

fn submitted(form: &str, fields: &[(String, &str)]) -> String {
    let field =
        |name: &str, value: &str| format!("<field var='{name}'><value>{value}</value></field>");
    let kind = field("FORM_TYPE", &format!("http://jabber.org/protocol/{form}"));
    let fields: String = fields.iter().map(|(name, value)| field(name, value)).collect();
    format!("<x xmlns='jabber:x:data' type='submit'>{kind}{fields}</x>")
}

#[track_caller]
pub fn set(client: &mut Client, to: &str, payload: &str) {
    let answer = client.iq("set", to, payload);
    assert_eq!(answer.attr("type"), "result", "{answer:?}");
}
