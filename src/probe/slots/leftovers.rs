//! Takes out what an earlier run had to leave on the account, as when the server went down.
//!
//! The account itself says what is the probe's, so any machine can do this. A roster item has the
//! probe's label. A blocked address is on the probe's domain, or has a marker blocked beside it.

use std::collections::HashSet;

use data_encoding::HEXLOWER;
use sha1::{Digest, Sha1};

use super::iq;
use super::lists::{items, removal, request};
use super::register::NOTE;
use super::session::Session;
use crate::probe::cases::is_long;
use crate::probe::rules::{self, Parts};
use crate::probe::xml::{Element, element};
use crate::probe::{Error, FOREIGN, NAME, Slot};

const PRIVACY: &str = "jabber:iq:privacy";

/// Gives the addresses that it took out.
pub(super) async fn sweep(session: &mut Session<'_>) -> Result<Vec<String>, Error> {
    let mut removed = Vec::new();
    for slot in [Slot::Roster, Slot::Blocking] {
        let mut left = find(session, slot).await?;
        if left.is_empty() {
            continue;
        }
        removed.extend(left.iter().filter(|it| !is_marker(it)).cloned());
        if slot == Slot::Blocking && left.iter().any(|it| is_long(it)) {
            drop_from_privacy_list(session, &left).await?;
            left = find(session, slot).await?;
        }
        // A marker must outlast its address.
        left.sort_by_key(|address| is_marker(address));
        for address in &left {
            let exchange = session.ask(removal(slot, address)).await?;
            if exchange.result().is_none() {
                return Err(Error::Protocol(format!("check {address} ({})", exchange.failure())));
            }
        }
        if let Some(address) = find(session, slot).await?.first() {
            return Err(Error::Protocol(format!("check {address}")));
        }
    }
    Ok(removed)
}

/// What to block beside `address`, unless that is plainly the probe's.
pub(super) fn marker(address: &str) -> Option<String> {
    // The form that every spelling of the address comes to, however the server stores it.
    let settle = |text: &str| rules::spellings(text, Slot::Blocking).pop().unwrap_or_default();
    let settled = settle(&settle(address));
    (Parts::of(&settled).domain != FOREIGN)
        .then(|| format!("{NAME}-marker-{}@{FOREIGN}", fingerprint(&settled)))
}

/// A short name for a text that may be too long, or too odd, to store.
pub(super) fn fingerprint(text: &str) -> String {
    HEXLOWER.encode(&Sha1::digest(text)[..8])
}

fn is_marker(address: &str) -> bool {
    address.strip_prefix(NAME).is_some_and(|rest| rest.starts_with("-marker-"))
}

async fn find(session: &mut Session<'_>, slot: Slot) -> Result<Vec<String>, Error> {
    let exchange = session.ask(request(slot, "get", None)).await?;
    let all: Vec<_> = exchange.result().into_iter().flat_map(items).collect();
    let addresses: HashSet<_> = all.iter().map(|(address, _)| address).collect();
    let is_label = |name: &str| {
        name.split_once(' ')
            .is_some_and(|(first, number)| first == NAME && number.parse::<u32>().is_ok())
    };
    let is_left = |(address, item): &&(String, Element)| match slot {
        // The probe never subscribes, so an item with a subscription has become somebody's contact.
        Slot::Roster => {
            address != NOTE
                && item.attr("name").is_some_and(is_label)
                && item.attr("subscription").is_none_or(|it| it == "none")
        }
        _ => marker(address).is_none_or(|marker| addresses.contains(&marker)),
    };
    Ok(all.iter().filter(is_left).map(|(address, _)| address.clone()).collect())
}

/// Edits the block list as the default privacy list (XEP-0016), where the server has that.
/// To unblock a long address is the very request that crashes jabberd2.
async fn drop_from_privacy_list(session: &mut Session<'_>, left: &[String]) -> Result<(), Error> {
    let query =
        |kind, child: Option<Element>| iq(kind, element("query", PRIVACY, &[]).append_all(child));
    let child = |answer: Option<&Element>, name| {
        answer?.get_child("query", PRIVACY)?.get_child(name, PRIVACY).cloned()
    };
    let default = child(session.ask(query("get", None)).await?.result(), "default");
    let Some(name) = default.as_ref().and_then(|it| it.attr("name")) else { return Ok(()) };
    let list = || element("list", PRIVACY, &[("name", name)]);
    let answer = session.ask(query("get", Some(list().build()))).await?;
    let Some(old) = child(answer.result(), "list") else { return Ok(()) };
    let is_kept = |item: &&Element| !left.iter().any(|it| item.attr("value") == Some(it));
    let new = list().append_all(old.children().filter(is_kept).cloned());
    session.ask(query("set", Some(new.build()))).await.map(drop)
}
