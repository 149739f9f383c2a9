//! Addresses that rooms, pubsub, archives, push and the admin's commands store or act on.

use crate::federation::join;
use crate::stage::*;
use crate::support::{Client, Element, Kind, PASSWORD, Transport};

on_both!(each_is_refused_and_can_be_removed, invitations_are_judged, add_user_needs_no_field_type);

const ADMIN: &str = "xmlns='http://jabber.org/protocol/muc#admin'";
const PUBSUB: &str = "xmlns='http://jabber.org/protocol/pubsub'";
const OWNER: &str = "xmlns='http://jabber.org/protocol/pubsub#owner'";
const MAM: &str = "xmlns='urn:xmpp:mam:2'";

/// A request with `{}` for the value, and the one that takes the entry away again.
struct Case {
    slot: &'static str,
    to: String,
    request: String,
    removal: Option<String>,
}

#[rustfmt::skip]
fn cases(room: &str, node: &str) -> Vec<Case> {
    let case = |slot, to: &str, request: String, kept: &str, removed: &str| {
        let removal = (!kept.is_empty()).then(|| request.replace(kept, removed));
        Case { slot, to: to.to_owned(), request, removal }
    };
    let pubsub = "pubsub.example.com";
    let with = form("urn:xmpp:mam:2", &[("with", "{}")]);
    vec![
        case("room", room, format!("<query {ADMIN}><item affiliation='member' jid='{{}}'/></query>"), "member", "none"),
        case("room", room, format!("<query {ADMIN}><item affiliation='outcast' jid='{{}}'/></query>"), "outcast", "none"),
        case("pubsub", pubsub, format!("<pubsub {OWNER}><affiliations node='{node}'><affiliation jid='{{}}' affiliation='publisher'/></affiliations></pubsub>"), "publisher", "none"),
        case("pubsub", pubsub, format!("<pubsub {OWNER}><subscriptions node='{node}'><subscription jid='{{}}' subscription='subscribed'/></subscriptions></pubsub>"), "'subscribed'", "'none'"),
        case("archive", "", format!("<prefs {MAM} default='always'><always/><never><jid>{{}}</jid></never></prefs>"), "<jid>{}</jid>", ""),
        case("archive", "", format!("<query {MAM}>{with}</query>"), "", ""),
        case("push", "", "<enable xmlns='urn:xmpp:push:0' jid='{}' node='n'/>".to_owned(), "enable", "disable"),
    ]
}

fn each_is_refused_and_can_be_removed(kind: Kind) {
    const OLD: &str = "♚@plain.example.com";
    let stage = Stage::with(kind, Module::WithServices, OBSERVE);
    let (mut juliet, mut romeo, _sink) =
        (stage.login("juliet"), stage.login("romeo"), stage.sink());
    let (room, node) = (own_room(&mut juliet), unique());
    let create = format!("<pubsub {PUBSUB}><create node='{node}'/></pubsub>");
    assert_accepted(&juliet.iq("set", "pubsub.example.com", &create));
    assert_eq!(join(&mut romeo, &room, " Romeo").condition(), None);
    let cases = cases(&room, &node);
    for case in &cases {
        assert_accepted(&juliet.iq("set", &case.to, &case.request.replace("{}", OLD)));
    }

    stage.gate.configure("");
    assert!(stage.gate.reload());
    stage.wait_until_asked();
    for Case { slot, to, request, removal } in &cases {
        println!("{request}");
        let bounce = juliet.iq("set", to, &request.replace("{}", OLD));
        assert_malformed(&bounce);
        assert!(to.is_empty() || bounce.attr("from") == to, "{bounce:?}");
        stage.expect_verdict(&[("slot", slot), ("action", "bounce")]);
        if let Some(removal) = removal {
            assert_accepted(&juliet.iq("set", to, &removal.replace("{}", OLD)));
        }
        assert_accepted(&juliet.iq("set", to, &request.replace("{}", "zoë@plain.example.com")));
    }

    let role = |role| format!("<query {ADMIN}><item role='{role}' nick=' Romeo'/></query>");
    assert_malformed(&juliet.iq("set", &room, &role("moderator")));
    assert_accepted(&juliet.iq("set", &room, &role("none")));
    let subscribe =
        format!("<pubsub {PUBSUB}><subscribe node='{node}' jid='juliet@example.com/ r'/></pubsub>");
    for service in ["pubsub.example.com", "romeo@example.com"] {
        assert_malformed(&juliet.iq("set", service, &subscribe));
    }
}

fn invitations_are_judged(kind: Kind) {
    let stage = Stage::with(kind, Module::WithServices, "");
    let (mut juliet, mut sink) = (stage.login("juliet"), stage.sink());
    let room = own_room(&mut juliet);
    let mut invite = |to: &str, guest: &str| {
        let x =
            format!("<x xmlns='http://jabber.org/protocol/muc#user'><invite to='{guest}'/></x>");
        juliet.send(&format!("<message id='{guest}' to='{to}'>{x}</message>"));
    };
    invite(&room, "♚@plain.example.com");
    invite(&room, "zoë@plain.example.com");
    assert_eq!(sink.named("message").attr("to"), "zoë@plain.example.com");
    // To a user, it is only routed.
    let mut romeo = stage.login("romeo").available();
    invite("romeo@example.com", "♛@plain.example.com");
    romeo.with_id("♛@plain.example.com");
    let bounce = juliet.with_id("♚@plain.example.com");
    assert_malformed(&bounce);
    assert_eq!(bounce.attr("from"), room);
}

fn add_user_needs_no_field_type(kind: Kind) {
    let stage = Stage::with(kind, Module::WithServices, "");
    let mut juliet = stage.login("juliet");
    let mut add_user = |name: &str| -> Element {
        let command = "xmlns='http://jabber.org/protocol/commands' node='http://jabber.org/protocol/admin#add-user'";
        let started =
            juliet.iq("set", "example.com", &format!("<command {command} action='execute'/>"));
        let session = started.find("command").expect("juliet is an admin").attr("sessionid");
        let address = format!("{name}@example.com");
        let fields =
            [("accountjid", &*address), ("password", PASSWORD), ("password-verify", PASSWORD)];
        let form = form("http://jabber.org/protocol/admin", &fields);
        juliet.iq(
            "set",
            "example.com",
            &format!("<command {command} sessionid='{session}'>{form}</command>"),
        )
    };
    assert_malformed(&add_user("♗"));
    assert!(!Client::connect(&stage.server, Transport::Tcp).try_authenticate("♗"));
    let name = format!("zoë{}", unique());
    assert_accepted(&add_user(&name));
    stage.login(&name);
}

fn own_room(owner: &mut Client) -> String {
    let room = format!("r{}@rooms.example.com", unique());
    assert_eq!(join(owner, &room, "Juliet").condition(), None);
    room
}
