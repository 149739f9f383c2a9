//! What an occupant does in a room.

use crate::support::{Client, Element, escape};

pub const MUC: &str = "http://jabber.org/protocol/muc";

/// Gives the occupant's own presence.
#[track_caller]
pub fn join(client: &mut Client, room: &str, nickname: &str) -> Element {
    client
        .send(&format!("<presence to='{room}/{}'><x xmlns='{MUC}'/></presence>", escape(nickname)));
    let own = client.expect("its own presence", |it| {
        it.name == "presence"
            && it.attr("from").starts_with(room)
            && (has_status(it, "110") || it.attr("type") == "error")
    });
    assert_eq!(own.attr("type"), "", "{own:?}");
    if has_status(&own, "201") {
        let instant =
            format!("<query xmlns='{MUC}#owner'><x xmlns='jabber:x:data' type='submit'/></query>");
        client.iq("set", room, &instant);
    }
    own
}

pub fn has_status(presence: &Element, code: &str) -> bool {
    presence.find_all("status").iter().any(|status| status.attr("code") == code)
}

pub fn say(client: &mut Client, room: &str, body: &str) {
    client.send(&format!("<message to='{room}' type='groupchat'><body>{body}</body></message>"));
}

/// Gives the address that it came from.
#[track_caller]
pub fn hear(client: &mut Client, body: &str) -> String {
    client
        .expect(body, |it| it.name == "message" && it.text_of("body") == body)
        .attr("from")
        .to_owned()
}

#[track_caller]
pub fn presence_of(client: &mut Client, address: &str, kind: &str) -> Element {
    client.expect(address, |it| {
        it.name == "presence" && it.attr("from") == address && it.attr("type") == kind
    })
}

#[track_caller]
pub fn kick(moderator: &mut Client, room: &str, nickname: &str) {
    let item = format!("<item nick='{}' role='none'/>", escape(nickname));
    let answer = moderator.iq("set", room, &format!("<query xmlns='{MUC}#admin'>{item}</query>"));
    assert_eq!(answer.attr("type"), "result", "{answer:?}");
}
