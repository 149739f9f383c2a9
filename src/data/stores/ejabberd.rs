//! The records of ejabberd's own database, from version 2.1 on.

use super::terms::{self, address, addresses};
use super::xmpp::{BOOKMARK_NODES, Inside, Reader, ids_of};
use crate::data::Content::{Addresses, Archive, Other, Tokens};
use crate::data::format::erlang::Term;
use crate::data::format::{Page, Quoting, Text};
use crate::data::{Content, Holder, List, Store, Walk};

pub(crate) struct Table {
    pub(crate) name: &'static str,
    pub(crate) content: Content,
    /// The fields in each version, for a dump that does not name them. Empty if only the key is read.
    pub(super) shapes: &'static [&'static str],
    /// None if the record has another shape than ejabberd gives it.
    pub(super) read: Read,
}

type Read = fn(&Record<'_>, &mut Walk<'_>) -> Option<()>;

const fn table(
    name: &'static str,
    content: Content,
    shapes: &'static [&'static str],
    read: Read,
) -> Table {
    Table { name, content, shapes, read }
}

#[rustfmt::skip]
pub(crate) static TABLES: &[Table] = &[
    table("passwd", Addresses, &["us password"], |record, walk| record.holder(Holder::Account, walk).map(drop)),
    table("roster", Addresses, &[
        "usj us jid name subscription ask groups askmessage xs",
        "usj us jid name subscription approved ask groups askmessage xs",
    ], contact),
    table("roster_version", Other, &["us version"], roster_version),
    table("privacy", Addresses, &["us default lists"], privacy_lists),
    table("private_storage", Addresses, &["usns xml"], private_storage),
    table("vcard", Other, &["us vcard"], |record, walk| record.user_xml("vcard", Inside::Payloads, walk)),
    table("vcard_search", Other, &[], vcard_search),
    table("offline_msg", Addresses, &["us timestamp expire from to packet"], offline_message),
    table("archive_msg", Archive, &[
        "us id timestamp peer bare_peer packet nick type",
        "us id timestamp peer bare_peer packet nick type origin_id",
    ], archived_message),
    table("archive_prefs", Addresses, &["us default always never"], archive_preferences),
    table("push_session", Addresses, &["us timestamp service node", "us timestamp service node xml"], push_session),
    table("sr_user", Addresses, &["us group_host"], shared_roster_user),
    table("sr_group", Other, &["group_host opts"], |record, walk| {
        record.host(record.key()?.first::<2>()?[1], walk)?;
        terms::group_options(record.get("opts")?, record.page, walk)
    }),
    table("muc_room", Addresses, &["name_host opts"], |record, walk| {
        terms::room_options(&record.holder(Holder::Room, walk)?, record.get("opts")?, record.page, walk)
    }),
    table("muc_registered", Addresses, &["us_host nick"], registered_nickname),
    table("pubsub_node", Addresses, &["nodeid id parents type owners options"], node),
    table("pubsub_state", Addresses, &[
        "stateid items affiliation subscriptions",
        "stateid nodeidx items affiliation subscriptions",
    ], node_state),
    table("pubsub_item", Addresses, &[
        "itemid creation modification payload",
        "itemid nodeidx creation modification payload",
    ], node_item),
    table("pubsub_orphan", Other, &["nodeid items"], |record, walk| record.item_ids(record.key()?, walk)),
    table("oauth_token", Other, &["token us scope expire"], |record, walk| record.reference("us", walk)),
    table("invite_token", Tokens, &["token inviter invitee created_at expires type account_name"], |record, walk| {
        record.reference("inviter", walk)
    }),
    table("mod_auth_fast", Tokens, &[], |record, walk| {
        let [host, user] = record.key()?.first()?;
        walk.holder(Holder::Any, [&user.text()?, &host.text()?], record.page);
        Some(())
    }),
    table("motd", Other, &[], |record, walk| record.host(record.key()?, walk).map(drop)),
    table("motd_users", Other, &[], of_user),
    table("last_activity", Other, &[], of_user),
    table("vcard_xupdate", Other, &[], of_user),
    table("caps_features", Other, &[], no_address),
    table("oauth_client", Other, &[], no_address),
    table("pubsub_index", Other, &[], no_address),
    table("pubsub_subscription", Other, &[], no_address),
];

pub(super) struct Record<'a> {
    pub(super) names: &'a [&'a str],
    pub(super) fields: &'a [Term<'a>],
    pub(super) page: &'a Page<'a>,
}

impl<'a> Record<'a> {
    fn key(&self) -> Option<Term<'a>> {
        self.fields.first().copied()
    }

    fn get(&self, name: &str) -> Option<Term<'a>> {
        self.fields.get(self.names.iter().position(|known| *known == name)?).copied()
    }

    /// For a key that starts with a name and a host.
    fn holder(&self, holder: Holder, walk: &mut Walk<'_>) -> Option<String> {
        let [name, host] = self.key()?.first()?;
        Some(walk.holder(holder, [&name.text()?, &host.text()?], self.page))
    }

    fn host(&self, host: Term<'_>, walk: &mut Walk<'_>) -> Option<String> {
        Some(walk.whole_holder(Holder::Any, &host.text()?, self.page))
    }

    fn reference(&self, field: &str, walk: &mut Walk<'_>) -> Option<()> {
        address(List::REFERENCES, self.get(field)?, self.page, walk).map(drop)
    }

    fn user_xml(&self, field: &str, inside: Inside, walk: &mut Walk<'_>) -> Option<()> {
        let mut reader = Reader::of(&self.holder(Holder::User, walk)?);
        terms::xml(self.get(field)?, inside, &mut reader, self.page, walk)
    }

    /// Some versions keep a decoded stanza, in which only the record's own fields follow a rename.
    fn packet(&self, walk: &mut Walk<'_>) -> Option<()> {
        let stanzas = Inside::Stanzas(Store::Reference);
        terms::xml(self.get("packet")?, stanzas, &mut Reader::default(), self.page, walk)
            .or(Some(()))
    }

    fn item_ids(&self, node: Term<'_>, walk: &mut Walk<'_>) -> Option<()> {
        if number(node).is_some_and(|node| walk.nodes_of_addresses.contains(&node)) {
            let ids = self.get("items")?.items().filter_map(Term::text);
            ids.for_each(|id| walk.reference(&id, self.page));
        }
        Some(())
    }
}

fn number(term: Term<'_>) -> Option<u64> {
    term.word()?.parse().ok()
}

fn no_address(_: &Record<'_>, _: &mut Walk<'_>) -> Option<()> {
    Some(())
}

fn of_user(record: &Record<'_>, walk: &mut Walk<'_>) -> Option<()> {
    record.holder(Holder::User, walk).map(drop)
}

fn contact(record: &Record<'_>, walk: &mut Walk<'_>) -> Option<()> {
    let (state, request) = (record.get("subscription")?, record.get("ask")?);
    let (subscription, ask) = (state.word()?, request.word()?);
    let is_known = ["none", "to", "from", "both"].contains(&subscription)
        && ["none", "in", "out", "both", "subscribe", "unsubscribe"].contains(&ask);
    let owner = is_known.then(|| record.holder(Holder::User, walk))??;
    let mut contact = String::new();
    for store in terms::lists_of_contact(subscription, ask) {
        contact = address(List::new(store, &owner), record.get("jid")?, record.page, walk)?;
    }
    if walk.reads(Other) {
        record.reference("us", walk)?;
        address(List::REFERENCES, record.key()?.first::<3>()?[2], record.page, walk)?;
        if walk.visitor.ends_subscription(&owner, &contact, subscription) {
            walk.edits.put(state.raw, Quoting::Plain, "none");
            walk.edits.put(request.raw, Quoting::Plain, terms::ask_after_end(ask));
        }
    }
    Some(())
}

fn roster_version(record: &Record<'_>, walk: &mut Walk<'_>) -> Option<()> {
    let (owner, version) = (record.holder(Holder::User, walk)?, record.get("version")?.text()?);
    walk.roster_version(&owner, &version);
    Some(())
}

fn privacy_lists(record: &Record<'_>, walk: &mut Walk<'_>) -> Option<()> {
    let owner = record.holder(Holder::User, walk)?;
    for list in record.get("lists")?.list()? {
        let [name, items] = list.first()?;
        let name = name.text()?;
        for item in items.list()? {
            let [_, kind, value] = item.first()?;
            if kind.is_atom("jid") {
                address(
                    List::named(Store::Privacy, &owner, &name.value),
                    value,
                    record.page,
                    walk,
                )?;
            }
        }
    }
    Some(())
}

fn private_storage(record: &Record<'_>, walk: &mut Walk<'_>) -> Option<()> {
    let [_, _, namespace] = record.key()?.first()?;
    match namespace.is_text(BOOKMARK_NODES[0]) || walk.reads(Other) {
        true => record.user_xml("xml", Inside::Payloads, walk),
        false => of_user(record, walk),
    }
}

fn vcard_search(record: &Record<'_>, walk: &mut Walk<'_>) -> Option<()> {
    let [key, user, lower_case, ..] = *record.fields else { return None };
    let host = key.first::<2>()?[1].text()?.value.into_owned();
    walk.parts(List::REFERENCES, [&lower_case.text()?, &Text::plain(&host)], "", record.page);
    address(List::REFERENCES, user, record.page, walk)?;
    of_user(record, walk)
}

fn offline_message(record: &Record<'_>, walk: &mut Walk<'_>) -> Option<()> {
    let owner = record.holder(Holder::User, walk)?;
    address(List::new(Store::Offline, &owner), record.get("from")?, record.page, walk)?;
    record.reference("to", walk)?;
    record.packet(walk)
}

fn archived_message(record: &Record<'_>, walk: &mut Walk<'_>) -> Option<()> {
    let (owner, peer) = (record.holder(Holder::Any, walk)?, record.get("peer")?);
    if !peer.is_atom("undefined") {
        address(List::new(Store::Archive, &owner), peer, record.page, walk)?;
    }
    walk.nickname(Store::Archive, &owner, &owner, &record.get("nick")?.text()?, record.page);
    record.reference("bare_peer", walk)?;
    record.packet(walk)
}

fn archive_preferences(record: &Record<'_>, walk: &mut Walk<'_>) -> Option<()> {
    let owner = record.holder(Holder::User, walk)?;
    ["always", "never"].iter().try_for_each(|field| {
        addresses(List::new(Store::Preference, &owner), record.get(field)?, record.page, walk)
    })
}

fn push_session(record: &Record<'_>, walk: &mut Walk<'_>) -> Option<()> {
    let owner = record.holder(Holder::User, walk)?;
    address(List::new(Store::Push, &owner), record.get("service")?, record.page, walk).map(drop)
}

fn shared_roster_user(record: &Record<'_>, walk: &mut Walk<'_>) -> Option<()> {
    let [group, host] = record.get("group_host")?.first()?;
    let (group, host) = (group.text()?, record.host(host, walk)?);
    address(List::named(Store::SharedRoster, &host, &group.value), record.key()?, record.page, walk)
        .map(drop)
}

/// The nickname is registered with a service, or with one room.
fn registered_nickname(record: &Record<'_>, walk: &mut Walk<'_>) -> Option<()> {
    let [user, place] = record.key()?.first()?;
    let place = record.host(place, walk)?;
    walk.nickname(Store::Registration, &place, &place, &record.get("nick")?.text()?, record.page);
    address(List::new(Store::Registration, &place), user, record.page, walk).map(drop)
}

fn node(record: &Record<'_>, walk: &mut Walk<'_>) -> Option<()> {
    let [host, name] = record.key()?.first()?;
    let owner = match host.first() {
        Some([user, host]) => {
            walk.holder(Holder::User, [&user.text()?, &host.text()?], record.page)
        }
        None => record.host(host, walk)?,
    };
    let name = name.text().map(|name| name.value).unwrap_or_default();
    if ids_of(&name).is_some() {
        walk.nodes_of_addresses.extend(number(record.get("id")?));
    }
    addresses(List::named(Store::Pubsub, &owner, &name), record.get("owners")?, record.page, walk)
}

fn node_state(record: &Record<'_>, walk: &mut Walk<'_>) -> Option<()> {
    let [jid, node] = record.key()?.first()?;
    address(List::named(Store::Pubsub, "", node.word()?), jid, record.page, walk)?;
    record.item_ids(node, walk)
}

fn node_item(record: &Record<'_>, walk: &mut Walk<'_>) -> Option<()> {
    // The node's owner is in another table, but nobody else publishes an account's bookmarks.
    let [publisher, _] = ["creation", "modification"].map(|field| {
        address(List::REFERENCES, record.get(field)?.first::<2>()?[1], record.page, walk)
    });
    let publisher = publisher.unwrap_or_default();
    let mut reader = Reader::of(publisher.split('/').next().unwrap_or_default());
    for element in record.get("payload")?.list()? {
        let node = terms::namespace(element).map(|text| text.value).unwrap_or_default();
        if BOOKMARK_NODES.contains(&&*node) || walk.reads(Other) {
            reader.item(&node, record.key()?.first::<1>()?[0].text(), record.page, walk);
            terms::xml(element, Inside::Payloads, &mut reader, record.page, walk);
        }
    }
    Some(())
}
