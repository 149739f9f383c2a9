//! Who refers to an account or room that is refused.

use foldhash::{HashMap, HashSet};

use crate::address::Split;
use crate::data::Store;
use crate::migrate::reading::today;
use crate::migrate::survey::{Entry, Survey};

#[derive(Clone, Copy, Debug, Default, serde::Serialize)]
pub(in crate::migrate) struct References {
    /// Accounts that have it in their roster, or a pending request from it.
    pub(in crate::migrate) contacts: u64,
    /// Rooms in which it has an affiliation.
    pub(in crate::migrate) rooms: u64,
    /// Accounts that have bookmarked it.
    pub(super) bookmarks: u64,
}

/// By [`key`], for each account and room among `suspects`, which are ordered by address.
pub(super) fn count(survey: &Survey, suspects: &[Entry]) -> HashMap<String, References> {
    let own = suspects.iter().filter(|entry| entry.store.is_own_name());
    let mut counts: HashMap<_, _> =
        own.map(|entry| (key(&survey.texts[entry.address]), References::default())).collect();
    let mut counted = HashMap::<String, HashSet<_>>::default();
    for entries in suspects.chunk_by(|a, b| a.address == b.address) {
        let key = key(&survey.texts[entries[0].address]);
        let Some(references) = counts.get_mut(&key) else { continue };
        let counted = counted.entry(key).or_default();
        for entry in entries {
            let (store, count) = match entry.store {
                Store::Roster | Store::Pending => (Store::Roster, &mut references.contacts),
                Store::Affiliation => (entry.store, &mut references.rooms),
                Store::Bookmark => (entry.store, &mut references.bookmarks),
                _ => continue,
            };
            *count += u64::from(counted.insert((store, entry.owner)));
        }
    }
    counts
}

/// What all the spellings that reach an account today have in common.
pub(super) fn key(address: &str) -> String {
    today(Split::bare(address)).map_or_else(|| address.to_owned(), String::from)
}
