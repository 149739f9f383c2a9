//! ejabberd's tables, in the schema with a `server_host` column and in the one without.

use super::table::{Parent, Row, SERVER_HOST, Table};
use super::terms;
use super::xmpp::{Inside, Reader};
use crate::data::Content::{Addresses, Archive, Other, Tokens};
use crate::data::format::Text;
use crate::data::format::erlang::{self, Term};
use crate::data::{Holder, List, Store, Walk};

const NODE: Option<Parent> =
    Some(Parent { name: "pubsub_node", key: "nodeid", columns: &["host", "node"] });
const USER: &[&str] = &["username"];

#[rustfmt::skip]
pub(crate) static TABLES: &[Table] = &[
    Table::new("users", Addresses, USER, |row, walk| row.user(Holder::Account, walk).map(drop)),
    Table { order: 1, ..Table::new("rosterusers", Addresses, &["username", "jid", "subscription", "ask"], contact) },
    Table::new("rostergroups", Other, USER, |row, walk| of_user(row, walk).and(row.references(&["jid"], walk))),
    Table::new("roster_version", Other, USER, roster_version),
    Table::new("privacy_list", Addresses, USER, of_user),
    Table::new("privacy_default_list", Other, USER, of_user),
    Table {
        parent: Some(Parent { name: "privacy_list", key: "id", columns: &["username", "name"] }),
        ..Table::new("privacy_list_data", Addresses, &["t", "value"], privacy_item)
    },
    Table {
        filter: "t.namespace = 'storage:bookmarks'",
        ..Table::new("private_storage", Addresses, &["username", "data"], |row, walk| {
            user_xml(row, "data", Inside::Payloads, walk)
        })
    },
    Table::new("vcard", Other, USER, |row, walk| user_xml(row, "vcard", Inside::Payloads, walk)),
    Table::new("vcard_search", Other, USER, |row, walk| {
        walk.parts(List::REFERENCES, [&row.text("lusername")?, &row.host()?], "", row.page);
        of_user(row, walk)
    }),
    Table::new("spool", Addresses, &["username", "xml"], |row, walk| {
        user_xml(row, "xml", Inside::Stanzas(Store::Offline), walk)
    }),
    Table::new("archive", Archive, &["username", "peer", "nick"], archived_message),
    Table::new("archive_prefs", Addresses, &["username", "always", "never"], archive_preferences),
    Table::new("push_session", Addresses, &["username", "service"], |row, walk| {
        row.address(List::new(Store::Push, &row.user(Holder::User, walk)?), "service", walk)
    }),
    Table::new("sr_user", Addresses, &["jid", "grp"], |row, walk| {
        let host = walk.whole_holder(Holder::Any, &row.host()?, row.page);
        row.address(List::named(Store::SharedRoster, &host, row.get("grp")?), "jid", walk)
    }),
    Table::new("sr_group", Other, &[], |row, walk| {
        of_host(row, walk).and(with_term(row, "opts", |options| terms::group_options(options, row.page, walk)))
    }),
    Table::new("muc_room", Addresses, &["name", "host", "opts"], |row, walk| {
        let room = row.holder(Holder::Room, ["name", "host"], walk)?;
        with_term(row, "opts", |options| terms::room_options(&room, options, row.page, walk))
    }),
    Table::new("muc_registered", Addresses, &["jid", "host", "nick"], |row, walk| {
        let place = walk.whole_holder(Holder::Any, &row.text("host")?, row.page);
        row.address(List::new(Store::Registration, &place), "jid", walk)?;
        row.nickname(Store::Registration, &place, walk).and(of_host(row, walk))
    }),
    Table::new("muc_room_subscribers", Addresses, &["room", "host", "jid", "nick"], |row, walk| {
        let room = row.holder(Holder::Any, ["room", "host"], walk)?;
        row.address(List::new(Store::Subscriber, &room), "jid", walk)?;
        row.nickname(Store::Subscriber, &room, walk)
    }),
    Table::new("pubsub_node", Addresses, &["host"], |row, walk| {
        walk.whole_holder(Holder::Any, &row.text("host")?, row.page);
        Some(())
    }),
    Table { parent: NODE, ..Table::new("pubsub_state", Addresses, &["jid"], |row, walk| of_node(row, "jid", walk)) },
    Table { parent: NODE, ..Table::new("pubsub_node_owner", Addresses, &["owner"], |row, walk| of_node(row, "owner", walk)) },
    Table {
        parent: NODE,
        filter: "p.node IN ('storage:bookmarks', 'urn:xmpp:bookmarks:1')",
        ..Table::new("pubsub_item", Addresses, &["itemid", "payload"], node_item)
    },
    Table::new("oauth_token", Other, &[], |row, walk| row.references(&["jid"], walk)),
    Table::new("invite_token", Tokens, USER, |row, walk| of_user(row, walk).and(row.references(&["invitee"], walk))),
    Table::new("last", Other, USER, of_user),
    Table::new("motd", Other, USER, of_user),
    Table::new("mqtt_pub", Other, USER, of_user),
    Table::new("mix_pam", Other, USER, |row, walk| of_user(row, walk).and(row.reference_in_parts(["channel", "service"], walk))),
    Table::new("mix_channel", Other, &[], of_channel),
    Table::new("mix_participant", Other, &[], of_channel),
    Table::new("mix_subscription", Other, &[], of_channel),
    Table::new("caps_features", Other, &[], no_address),
    Table::new("oauth_client", Other, &[], no_address),
    Table::new("pubsub_node_option", Other, &[], no_address),
    Table::new("pubsub_subscription_opt", Other, &[], no_address),
    Table::new("schema_version", Other, &[], no_address),
    // A server makes these anew when it starts.
    Table::new("bosh", Other, &[], no_address),
    Table::new("muc_online_room", Other, &[], no_address),
    Table::new("muc_online_users", Other, &[], no_address),
    Table::new("proxy65", Other, &[], no_address),
    Table::new("route", Other, &[], no_address),
    Table::new("sm", Other, &[], no_address),
];

/// The letters of the columns `subscription` and `ask`, with the atoms of the record.
const STATES: [(&str, &str); 8] = [
    ("N", "none"),
    ("B", "both"),
    ("T", "to"),
    ("F", "from"),
    ("I", "in"),
    ("O", "out"),
    ("S", "subscribe"),
    ("U", "unsubscribe"),
];

fn no_address(_: &Row<'_>, _: &mut Walk<'_>) -> Option<()> {
    Some(())
}

fn of_user(row: &Row<'_>, walk: &mut Walk<'_>) -> Option<()> {
    row.user(Holder::User, walk).map(drop)
}

fn of_host(row: &Row<'_>, walk: &mut Walk<'_>) -> Option<()> {
    row.references(&[SERVER_HOST], walk)
}

fn of_channel(row: &Row<'_>, walk: &mut Walk<'_>) -> Option<()> {
    row.holder(Holder::Any, ["channel", "service"], walk)?;
    row.reference_in_parts(["username", "domain"], walk).and(row.references(&["jid"], walk))
}

fn of_node(row: &Row<'_>, column: &str, walk: &mut Walk<'_>) -> Option<()> {
    row.address(List::named(Store::Pubsub, row.get("host")?, row.get("node")?), column, walk)
}

fn user_xml(row: &Row<'_>, column: &str, inside: Inside, walk: &mut Walk<'_>) -> Option<()> {
    let mut reader = Reader::of(&row.user(Holder::User, walk)?);
    row.xml(column, inside, &mut reader, walk);
    Some(())
}

fn with_term(row: &Row<'_>, column: &str, read: impl FnOnce(Term<'_>) -> Option<()>) -> Option<()> {
    let text = row.get(column)?;
    // `export2sql` escapes for MySQL, and other databases keep its backslashes. ejabberd cannot
    // read such a row either, so a rename leaves it.
    let unescaped;
    let term = match erlang::parse(text.as_bytes()).next()? {
        Ok(term) => term,
        Err(_) => {
            unescaped = text.replace("\\\"", "\"").replace("\\\\", "\\");
            erlang::parse(unescaped.as_bytes()).next()?.ok()?
        }
    };
    read(term)
}

fn contact(row: &Row<'_>, walk: &mut Walk<'_>) -> Option<()> {
    let owner = row.user(Holder::User, walk)?;
    let [state, request] = [row.text("subscription")?, row.text("ask")?];
    // ejabberd too takes any other letter for `none`.
    let atom = |text: &Text<'_>| {
        STATES.iter().find(|(letter, _)| *letter == text.value).map_or("none", |it| it.1)
    };
    let (subscription, ask) = (atom(&state), atom(&request));
    terms::lists_of_contact(subscription, ask)
        .try_for_each(|store| row.address(List::new(store, &owner), "jid", walk))?;
    if walk.visitor.ends_subscription(&owner, row.get("jid")?, subscription) {
        walk.edits.replace(&state, "N");
        walk.edits.replace(&request, STATES.iter().find(|it| it.1 == terms::ask_after_end(ask))?.0);
    }
    Some(())
}

fn roster_version(row: &Row<'_>, walk: &mut Walk<'_>) -> Option<()> {
    let (owner, version) = (row.user(Holder::User, walk)?, row.text("version")?);
    walk.roster_version(&owner, &version);
    Some(())
}

fn privacy_item(row: &Row<'_>, walk: &mut Walk<'_>) -> Option<()> {
    match row.get("t")? {
        "j" => row.address(
            List::named(Store::Privacy, &row.parent_user()?, row.get("name")?),
            "value",
            walk,
        ),
        _ => Some(()),
    }
}

fn archived_message(row: &Row<'_>, walk: &mut Walk<'_>) -> Option<()> {
    let owner = match row.text("username")? {
        room if room.value.contains('@') => {
            of_host(row, walk)?;
            walk.whole_holder(Holder::Any, &room, row.page)
        }
        _ => row.user(Holder::Any, walk)?,
    };
    row.address(List::new(Store::Archive, &owner), "peer", walk)?;
    row.xml("xml", Inside::Stanzas(Store::Reference), &mut Reader::default(), walk);
    row.nickname(Store::Archive, &owner, walk).and(row.references(&["bare_peer"], walk))
}

fn archive_preferences(row: &Row<'_>, walk: &mut Walk<'_>) -> Option<()> {
    let owner = row.user(Holder::User, walk)?;
    ["always", "never"].iter().try_for_each(|column| {
        with_term(row, column, |list| {
            terms::addresses(List::new(Store::Preference, &owner), list, row.page, walk)
        })
    })
}

fn node_item(row: &Row<'_>, walk: &mut Walk<'_>) -> Option<()> {
    let mut reader = Reader::of(row.get("host")?);
    reader.item(row.get("node")?, row.text("itemid"), row.page, walk);
    row.xml("payload", Inside::Payloads, &mut reader, walk);
    row.references(&["publisher"], walk)
}
