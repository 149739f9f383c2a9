//! The kinds of place where a server keeps an address.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Store {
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
    /// A registered or reserved nickname, and who has it.
    Registration,
    Subscriber,
    /// An owner, affiliate or subscriber of a pubsub or PEP node.
    Pubsub,
    Preference,
    SharedRoster,
    Push,
    /// The sender of an offline message.
    Offline,
    Archive,
    Configuration,
    /// A copy of an address, or one that no server acts on. It follows a rename, and is not judged.
    Reference,
}

impl Store {
    pub(crate) const COUNT: usize = Self::Reference as usize + 1;

    pub(crate) fn name(self) -> &'static str {
        self.words().0
    }

    /// As in "the roster of".
    pub(crate) fn description(self) -> &'static str {
        self.words().1
    }

    /// Whether the address is that of something on this server, and not an entry of a list.
    pub(crate) fn is_own_name(self) -> bool {
        matches!(self, Self::Account | Self::Room)
    }

    /// Whether it records who sent something, so that an address may recur in any spelling.
    pub(crate) fn is_history(self) -> bool {
        matches!(self, Self::Offline | Self::Archive)
    }

    fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::Account => ("account", "account"),
            Self::Room => ("room", "room"),
            Self::Roster => ("roster", "roster"),
            Self::Pending => ("pending", "pending subscriptions"),
            Self::Blocklist => ("blocklist", "block list"),
            Self::Privacy => ("privacy", "privacy list"),
            Self::Bookmark => ("bookmark", "bookmarks"),
            Self::Nickname => ("nickname", "nickname in the bookmarks"),
            Self::Affiliation => ("affiliation", "affiliations"),
            Self::Registration => ("registration", "registered nicknames"),
            Self::Subscriber => ("subscriber", "subscribers"),
            Self::Pubsub => ("pubsub", "pubsub node"),
            Self::Preference => ("archive-preference", "archive preferences"),
            Self::SharedRoster => ("shared-roster", "shared roster group"),
            Self::Push => ("push", "push registrations"),
            Self::Offline => ("offline", "offline messages"),
            Self::Archive => ("archive", "archive"),
            Self::Configuration => ("configuration", "configuration"),
            Self::Reference => ("reference", "data"),
        }
    }
}

impl serde::Serialize for Store {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

/// One list of one account, room or service.
#[derive(Clone, Copy)]
pub(crate) struct List<'a> {
    pub(crate) store: Store,
    /// Empty where the record does not say.
    pub(crate) owner: &'a str,
    /// That of a privacy list, a node or a group.
    pub(crate) name: Option<&'a str>,
}

impl<'a> List<'a> {
    pub(crate) const REFERENCES: Self = Self::new(Store::Reference, "");

    pub(crate) const fn new(store: Store, owner: &'a str) -> Self {
        Self { store, owner, name: None }
    }

    pub(crate) fn named(store: Store, owner: &'a str, name: &'a str) -> Self {
        Self { store, owner, name: Some(name) }
    }
}

/// What a record says of whoever it belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Holder {
    /// The record is the account itself.
    Account,
    Room,
    /// Someone who logs in, although the account may be kept elsewhere.
    User,
    /// A user, a room or a service.
    Any,
}

/// What is in one of a server's own stores or tables.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Content {
    Unknown,
    Archive,
    /// Addresses that a server acts on.
    Addresses,
    /// Credentials that are bound to the address.
    Tokens,
    Other,
}
