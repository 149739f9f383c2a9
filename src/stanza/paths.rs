//! The slot table: where each slot is found. The server modules get their paths from it too.

use super::Slot;
use super::tree::{COMPONENT, DIALBACK, Element, STREAMS};

pub(crate) const SASL2: &str = "urn:xmpp:sasl:2";
const FRAMING: &str = "urn:ietf:params:xml:ns:xmpp-framing";
const BIND: &str = "urn:ietf:params:xml:ns:xmpp-bind";
const BIND2: &str = "urn:xmpp:bind:0";
const REGISTER: &str = "jabber:iq:register";
const ROSTER: &str = "jabber:iq:roster";
const PRIVACY: &str = "jabber:iq:privacy";
const BLOCKING: &str = "urn:xmpp:blocking";
const DISCO: &str = "http://jabber.org/protocol/disco#items";
const FORMS: &str = "jabber:x:data";
const BOOKMARKS: &str = "storage:bookmarks";
const PUBSUB: &str = "http://jabber.org/protocol/pubsub";
const VCARD: &str = "vcard-temp";
const VCARD4: &str = "urn:ietf:params:xml:ns:vcard-4.0";
const COMMANDS: &str = "http://jabber.org/protocol/commands";
const MUC_USER: &str = "http://jabber.org/protocol/muc#user";
const MUC_ADMIN: &str = "http://jabber.org/protocol/muc#admin";
const MUC_OWNER: &str = "http://jabber.org/protocol/muc#owner";
const MUC_SUB: &str = "urn:xmpp:mucsub:0";
const PUBSUB_OWNER: &str = "http://jabber.org/protocol/pubsub#owner";
const PUSH: &str = "urn:xmpp:push:0";
/// ejabberd still serves the older versions of XEP-0313.
const MAM: [&str; 4] = ["urn:xmpp:mam:2", "urn:xmpp:mam:1", "urn:xmpp:mam:0", "urn:xmpp:mam:tmp"];

/// The children by which a client matches an error to its request. A bounce keeps them, emptied.
pub(crate) const KEPT_IN_A_BOUNCE: &[(&str, &str)] =
    &[("http://jabber.org/protocol/muc", "x"), (MUC_USER, "x"), ("urn:xmpp:sid:0", "origin-id")];

const ADDRESS_TYPES: &[&str] = &["jid-single", "jid-multi"];
const AFFILIATIONS: &[&str] = &["owner", "admin", "member", "outcast"];
const ROLES: &[&str] = &["moderator", "participant", "visitor"];
const ADD_USER: &str = "http://jabber.org/protocol/admin#add-user";

/// Getting rid of an account always works (XEP-0133), and making one has a slot of its own.
const NO_FORM_SLOT: &[&str] = &[
    ADD_USER,
    "http://jabber.org/protocol/admin#delete-user",
    "http://jabber.org/protocol/admin#disable-user",
    "http://jabber.org/protocol/admin#end-user-session",
];

use Top::{Message, Named, Stanza};
use Value::{Attribute, Text};

#[rustfmt::skip]
pub(crate) const PATHS: &[Path] = &[
    path(Slot::To, Stanza, &[], Attribute("to")),
    path(Slot::From, Stanza, &[], Attribute("from")),
    path(Slot::Stream, Named(STREAMS, "stream"), &[], Attribute("to")),
    path(Slot::Stream, Named(STREAMS, "stream"), &[], Attribute("from")),
    path(Slot::Stream, Named(FRAMING, "open"), &[], Attribute("to")),
    path(Slot::Stream, Named(FRAMING, "open"), &[], Attribute("from")),
    path(Slot::Dialback, Named(DIALBACK, "result"), &[], Attribute("to")),
    path(Slot::Dialback, Named(DIALBACK, "result"), &[], Attribute("from")),
    path(Slot::Dialback, Named(DIALBACK, "verify"), &[], Attribute("to")),
    path(Slot::Dialback, Named(DIALBACK, "verify"), &[], Attribute("from")),
    path(Slot::Bind, Stanza, &[child(BIND, "bind"), child(BIND, "resource")], Text),
    path(Slot::Bind, Named(SASL2, "authenticate"), &[child(BIND2, "bind"), child(BIND2, "tag")], Text),
    path(Slot::Register, Stanza, &[child(REGISTER, "query"), child(REGISTER, "username")], Text),
    path(Slot::Register, Stanza, &[child(REGISTER, "query"), child(FORMS, "x"), child(FORMS, "field").with("var", &["username"]), child(FORMS, "value")], Text),
    path(Slot::Roster, Stanza, &[child(ROSTER, "query"), child(ROSTER, "item").without("subscription", &["remove"])], Attribute("jid")),
    path(Slot::Privacy, Stanza, &[child(PRIVACY, "query"), child(PRIVACY, "list"), child(PRIVACY, "item").with("type", &["jid"])], Attribute("value")),
    path(Slot::Blocking, Stanza, &[child(BLOCKING, "block"), child(BLOCKING, "item")], Attribute("jid")),
    path(Slot::Blocking, Stanza, &[child(BLOCKING, "blocklist"), child(BLOCKING, "item")], Attribute("jid")),
    path(Slot::Disco, Stanza, &[child(DISCO, "query"), child(DISCO, "item").without("action", &["remove"])], Attribute("jid")),
    path(Slot::Form, Stanza, &[ANY_CHILD.without("node", NO_FORM_SLOT), descendant(FORMS, "field").with("type", ADDRESS_TYPES), child(FORMS, "value")], Text),
    path(Slot::Bookmark, Stanza, &[descendant(BOOKMARKS, "storage"), child(BOOKMARKS, "conference")], Attribute("jid")),
    path(Slot::Bookmark, Stanza, &[child(PUBSUB, "pubsub"), child(PUBSUB, "publish").with("node", &["urn:xmpp:bookmarks:1"]), child(PUBSUB, "item")], Attribute("id")),
    path(Slot::Vcard, Stanza, &[child(VCARD, "vCard"), child(VCARD, "JABBERID")], Text),
    path(Slot::Impp, Stanza, &[descendant(VCARD4, "impp"), child(VCARD4, "uri")], Text),
    path(Slot::Delay, Stanza, &[descendant("urn:xmpp:delay", "delay")], Attribute("from")),
    path(Slot::Room, Stanza, &[child(MUC_ADMIN, "query"), child(MUC_ADMIN, "item").with("affiliation", AFFILIATIONS)], Attribute("jid")),
    path(Slot::Room, Stanza, &[child(MUC_ADMIN, "query"), child(MUC_ADMIN, "item").with("role", ROLES).without("affiliation", AFFILIATIONS)], Attribute("jid")),
    path(Slot::Room, Stanza, &[child(MUC_OWNER, "query"), child(MUC_OWNER, "destroy")], Attribute("jid")),
    path(Slot::Room, Stanza, &[child(MUC_OWNER, "query"), untyped_field(&["muc#roomconfig_roomadmins", "muc#roomconfig_roomowners"]), child(FORMS, "value")], Text),
    path(Slot::Room, Stanza, &[child(MUC_SUB, "subscribe")], Attribute("jid")),
    path(Slot::Room, Message, &[child(MUC_USER, "x"), child(MUC_USER, "invite")], Attribute("to")),
    path(Slot::Room, Message, &[child(MUC_USER, "x"), child(MUC_USER, "decline")], Attribute("to")),
    path(Slot::Nickname, Stanza, &[child(MUC_ADMIN, "query"), child(MUC_ADMIN, "item").with("affiliation", AFFILIATIONS)], Attribute("nick")),
    path(Slot::Nickname, Stanza, &[child(MUC_ADMIN, "query"), child(MUC_ADMIN, "item").with("role", ROLES).without("affiliation", AFFILIATIONS)], Attribute("nick")),
    path(Slot::Nickname, Stanza, &[child(MUC_SUB, "subscribe")], Attribute("nick")),
    path(Slot::Nickname, Stanza, &[child(REGISTER, "query"), descendant(FORMS, "field").with("var", &["muc#register_roomnick"]), child(FORMS, "value")], Text),
    path(Slot::Pubsub, Stanza, &[child(PUBSUB, "pubsub"), child(PUBSUB, "subscribe")], Attribute("jid")),
    path(Slot::Pubsub, Stanza, &[child(PUBSUB_OWNER, "pubsub"), child(PUBSUB_OWNER, "subscriptions"), child(PUBSUB_OWNER, "subscription").without("subscription", &["none"])], Attribute("jid")),
    path(Slot::Pubsub, Stanza, &[child(PUBSUB_OWNER, "pubsub"), child(PUBSUB_OWNER, "affiliations"), child(PUBSUB_OWNER, "affiliation").without("affiliation", &["none"])], Attribute("jid")),
    path(Slot::Pubsub, Stanza, &[child(PUBSUB, "pubsub"), untyped_field(&["pubsub#contact"]), child(FORMS, "value")], Text),
    path(Slot::Pubsub, Stanza, &[child(PUBSUB_OWNER, "pubsub"), untyped_field(&["pubsub#contact"]), child(FORMS, "value")], Text),
    path(Slot::Archive, Stanza, &[child(MAM[0], "prefs"), descendant(MAM[0], "jid")], Text),
    path(Slot::Archive, Stanza, &[child(MAM[1], "prefs"), descendant(MAM[1], "jid")], Text),
    path(Slot::Archive, Stanza, &[child(MAM[2], "prefs"), descendant(MAM[2], "jid")], Text),
    path(Slot::Archive, Stanza, &[child(MAM[3], "prefs"), descendant(MAM[3], "jid")], Text),
    path(Slot::Archive, Stanza, &[child(MAM[0], "query"), untyped_field(&["with"]), child(FORMS, "value")], Text),
    path(Slot::Archive, Stanza, &[child(MAM[1], "query"), untyped_field(&["with"]), child(FORMS, "value")], Text),
    path(Slot::Archive, Stanza, &[child(MAM[2], "query"), untyped_field(&["with"]), child(FORMS, "value")], Text),
    path(Slot::Push, Stanza, &[child(PUSH, "enable")], Attribute("jid")),
    path(Slot::Account, Stanza, &[child(COMMANDS, "command").with("node", &[ADD_USER]), descendant(FORMS, "field").with("var", &["accountjid"]), child(FORMS, "value")], Text),
];

/// From a top-level element down to a value. One descendant step at most keeps a walk linear.
pub(crate) struct Path {
    pub(crate) slot: Slot,
    pub(crate) top: Top,
    pub(crate) steps: &'static [Step],
    pub(crate) value: Value,
    /// Those of the elements that it goes through.
    marks: u64,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Top {
    /// A server acts on these in an iq.
    Stanza,
    /// A service, such as a room, acts on these.
    Message,
    Named(&'static str, &'static str),
}

#[derive(Clone, Copy)]
pub(crate) struct Step {
    pub(crate) any_depth: bool,
    /// The namespace and the name, unless any element will do.
    pub(crate) element: Option<(&'static str, &'static str)>,
    pub(crate) tests: [Option<Test>; 2],
}

/// An attribute must have one of these values, or must not.
#[derive(Clone, Copy)]
pub(crate) struct Test {
    pub(crate) attribute: &'static str,
    pub(crate) values: &'static [&'static str],
    pub(crate) wanted: bool,
}

#[derive(Clone, Copy)]
pub(crate) enum Value {
    Attribute(&'static str),
    /// Empty text is an absent value: forms and vCards are full of it.
    Text,
}

/// Calls `found` with the value of each slot of a top-level element, in the table's order.
pub(crate) fn visit<'t>(top: Element<'t>, mut found: impl FnMut(Slot, &'t str)) {
    let is_stanza = top.is_stanza();
    if is_stanza && gets_rid_of_an_address(top) {
        return;
    }
    let present = top.descendants().fold(0, |marks, it| marks | mark(it.namespace(), it.name()));
    for path in PATHS.iter().filter(|path| path.marks & !present == 0) {
        let applies = match path.top {
            Stanza => is_stanza,
            Message => is_stanza && top.name() == "message",
            Named(namespace, name) => !is_stanza && top.is(namespace, name),
        };
        if !applies {
            continue;
        }
        let slot = match path.slot {
            Slot::To | Slot::From if top.namespace() == COMPONENT => Slot::Component,
            slot => slot,
        };
        walk(top, path.steps, &mut |element| {
            let value = match path.value {
                Attribute(name) => element.attribute(name),
                Text => Some(element.text()).filter(|text| !text.is_empty()),
            };
            if let Some(value) = value.filter(|_| slot != Slot::Register || makes_a_name(top)) {
                found(slot, value);
            }
        });
    }
}

fn gets_rid_of_an_address(stanza: Element<'_>) -> bool {
    stanza.name() == "presence"
        && matches!(stanza.attribute("type"), Some("unavailable" | "unsubscribe" | "unsubscribed"))
}

/// XEP-0077 sections 3.2 and 3.3 name an account that exists.
fn makes_a_name(iq: Element<'_>) -> bool {
    !iq.descendants().any(|element| {
        element.is(REGISTER, "remove")
            || element.is(FORMS, "field")
                && element.attribute("var") == Some("FORM_TYPE")
                && element.children().any(|value| {
                    let kind = value.text().strip_prefix(REGISTER);
                    matches!(kind, Some(":cancel" | ":changepassword"))
                })
    })
}

fn walk<'t>(from: Element<'t>, steps: &[Step], reached: &mut dyn FnMut(Element<'t>)) {
    let Some((step, further)) = steps.split_first() else {
        return reached(from);
    };
    let enter = |element| {
        if step.matches(element) {
            walk(element, further, reached);
        }
    };
    if step.any_depth {
        from.descendants().for_each(enter)
    } else {
        from.children().for_each(enter)
    }
}

impl Step {
    const fn with(self, attribute: &'static str, values: &'static [&'static str]) -> Self {
        self.testing(Test { attribute, values, wanted: true })
    }

    const fn without(self, attribute: &'static str, values: &'static [&'static str]) -> Self {
        self.testing(Test { attribute, values, wanted: false })
    }

    const fn testing(self, test: Test) -> Self {
        assert!(self.tests[1].is_none(), "a step has two tests at most");
        Self { tests: [Some(test), self.tests[0]], ..self }
    }

    #[inline]
    fn matches(&self, element: Element<'_>) -> bool {
        self.element.is_none_or(|(namespace, name)| element.is(namespace, name))
            && self.tests.iter().flatten().all(|&Test { attribute, values, wanted }| {
                element.attribute(attribute).is_some_and(|value| values.contains(&value)) == wanted
            })
    }
}

const ANY_CHILD: Step = Step { any_depth: false, element: None, tests: [None; 2] };

const fn child(namespace: &'static str, name: &'static str) -> Step {
    Step { element: Some((namespace, name)), ..ANY_CHILD }
}

const fn descendant(namespace: &'static str, name: &'static str) -> Step {
    Step { any_depth: true, ..child(namespace, name) }
}

/// A submitted form may leave out the type (XEP-0004 section 3.2), and the `form` slot goes by that.
const fn untyped_field(names: &'static [&'static str]) -> Step {
    descendant(FORMS, "field").with("var", names).without("type", ADDRESS_TYPES)
}

const fn path(slot: Slot, top: Top, steps: &'static [Step], value: Value) -> Path {
    let (mut marks, mut index) = (0, 0);
    while index < steps.len() {
        if let Some((namespace, name)) = steps[index].element {
            marks |= mark(namespace, name);
        }
        index += 1;
    }
    Path { slot, top, steps, value, marks }
}

/// A bit for an element, so that most paths are ruled out without a walk. Elements may share one.
const fn mark(namespace: &str, name: &str) -> u64 {
    1 << ((namespace.len() * 11 + name.len()) % 64)
}
