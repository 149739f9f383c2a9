//! The addresses in stored XML, whether that is text, Lua tables or Erlang terms.

use std::borrow::Cow;

use crate::address::MAX_INPUT;
use crate::data::format::xml::{self, Fault, Handler, Tag};
use crate::data::format::{Page, Text};
use crate::data::{List, Store, Walk};

/// The PEP nodes of XEP-0048 and XEP-0402. The first is also the namespace in private storage.
pub(super) const BOOKMARK_NODES: [&str; 2] = ["storage:bookmarks", "urn:xmpp:bookmarks:1"];
/// A tree is searched so far down. No protocol has an address deeper.
const MAX_TREE_DEPTH: usize = 16;

/// What the item ids of a node are, if they are addresses: bookmarks, or chats (XEP-0490).
pub(super) fn ids_of(node: &str) -> Option<Store> {
    match node {
        "urn:xmpp:bookmarks:1" => Some(Store::Bookmark),
        "urn:xmpp:mds:displayed:0" => Some(Store::Reference),
        _ => None,
    }
}

/// The kind of element whose children are being read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Inside {
    /// Whatever holds stanzas, whose senders belong to this store.
    Stanzas(Store),
    Stanza,
    /// Private storage, a vCard store or a pubsub item.
    Payloads,
    /// XEP-0048's `<storage/>`, and those of roster notes and metacontacts.
    Storage,
    Conference,
    Nickname,
    VCard,
    Address,
    Uri,
    Other,
}

pub(super) trait Element<'a> {
    fn name(&self) -> &str;
    fn attribute(&self, name: &str) -> Result<Option<Text<'a>>, &'static str>;
}

/// An element that is in memory with its children.
pub(super) trait Tree<'a>: Element<'a> + Sized {
    fn children(&self) -> impl Iterator<Item = Result<Self, Text<'a>>>;
}

impl<'a> Element<'a> for Tag<'a> {
    fn name(&self) -> &str {
        self.name()
    }

    fn attribute(&self, name: &str) -> Result<Option<Text<'a>>, &'static str> {
        self.attribute(name)
    }
}

/// What is known at a place in one holder's XML.
#[derive(Default)]
pub(super) struct Reader {
    pub(super) owner: String,
    /// The address of the bookmark that is being read.
    room: String,
    nickname: String,
}

impl Reader {
    pub(super) fn of(owner: &str) -> Self {
        Self { owner: owner.to_owned(), ..Self::default() }
    }

    /// Reads the id of a pubsub item, before its payload.
    pub(super) fn item(
        &mut self,
        node: &str,
        id: Option<Text<'_>>,
        page: &Page<'_>,
        walk: &mut Walk<'_>,
    ) {
        self.room.clear();
        if let Some((store, id)) = ids_of(node).zip(id) {
            self.enter_room(store, &id, page, walk);
        }
    }

    pub(super) fn start<'a>(
        &mut self,
        inside: Inside,
        element: &impl Element<'a>,
        page: &Page<'_>,
        walk: &mut Walk<'_>,
    ) -> Result<Inside, &'static str> {
        use Inside::*;
        let mut read = |store, names: &[&str]| {
            for name in names {
                if let Some(text) = element.attribute(name)?.filter(|text| !text.value.is_empty()) {
                    walk.address(List::new(store, &self.owner), &text, page);
                }
            }
            Ok::<_, &'static str>(())
        };
        Ok(match (inside, element.name()) {
            (Stanzas(store), "message" | "presence") => {
                read(store, &["from"])?;
                read(if store == Store::Archive { store } else { Store::Reference }, &["to"])?;
                Stanza
            }
            // XEP-0313's wrappers, in an export.
            (Stanzas(_), "result" | "forwarded") => inside,
            (Stanza | Stanzas(_), _) | (Payloads, "displayed") => {
                read(Store::Reference, &["from", "to", "by", "jid"])?;
                Stanza
            }
            (Payloads, "storage") => Storage,
            (Payloads, "conference") if !self.room.is_empty() => Conference,
            (Payloads, "vCard" | "vcard") | (VCard, "impp") => VCard,
            (VCard, "JABBERID") => Address,
            (VCard, "uri") => Uri,
            // Clients write these, and a server keeps them unchecked.
            (Storage, "conference") => match element.attribute("jid")? {
                Some(room) if self.enter_room(Store::Bookmark, &room, page, walk) => Conference,
                _ => Other,
            },
            (Storage, _) => read(Store::Reference, &["jid"]).map(|()| Other)?,
            (Conference, "nick") => Nickname,
            _ => Other,
        })
    }

    pub(super) fn text(
        &mut self,
        inside: Inside,
        text: &Text<'_>,
        page: &Page<'_>,
        walk: &mut Walk<'_>,
    ) {
        let value = &*text.value;
        match inside {
            Inside::Nickname if self.nickname.len() <= MAX_INPUT => {
                self.nickname.push_str(&value[..value.ceil_char_boundary(MAX_INPUT + 1)]);
            }
            Inside::Address if !value.starts_with("xmpp:") => walk.reference(text, page),
            Inside::Address | Inside::Uri => walk.reference_in_uri(text, page),
            _ => {}
        }
    }

    pub(super) fn end(
        &mut self,
        inside: Inside,
        rest: &[u8],
        page: &Page<'_>,
        walk: &mut Walk<'_>,
    ) {
        if inside == Inside::Nickname {
            let value = Cow::Owned(std::mem::take(&mut self.nickname));
            let nickname = Text { value, raw: rest, ..Text::plain("") };
            walk.nickname(Store::Nickname, &self.owner, &self.room, &nickname, page);
        }
    }

    pub(super) fn read_tree<'a>(
        &mut self,
        inside: Inside,
        tree: &impl Tree<'a>,
        page: &Page<'_>,
        walk: &mut Walk<'_>,
    ) {
        self.descend(inside, tree, MAX_TREE_DEPTH, page, walk);
    }

    pub(super) fn read_xml(
        &mut self,
        inside: Inside,
        xml: &str,
        page: &Page<'_>,
        walk: &mut Walk<'_>,
    ) {
        let mut value = Value { reader: self, walk, open: vec![inside] };
        xml::scan_whole(xml.as_bytes(), page.place(&[]), &mut value);
    }

    fn descend<'a>(
        &mut self,
        outside: Inside,
        tree: &impl Tree<'a>,
        levels: usize,
        page: &Page<'_>,
        walk: &mut Walk<'_>,
    ) {
        let inside = self.start(outside, tree, page, walk).unwrap_or_else(|reason| {
            walk.fault(page.place(&[]), reason);
            Inside::Other
        });
        if inside == Inside::Other || levels == 0 {
            return;
        }
        let mut last: &[u8] = &[];
        for child in tree.children() {
            match child {
                Ok(element) => self.descend(inside, &element, levels - 1, page, walk),
                Err(text) => {
                    self.text(inside, &text, page, walk);
                    last = text.raw;
                }
            }
        }
        self.end(inside, last, page, walk);
    }

    fn enter_room(
        &mut self,
        store: Store,
        room: &Text<'_>,
        page: &Page<'_>,
        walk: &mut Walk<'_>,
    ) -> bool {
        self.room = room.value.to_string();
        if !self.room.is_empty() {
            walk.address(List::new(store, &self.owner), room, page);
        }
        !self.room.is_empty()
    }
}

/// XML that is a value in a database.
struct Value<'v, 'w> {
    reader: &'v mut Reader,
    walk: &'v mut Walk<'w>,
    open: Vec<Inside>,
}

impl Value<'_, '_> {
    fn inside(&self) -> Inside {
        self.open.last().copied().unwrap_or(Inside::Other)
    }
}

impl Handler for Value<'_, '_> {
    fn start(&mut self, tag: &Tag<'_>, page: &Page<'_>) -> Result<(), Fault> {
        let child = self.reader.start(self.inside(), tag, page, self.walk)?;
        self.open.push(child);
        Ok(())
    }

    fn text(&mut self, text: &Text<'_>, page: &Page<'_>) -> Result<(), Fault> {
        self.reader.text(self.inside(), text, page, self.walk);
        Ok(())
    }

    fn end(&mut self, rest: &[u8], page: &Page<'_>) {
        self.reader.end(self.inside(), rest, page, self.walk);
        self.open.pop();
    }

    fn report(&mut self, message: String) {
        self.walk.visitor.skipped(message);
    }

    fn skipped(&mut self, message: String) {
        self.walk.visitor.skipped(message);
    }
}
