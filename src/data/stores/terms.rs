//! The Erlang terms that ejabberd keeps both in its own records and in SQL.

use super::xmpp::{self, Inside, Reader};
use crate::data::format::erlang::Term;
use crate::data::format::{Page, Text};
use crate::data::{List, Store, Walk};

/// Reads `{jid, U, S, R, LU, LS, LR}`, `{U, S, R}` or `{U, S}`, where an empty part is absent.
pub(super) fn address(
    list: List<'_>,
    term: Term<'_>,
    page: &Page<'_>,
    walk: &mut Walk<'_>,
) -> Option<String> {
    let mut parts = term.items().peekable();
    let is_record = parts.next_if(|tag| tag.is_atom("jid")).is_some();
    let mut next = |list| {
        let (name, host) = (parts.next()?.text()?, parts.next()?.text()?);
        let resource = parts.next().map_or(Some(Text::plain("")), Term::text)?;
        Some(walk.parts(list, [&name, &host], &resource.value, page))
    };
    if is_record {
        next(List::REFERENCES)?;
    }
    next(list)
}

pub(super) fn addresses(
    list: List<'_>,
    terms: Term<'_>,
    page: &Page<'_>,
    walk: &mut Walk<'_>,
) -> Option<()> {
    terms.list()?.try_for_each(|term| address(list, term, page, walk).map(drop))
}

pub(super) fn room_options(
    room: &str,
    options: Term<'_>,
    page: &Page<'_>,
    walk: &mut Walk<'_>,
) -> Option<()> {
    for [name, value] in options.list()?.filter_map(Term::first) {
        match name.word()? {
            "affiliations" => {
                for affiliation in value.list()? {
                    address(
                        List::new(Store::Affiliation, room),
                        affiliation.items().next()?,
                        page,
                        walk,
                    )?;
                }
            }
            "subscribers" => {
                for subscriber in value.list()? {
                    let [jid, nickname] = subscriber.first()?;
                    address(List::new(Store::Subscriber, room), jid, page, walk)?;
                    walk.nickname(Store::Subscriber, room, room, &nickname.text()?, page);
                }
            }
            // These have changed their form between versions, and nothing in them is judged.
            "captcha_whitelist" => drop(addresses(List::REFERENCES, value, page, walk)),
            "subject_author" => {
                drop(value.first().and_then(|[_, jid]| address(List::REFERENCES, jid, page, walk)))
            }
            "pubsub" => drop(value.text().inspect(|uri| walk.reference_in_uri(uri, page))),
            "roles" | "hats_users" => {
                for [jid] in value.items().filter_map(Term::first) {
                    address(List::REFERENCES, jid, page, walk);
                }
            }
            _ => {}
        }
    }
    Some(())
}

/// A shared roster group may display one of another host, as `group@host`.
pub(super) fn group_options(options: Term<'_>, page: &Page<'_>, walk: &mut Walk<'_>) -> Option<()> {
    let displayed = options
        .list()?
        .filter_map(Term::first)
        .filter(|[name, _]| name.is_atom("displayed_groups"));
    for group in displayed.flat_map(|[_, groups]| groups.items()).filter_map(Term::text) {
        if let Some(at) = group.value.find('@') {
            walk.reference_in(&group, [&group.value[..=at], &group.value[at + 1..], ""], page);
        }
    }
    Some(())
}

/// Reads an element, if the term is one.
pub(super) fn xml(
    term: Term<'_>,
    inside: Inside,
    reader: &mut Reader,
    page: &Page<'_>,
    walk: &mut Walk<'_>,
) -> Option<()> {
    reader.read_tree(inside, &Element::new(term)?, page, walk);
    Some(())
}

pub(super) fn namespace(term: Term<'_>) -> Option<Text<'_>> {
    xmpp::Element::attribute(&Element::new(term)?, "xmlns").ok()?
}

/// `{xmlel, Name, Attributes, Children}`, which 2.1 calls `xmlelement`.
struct Element<'a> {
    name: Text<'a>,
    attributes: Term<'a>,
    children: Term<'a>,
}

impl<'a> Element<'a> {
    fn new(term: Term<'a>) -> Option<Self> {
        let [tag, name, attributes, children] = term.first()?;
        let name = name.text().filter(|_| matches!(tag.word(), Some("xmlel" | "xmlelement")))?;
        Some(Self { name, attributes, children })
    }
}

impl<'a> xmpp::Element<'a> for Element<'a> {
    fn name(&self) -> &str {
        &self.name.value
    }

    fn attribute(&self, name: &str) -> Result<Option<Text<'a>>, &'static str> {
        let found =
            self.attributes.items().filter_map(Term::first).find(|[key, _]| key.is_text(name));
        found.map(|[_, value]| value.text().ok_or("an address is not UTF-8 text")).transpose()
    }
}

impl<'a> xmpp::Tree<'a> for Element<'a> {
    fn children(&self) -> impl Iterator<Item = Result<Self, Text<'a>>> {
        let text = |child: Term<'a>| child.first().and_then(|[_, text]| text.text()).map(Err);
        self.children
            .items()
            .filter_map(move |child| Self::new(child).map(Ok).or_else(|| text(child)))
    }
}

/// ejabberd keeps a stranger's request as a roster item that it hides from the user.
pub(super) fn lists_of_contact(subscription: &str, ask: &str) -> impl Iterator<Item = Store> {
    let is_hidden = ask == "in" && subscription == "none";
    let asks_us = matches!(ask, "in" | "both");
    [(asks_us, Store::Pending), (!is_hidden, Store::Roster)]
        .into_iter()
        .filter_map(|(is_in, store)| is_in.then_some(store))
}

/// What is left of `ask` when a subscription ends: the contact's own request.
pub(super) fn ask_after_end(ask: &str) -> &'static str {
    if matches!(ask, "in" | "both") { "in" } else { "none" }
}
