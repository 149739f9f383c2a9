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

/// Getting rid of an account always works (XEP-0133).
const REMOVALS: &[&str] = &[
    "http://jabber.org/protocol/admin#delete-user",
    "http://jabber.org/protocol/admin#disable-user",
    "http://jabber.org/protocol/admin#end-user-session",
];

use Top::{Named, Stanza};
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
    path(Slot::Form, Stanza, &[ANY_CHILD.without("node", REMOVALS), descendant(FORMS, "field").with("type", &["jid-single", "jid-multi"]), child(FORMS, "value")], Text),
    path(Slot::Bookmark, Stanza, &[descendant(BOOKMARKS, "storage"), child(BOOKMARKS, "conference")], Attribute("jid")),
    path(Slot::Bookmark, Stanza, &[child(PUBSUB, "pubsub"), child(PUBSUB, "publish").with("node", &["urn:xmpp:bookmarks:1"]), child(PUBSUB, "item")], Attribute("id")),
    path(Slot::Vcard, Stanza, &[child(VCARD, "vCard"), child(VCARD, "JABBERID")], Text),
    path(Slot::Impp, Stanza, &[descendant(VCARD4, "impp"), child(VCARD4, "uri")], Text),
    path(Slot::Delay, Stanza, &[descendant("urn:xmpp:delay", "delay")], Attribute("from")),
];

/// From a top-level element down to a value. One descendant step at most keeps a walk linear.
pub(crate) struct Path {
    pub(crate) slot: Slot,
    pub(crate) top: Top,
    pub(crate) steps: &'static [Step],
    pub(crate) value: Value,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Top {
    Stanza,
    Named(&'static str, &'static str),
}

#[derive(Clone, Copy)]
pub(crate) struct Step {
    pub(crate) any_depth: bool,
    /// The namespace and the name, unless any element will do.
    pub(crate) element: Option<(&'static str, &'static str)>,
    pub(crate) test: Option<Test>,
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
    for path in PATHS {
        let applies = match path.top {
            Stanza => is_stanza,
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
            if let Some(value) = value {
                found(slot, value);
            }
        });
    }
}

fn gets_rid_of_an_address(stanza: Element<'_>) -> bool {
    stanza.name() == "presence"
        && matches!(stanza.attribute("type"), Some("unavailable" | "unsubscribe" | "unsubscribed"))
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
        Self { test: Some(Test { attribute, values, wanted: true }), ..self }
    }

    const fn without(self, attribute: &'static str, values: &'static [&'static str]) -> Self {
        Self { test: Some(Test { attribute, values, wanted: false }), ..self }
    }

    #[inline]
    fn matches(&self, element: Element<'_>) -> bool {
        self.element.is_none_or(|(namespace, name)| element.is(namespace, name))
            && self.test.is_none_or(|Test { attribute, values, wanted }| {
                element.attribute(attribute).is_some_and(|value| values.contains(&value)) == wanted
            })
    }
}

const ANY_CHILD: Step = Step { any_depth: false, element: None, test: None };

const fn child(namespace: &'static str, name: &'static str) -> Step {
    Step { element: Some((namespace, name)), ..ANY_CHILD }
}

const fn descendant(namespace: &'static str, name: &'static str) -> Step {
    Step { any_depth: true, ..child(namespace, name) }
}

const fn path(slot: Slot, top: Top, steps: &'static [Step], value: Value) -> Path {
    Path { slot, top, steps, value }
}
