//! What was read, and what could not be.

use std::fmt::Display;

/// More faults than this are only counted.
const MAX_LISTED_FAULTS: usize = 100;

/// Where in a server's data an address is kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(in crate::migrate) enum Store {
    Account,
    Room,
    Roster,
    Pending,
    Blocklist,
    Privacy,
    Bookmark,
    /// A bookmark's nickname, as the occupant's address.
    Nickname,
    Affiliation,
}

impl Store {
    const COUNT: usize = Self::Affiliation as usize + 1;

    pub(in crate::migrate) fn name(self) -> &'static str {
        match self {
            Self::Account => "account",
            Self::Room => "room",
            Self::Roster => "roster",
            Self::Pending => "pending",
            Self::Blocklist => "blocklist",
            Self::Privacy => "privacy",
            Self::Bookmark => "bookmark",
            Self::Nickname => "nickname",
            Self::Affiliation => "affiliation",
        }
    }

    /// Whether the address is that of something on this server, and not an entry of a list.
    pub(in crate::migrate) fn is_own_name(self) -> bool {
        matches!(self, Self::Account | Self::Room)
    }
}

impl serde::Serialize for Store {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

/// The kinds of data that a report accounts for. ejabberd keeps a block list as a privacy list.
const CONTENTS: [(&str, &[Store]); 7] = [
    ("accounts", &[Store::Account]),
    ("roster entries", &[Store::Roster]),
    ("pending subscriptions", &[Store::Pending]),
    ("block and privacy list entries", &[Store::Blocklist, Store::Privacy]),
    ("bookmarks", &[Store::Bookmark]),
    ("rooms", &[Store::Room]),
    ("room affiliations", &[Store::Affiliation]),
];

/// One source in one format.
pub(in crate::migrate) struct Source {
    pub(in crate::migrate) name: String,
    pub(in crate::migrate) format: &'static str,
    counts: [u64; Store::COUNT],
}

impl Source {
    pub(super) fn new(name: &str, format: &'static str) -> Self {
        Self { name: name.to_owned(), format, counts: [0; Store::COUNT] }
    }

    /// Each kind of data that it holds, with the number of records.
    pub(in crate::migrate) fn held(&self) -> impl Iterator<Item = (&'static str, u64)> {
        self.contents().filter(|&(_, count)| count > 0)
    }

    pub(in crate::migrate) fn not_held(&self) -> impl Iterator<Item = &'static str> {
        self.contents().filter(|&(_, count)| count == 0).map(|(name, _)| name)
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
pub(in crate::migrate) struct Faults {
    listed: Vec<String>,
    count: usize,
}

impl Faults {
    pub(in crate::migrate) fn add(&mut self, message: impl Display) {
        self.count += 1;
        if self.listed.len() < MAX_LISTED_FAULTS {
            self.listed.push(message.to_string());
        }
    }

    pub(in crate::migrate) fn count(&self) -> usize {
        self.count
    }

    pub(in crate::migrate) fn lines(&self) -> impl Iterator<Item = String> {
        let unlisted = self.count - self.listed.len();
        let rest = (unlisted > 0).then(|| format!("and {unlisted} more faults"));
        self.listed.iter().cloned().chain(rest)
    }
}
