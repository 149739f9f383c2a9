//! What was read, and what could not be.

use std::collections::BTreeMap;
use std::fmt::Display;

use crate::data::{Content, Store};

/// More faults than this are only counted.
const MAX_LISTED_FAULTS: usize = 100;
/// More stores than this that were not read are one entry.
const MAX_UNREAD: usize = 200;

/// The kinds of data that a report accounts for. ejabberd keeps a block list as a privacy list.
const CONTENTS: [(&str, &[Store]); 16] = [
    ("accounts", &[Store::Account]),
    ("roster entries", &[Store::Roster]),
    ("pending subscriptions", &[Store::Pending]),
    ("block and privacy list entries", &[Store::Blocklist, Store::Privacy]),
    ("bookmarks", &[Store::Bookmark]),
    ("rooms", &[Store::Room]),
    ("room affiliations", &[Store::Affiliation]),
    ("registered nicknames", &[Store::Registration]),
    ("room subscribers", &[Store::Subscriber]),
    ("pubsub affiliations and subscriptions", &[Store::Pubsub]),
    ("archive preferences", &[Store::Preference]),
    ("shared roster members", &[Store::SharedRoster]),
    ("push registrations", &[Store::Push]),
    ("offline messages", &[Store::Offline]),
    ("addresses in archives", &[Store::Archive]),
    ("configured addresses", &[Store::Configuration]),
];
/// The first so many are on almost every server, so that their absence is worth saying.
const USUAL: usize = 7;

/// One source in one format.
pub(in crate::migrate) struct Source {
    pub(in crate::migrate) name: String,
    pub(in crate::migrate) format: &'static str,
    /// The stores that it holds and that were not read.
    pub(in crate::migrate) unread: BTreeMap<String, Content>,
    counts: [u64; Store::COUNT],
}

impl Source {
    pub(super) fn new(name: &str, format: &'static str) -> Self {
        Self { name: name.to_owned(), format, unread: BTreeMap::new(), counts: [0; Store::COUNT] }
    }

    pub(super) fn pass_over(&mut self, store: &str, content: Content) {
        if !self.unread.contains_key(store) {
            let is_listed = self.unread.len() < MAX_UNREAD;
            let (store, content) =
                if is_listed { (store, content) } else { ("and more", Content::Unknown) };
            self.unread.insert(store.to_owned(), content);
        }
    }

    /// Each kind of data that it holds, with the number of records.
    pub(in crate::migrate) fn held(&self) -> impl Iterator<Item = (&'static str, u64)> {
        self.contents().filter(|&(_, count)| count > 0)
    }

    pub(in crate::migrate) fn not_held(&self) -> impl Iterator<Item = &'static str> {
        self.contents().take(USUAL).filter(|&(_, count)| count == 0).map(|(name, _)| name)
    }

    pub(in crate::migrate) fn holds(&self, store: Store) -> bool {
        self.counts[store as usize] > 0
    }

    pub(super) fn count(&mut self, store: Store) {
        self.counts[store as usize] += 1;
    }

    fn contents(&self) -> impl Iterator<Item = (&'static str, u64)> {
        let sum = |stores: &[Store]| stores.iter().map(|&store| self.counts[store as usize]).sum();
        CONTENTS.into_iter().map(move |(name, stores)| (name, sum(stores)))
    }
}

/// What could not be read. No message quotes the data, which holds passwords and messages.
#[derive(Default)]
pub(crate) struct Faults {
    listed: Vec<String>,
    count: usize,
}

impl Faults {
    pub(crate) fn add(&mut self, message: impl Display) {
        self.count += 1;
        if self.listed.len() < MAX_LISTED_FAULTS {
            self.listed.push(message.to_string());
        }
    }

    pub(crate) fn count(&self) -> usize {
        self.count
    }

    pub(crate) fn lines(&self) -> impl Iterator<Item = String> {
        let unlisted = self.count - self.listed.len();
        let rest = (unlisted > 0).then(|| format!("and {unlisted} more faults"));
        self.listed.iter().cloned().chain(rest)
    }
}
