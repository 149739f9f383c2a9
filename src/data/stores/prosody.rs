//! Prosody's stores. Each has a table of keys and values, or a list of items, for each user.

use std::io::{self, Write};

use super::xmpp::{self, BOOKMARK_NODES, Inside, Reader};
use crate::data::format::lua::{self, Field, Value};
use crate::data::format::{MAX_RECORD, Page, Place, Quoting, Records, Text};
use crate::data::{Content, Holder, List, Store, Walk};
use crate::input::{self, Decoded};

/// The one key of the store `private` whose addresses are judged.
pub(super) const PRIVATE_BOOKMARKS: &str = "storage:storage:bookmarks";

#[derive(Clone, Copy)]
pub(crate) struct Description<'a> {
    /// For reports, in which the stores of all nodes are one.
    pub(crate) label: &'a str,
    pub(crate) content: Content,
    /// None where the name under which a record is kept is no localpart.
    pub(crate) holder: Option<Holder>,
}

pub(crate) fn describe(store: &str) -> Description<'_> {
    use Content::*;
    let (user, any) = (Some(Holder::User), Some(Holder::Any));
    let (content, holder) = match store {
        "accounts" => (Addresses, Some(Holder::Account)),
        "config" => (Addresses, Some(Holder::Room)),
        "roster" | "blocklist" | "privacy" | "private" | "offline" | "pep" | "cloud_notify"
        | "archive_prefs" | "archive2_prefs" => (Addresses, user),
        "pubsub_nodes" => (Addresses, None),
        "archive" | "archive2" | "muc_log" => (Archive, any),
        "auth_tokens" | "fast_tokens" | "invite_token" => (Tokens, any),
        "vcard" | "vcard_muc" | "state" | "account_details" | "account_roles" | "roles"
        | "account_flags" | "account_activity" | "smacks_h" => (Other, any),
        "persistent" | "uploads" | "upload_stats" | "cron" | "tombstones" | "skeletons"
        | "archive_cleanup" | "muc_log_cleanup" | "accounts_cleanup" => (Other, None),
        _ if store.starts_with("pubsub_") => {
            return Description { label: "pubsub items", content: Other, holder: None };
        }
        _ => match store.strip_prefix("pep_") {
            Some(node) if BOOKMARK_NODES.contains(&node) => (Addresses, user),
            Some(_) => return Description { label: "PEP items", content: Other, holder: user },
            None => (Unknown, any),
        },
    };
    Description { label: store, content, holder }
}

/// The data of one user, or of the host itself, in one store.
pub(crate) struct Record<'a> {
    store: &'a str,
    user: &'a str,
    host: &'a str,
    owner: String,
}

impl<'a> Record<'a> {
    /// `user` is empty for the host's own.
    pub(crate) fn new(
        store: &'a str,
        [user, host]: [&'a Text<'_>; 2],
        page: &Page<'_>,
        walk: &mut Walk<'_>,
    ) -> Self {
        let owner = match describe(store).holder.filter(|_| !user.value.is_empty()) {
            Some(holder) => walk.holder(holder, [user, host], page),
            None => walk.whole_holder(Holder::Any, host, page),
        };
        Self { store, user: &user.value, host: &host.value, owner }
    }

    /// Reads a `.dat` file, or a `.list` file of any length, and copies it to `out`.
    pub(crate) fn read_file(
        &self,
        input: Decoded<'_>,
        is_list: bool,
        mut out: Option<&mut dyn Write>,
        walk: &mut Walk<'_>,
    ) -> io::Result<()> {
        let Description { label, content, .. } = describe(self.store);
        let file = input.name().to_owned();
        let mut read = |page: &Page<'_>, walk: &mut Walk<'_>| {
            if !is_list || !matches!(page.bytes.trim_ascii(), [] | [b'-', b'-', ..]) {
                let (table, error) = lua::parse(page.bytes);
                match is_list {
                    true => self.item(
                        [table.get("key"), table.get("with")],
                        Payload::Table(table),
                        page,
                        walk,
                    ),
                    false => table.fields().for_each(|field| self.field(field, page, walk)),
                }
                error.inspect(|error| walk.syntax_error(error, page));
            }
            walk.copy(page.bytes, page, (label, content), &mut out)
        };
        if is_list {
            let mut records = Records::new(input, b"item(", b");");
            while let Some(record) = records.next_record() {
                match record {
                    Ok(page) => read(&page, walk)?,
                    Err(message) => walk.visitor.fault(message),
                }
            }
        } else {
            match input::rest_as_text(input, MAX_RECORD as u64) {
                Ok(text) => {
                    read(&Page::new(text.as_bytes(), Place { file: &file, line: 1 }), walk)?
                }
                Err(error) => walk.visitor.fault(error.to_string()),
            }
        }
        walk.visitor.close_lists();
        Ok(())
    }

    /// Reads one key of a key-value store.
    pub(super) fn field(&self, field: Field<'_>, page: &Page<'_>, walk: &mut Walk<'_>) {
        let Field { key, value } = field;
        let name = key.text();
        let list = |store| List::new(store, &self.owner);
        match (self.store, name.as_ref().map(|name| &*name.value)) {
            ("roster", _) if key.is_false() => {
                self.requests(value.get("pending"), page, walk);
                self.roster_version(value.get("version"), walk);
            }
            // Before 0.10 they were kept among the contacts.
            ("roster", Some("pending")) if !value.get("subscription").is_string() => {
                self.requests(value, page, walk);
            }
            // The record is the element, so its children are the fields without a key.
            ("vcard" | "vcard_muc", None) => self.xml(Inside::VCard, value, page, walk),
            _ if !key.is_string() => {}
            ("roster", _) => self.contact(field, page, walk),
            ("blocklist", _) => address(list(Store::Blocklist), key, page, walk),
            ("archive_prefs" | "archive2_prefs", _) => {
                address(list(Store::Preference), key, page, walk)
            }
            ("privacy", Some("lists")) => self.privacy_lists(value, page, walk),
            ("private", Some(PRIVATE_BOOKMARKS)) => self.xml(Inside::Payloads, value, page, walk),
            ("private", _) if walk.reads(Content::Other) => {
                self.xml(Inside::Payloads, value, page, walk)
            }
            ("cloud_notify", _) => {
                address(list(Store::Push), value.get("jid"), page, walk);
                if let Some(name) = &name {
                    let (service, node) = name.value.split_at(name.value.find('<').unwrap_or(0));
                    walk.reference_in(name, ["", service, node], page);
                }
            }
            ("pep", Some(node)) => value.fields().for_each(|it| self.node(node, it, page, walk)),
            ("pubsub_nodes", _) => self.node(self.user, field, page, walk),
            ("config", name) => self.room(name, field, page, walk),
            ("state", _) => {
                [key, value.get("jid"), value.get("bare_jid")]
                    .into_iter()
                    .for_each(|it| reference(it, page, walk));
                self.xml(Inside::Stanzas(Store::Reference), value, page, walk);
            }
            ("persistent", _) => reference(key, page, walk),
            ("archive_cleanup" | "muc_log_cleanup" | "accounts_cleanup", _) => {
                // The key is a localpart at the record's host, which is not the key's to change.
                let host = self.host.to_owned();
                if let Some(name) = name {
                    walk.parts(List::REFERENCES, [&name, &Text::plain(&host)], "", page);
                }
            }
            _ => {}
        }
    }

    /// Reads one item of an archive.
    pub(super) fn item(
        &self,
        [key, with]: [Value<'_>; 2],
        payload: Payload<'_>,
        page: &Page<'_>,
        walk: &mut Walk<'_>,
    ) {
        let mut reader = Reader::of(&self.owner);
        let inside = match (self.store, describe(self.store).content) {
            (_, Content::Unknown) => return,
            (_, Content::Archive) => Inside::Stanzas(Store::Archive),
            ("offline", _) => Inside::Stanzas(Store::Offline),
            (store, _) => {
                reader.item(store.strip_prefix("pep_").unwrap_or_default(), key.text(), page, walk);
                Inside::Payloads
            }
        };
        reference(with, page, walk);
        match payload {
            Payload::Xml(xml) => reader.read_xml(inside, xml, page, walk),
            Payload::Table(table) => reader.read_tree(inside, &Stanza::new(table), page, walk),
        }
    }

    fn contact(&self, Field { key, value }: Field<'_>, page: &Page<'_>, walk: &mut Walk<'_>) {
        address(List::new(Store::Roster, &self.owner), key, page, walk);
        if walk.reads(Content::Other)
            && let Some((contact, state)) = key.text().zip(value.get("subscription").text())
            && walk.visitor.ends_subscription(&self.owner, &contact.value, &state.value)
        {
            walk.edits.replace(&state, "none");
            value.span_of("ask").inspect(|ask| walk.edits.put(ask, Quoting::Plain, ""));
        }
    }

    fn requests(&self, pending: Value<'_>, page: &Page<'_>, walk: &mut Walk<'_>) {
        for Field { key, value } in pending.fields() {
            address(List::new(Store::Pending, &self.owner), key, page, walk);
            self.xml(Inside::Stanzas(Store::Reference), value, page, walk);
        }
    }

    fn roster_version(&self, version: Value<'_>, walk: &mut Walk<'_>) {
        let digits = str::from_utf8(version.raw).ok().filter(|it| it.parse::<u64>().is_ok());
        if let Some(new) = digits.and_then(|it| walk.visitor.roster_version(&self.owner, it)) {
            walk.edits.put(version.raw, Quoting::Plain, &new);
        }
    }

    /// As mod_privacy left them, which mod_blocklist still takes over at a user's next login.
    fn privacy_lists(&self, lists: Value<'_>, page: &Page<'_>, walk: &mut Walk<'_>) {
        for Field { key, value } in lists.fields() {
            let name = key.text().map(|name| name.value).unwrap_or_default();
            for item in value.get("items").items().filter(|item| item.get("type").is("jid")) {
                address(
                    List::named(Store::Privacy, &self.owner, &name),
                    item.get("value"),
                    page,
                    walk,
                );
            }
        }
    }

    fn node(
        &self,
        node: &str,
        Field { key, value }: Field<'_>,
        page: &Page<'_>,
        walk: &mut Walk<'_>,
    ) {
        if key.is("affiliations") || key.is("subscribers") {
            let list = List::named(Store::Pubsub, &self.owner, node);
            value.fields().for_each(|field| address(list, field.key, page, walk));
        }
    }

    fn room(
        &self,
        name: Option<&str>,
        Field { key, value }: Field<'_>,
        page: &Page<'_>,
        walk: &mut Walk<'_>,
    ) {
        let affiliations = List::new(Store::Affiliation, &self.owner);
        match name {
            Some("_jid" | "jid") => reference(value, page, walk),
            Some("_data") => {
                ["subject_from", "newjid"]
                    .iter()
                    .for_each(|it| reference(value.get(it), page, walk));
            }
            Some("_affiliations") => {
                value.fields().for_each(|it| address(affiliations, it.key, page, walk))
            }
            Some("_affiliation_data") => {
                for Field { key, value } in value.fields() {
                    reference(key, page, walk);
                    if let Some(nickname) = value.get("reserved_nickname").text() {
                        walk.nickname(
                            Store::Registration,
                            &self.owner,
                            &self.owner,
                            &nickname,
                            page,
                        );
                    }
                }
            }
            _ if ["owner", "admin", "member", "outcast"].iter().any(|kind| value.is(kind)) => {
                address(affiliations, key, page, walk);
            }
            _ => {}
        }
    }

    /// An element, which SQL storage may keep as text.
    fn xml(&self, inside: Inside, value: Value<'_>, page: &Page<'_>, walk: &mut Walk<'_>) {
        let mut reader = Reader::of(&self.owner);
        match value.text() {
            Some(text) if text.quoting == Quoting::Plain && text.value.starts_with('<') => {
                reader.read_xml(inside, &text.value, page, walk);
            }
            _ if value.is_table() => reader.read_tree(inside, &Stanza::new(value), page, walk),
            _ => {}
        }
    }
}

pub(super) enum Payload<'a> {
    Table(Value<'a>),
    Xml(&'a str),
}

fn address(list: List<'_>, value: Value<'_>, page: &Page<'_>, walk: &mut Walk<'_>) {
    match value.text() {
        Some(text) => walk.address(list, &text, page),
        None => walk.fault(page.place(value.raw), "an address is not UTF-8 text"),
    }
}

fn reference(value: Value<'_>, page: &Page<'_>, walk: &mut Walk<'_>) {
    value.text().inspect(|text| walk.reference(text, page));
}

/// An element as a table: `{ name = …, attr = {…}, child, child }`.
struct Stanza<'a> {
    table: Value<'a>,
    name: String,
    attributes: Value<'a>,
}

impl<'a> Stanza<'a> {
    fn new(table: Value<'a>) -> Self {
        let name = table.get("name").text().map(|name| name.value.into()).unwrap_or_default();
        Self { table, name, attributes: table.get("attr") }
    }
}

impl<'a> xmpp::Element<'a> for Stanza<'a> {
    fn name(&self) -> &str {
        &self.name
    }

    fn attribute(&self, name: &str) -> Result<Option<Text<'a>>, &'static str> {
        let value = Some(self.attributes.get(name)).filter(|value| value.is_string());
        value.map(|value| value.text().ok_or("an address is not UTF-8 text")).transpose()
    }
}

impl<'a> xmpp::Tree<'a> for Stanza<'a> {
    fn children(&self) -> impl Iterator<Item = Result<Self, Text<'a>>> {
        self.table.items().map(|child| child.text().map_or_else(|| Ok(Self::new(child)), Err))
    }
}
