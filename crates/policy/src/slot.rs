//! The kinds of place that hold an address, and what a bad one there leads to.

use std::fmt;
use std::str::FromStr;

use jidgate_address::uri::RawAddress;
use jidgate_address::{Domainpart, Error, Exceptions, Jid, Localpart, Resourcepart};

/// A place in XMPP that holds an address or a part of one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Slot {
    /// A stanza's `to`.
    To,
    /// A stanza's `from`.
    From,
    /// `to` and `from` in the component protocol (XEP-0114).
    Component,
    /// `to` and `from` of a stream header.
    Stream,
    /// `to` and `from` of Server Dialback (XEP-0220).
    Dialback,
    /// The resource of a bind request, or the tag of Bind 2 (XEP-0386).
    Bind,
    /// The username of in-band registration (XEP-0077), also by data form.
    Register,
    /// A roster item.
    Roster,
    /// A privacy list item (XEP-0016).
    Privacy,
    /// A Blocking Command item (XEP-0191).
    Blocking,
    /// A Service Discovery item (XEP-0030).
    Disco,
    /// The value of a `jid-single` or `jid-multi` field (XEP-0004).
    Form,
    /// A room bookmark (XEP-0048, XEP-0402).
    Bookmark,
    /// `JABBERID` in a vCard (XEP-0054).
    Vcard,
    /// An `xmpp:` URI under `impp` in a vCard 4 (XEP-0292).
    Impp,
    /// The `from` of Delayed Delivery (XEP-0203).
    Delay,
    /// An address that a room is told of: an affiliation, a role or an invitation (XEP-0045).
    Room,
    /// A nickname that is reserved or given a role in a room (XEP-0045).
    Nickname,
    /// A subscription or an affiliation of Publish-Subscribe (XEP-0060).
    Pubsub,
    /// An archiving preference (XEP-0441), or `with` in a query (XEP-0313).
    Archive,
    /// The service of a push registration (XEP-0357).
    Push,
    /// An account that an administrator makes (XEP-0133).
    Account,
}

impl Slot {
    /// Every slot.
    pub const ALL: &'static [Self] = &[
        Self::To,
        Self::From,
        Self::Component,
        Self::Stream,
        Self::Dialback,
        Self::Bind,
        Self::Register,
        Self::Roster,
        Self::Privacy,
        Self::Blocking,
        Self::Disco,
        Self::Form,
        Self::Bookmark,
        Self::Vcard,
        Self::Impp,
        Self::Delay,
        Self::Room,
        Self::Nickname,
        Self::Pubsub,
        Self::Archive,
        Self::Push,
        Self::Account,
    ];

    /// The name in settings, JSON and metrics, such as `roster`.
    pub fn name(self) -> &'static str {
        self.words().0
    }

    /// Bounce, but report where one old entry would block the saving of a whole list or card.
    pub fn default_action(self) -> Action {
        match self {
            Self::Bookmark | Self::Vcard | Self::Impp => Action::Report,
            _ => Action::Bounce,
        }
    }

    /// Enforces what this slot holds. A URI of another scheme holds no address.
    pub(crate) fn check(self, address: &str, exceptions: Exceptions) -> Result<(), Error> {
        match self {
            Self::Bind | Self::Nickname => Resourcepart::parse_with(address, exceptions).map(drop),
            Self::Dialback => Domainpart::parse_with(address, exceptions).map(drop),
            Self::Register => Localpart::parse_with(address, exceptions).map(drop),
            Self::Impp => {
                RawAddress::find(address).map_or(Ok(()), |raw| raw.enforce(exceptions).map(drop))
            }
            _ => Jid::parse_with(address, exceptions).map(drop),
        }
    }

    /// What a person would call the value.
    pub(crate) fn description(self) -> &'static str {
        self.words().1
    }

    fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::To => ("to", "recipient address"),
            Self::From => ("from", "sender address"),
            Self::Component => ("component", "address in a component's stanza"),
            Self::Stream => ("stream", "address in the stream header"),
            Self::Dialback => ("dialback", "dialback domain"),
            Self::Bind => ("bind", "resource"),
            Self::Register => ("register", "username"),
            Self::Roster => ("roster", "contact address"),
            Self::Privacy => ("privacy", "address in the privacy list"),
            Self::Blocking => ("blocking", "address to block"),
            Self::Disco => ("disco", "service discovery item"),
            Self::Form => ("form", "address in the form"),
            Self::Bookmark => ("bookmark", "bookmark address"),
            Self::Vcard => ("vcard", "address in the vCard"),
            Self::Impp => ("impp", "XMPP URI in the vCard"),
            Self::Delay => ("delay", "address in the delay stamp"),
            Self::Room => ("room", "address for the room"),
            Self::Nickname => ("nickname", "nickname"),
            Self::Pubsub => ("pubsub", "address for the pubsub node"),
            Self::Archive => ("archive", "address for the archive"),
            Self::Push => ("push", "address of the push service"),
            Self::Account => ("account", "address of the new account"),
        }
    }
}

/// What a bad address in a slot leads to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Action {
    /// The stanza is refused.
    Bounce,
    /// The stanza goes on, and the address is a finding.
    Report,
    /// The slot is not looked at.
    Off,
}

impl Action {
    const ALL: &'static [Self] = &[Self::Bounce, Self::Report, Self::Off];

    /// The name in settings and JSON, such as `bounce`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Bounce => "bounce",
            Self::Report => "report",
            Self::Off => "off",
        }
    }
}

/// A name that is no [`Slot`] or [`Action`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("unknown {kind} {name:?}: use one of {known}")]
pub struct UnknownName {
    kind: &'static str,
    name: String,
    known: String,
}

macro_rules! named {
    ($type:ident, $kind:literal) => {
        impl fmt::Display for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(self.name())
            }
        }

        impl FromStr for $type {
            type Err = UnknownName;

            fn from_str(name: &str) -> Result<Self, UnknownName> {
                Self::ALL.iter().copied().find(|known| known.name() == name).ok_or_else(|| {
                    let known: Vec<_> = Self::ALL.iter().map(|known| known.name()).collect();
                    UnknownName { kind: $kind, name: name.to_owned(), known: known.join(", ") }
                })
            }
        }

        #[cfg(feature = "serde")]
        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
            }
        }
    };
}

named!(Slot, "slot");
named!(Action, "action");
