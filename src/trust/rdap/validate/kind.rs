//! The kinds of RDAP response, and how to tell them apart.

use std::fmt;
use std::str::FromStr;

use serde::{Serialize, Serializer};

use crate::jcr::{Document, internal};

/// A kind of response. It is written, parsed and serialized as the name of its root rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Kind {
    /// A domain.
    Domain,
    /// A person or an organization.
    Entity,
    /// A name server.
    Nameserver,
    /// A range of IP addresses.
    Network,
    /// A range of autonomous system numbers.
    Autnum,
    /// The body of an error.
    Error,
    /// The answer to `/help`.
    Help,
    /// The results of a search for domains.
    DomainSearch,
    /// The results of a search for entities.
    EntitySearch,
    /// The results of a search for name servers.
    NameserverSearch,
}

/// Members that show the kind, with the value that they need, if any. The first one present decides.
const SIGNS: &[(&str, Option<&str>, Kind)] = &[
    ("errorCode", None, Kind::Error),
    ("objectClassName", Some("domain"), Kind::Domain),
    ("objectClassName", Some("entity"), Kind::Entity),
    ("objectClassName", Some("nameserver"), Kind::Nameserver),
    ("objectClassName", Some("ip network"), Kind::Network),
    ("objectClassName", Some("autnum"), Kind::Autnum),
    ("domainSearchResults", None, Kind::DomainSearch),
    ("entitySearchResults", None, Kind::EntitySearch),
    ("nameserverSearchResults", None, Kind::NameserverSearch),
    // An object whose class is missing or misspelt is told so, as the kind that it resembles.
    ("vcardArray", None, Kind::Entity),
    ("ipAddresses", None, Kind::Nameserver),
    ("startAddress", None, Kind::Network),
    ("startAutnum", None, Kind::Autnum),
    ("ldhName", None, Kind::Domain),
    ("unicodeName", None, Kind::Domain),
];

impl Kind {
    /// Every kind.
    pub const ALL: &[Self] = &[
        Self::Domain,
        Self::Entity,
        Self::Nameserver,
        Self::Network,
        Self::Autnum,
        Self::Error,
        Self::Help,
        Self::DomainSearch,
        Self::EntitySearch,
        Self::NameserverSearch,
    ];

    /// The name of its root rule, as in draft-newton-rdap-jcr.
    pub fn root(self) -> &'static str {
        match self {
            Self::Domain => "domain_response",
            Self::Entity => "entity_response",
            Self::Nameserver => "nameserver_response",
            Self::Network => "network_response",
            Self::Autnum => "autnum_response",
            Self::Error => "error_response",
            Self::Help => "help_response",
            Self::DomainSearch => "domainSearch_response",
            Self::EntitySearch => "entitySearch_response",
            Self::NameserverSearch => "nameserverSearch_response",
        }
    }

    pub(super) fn of(response: &Document<'_>) -> Option<Self> {
        let has = |wanted: &str, value: Option<&str>| {
            internal::members(response)
                .any(|(name, found)| name == wanted && (value.is_none() || value == found))
        };
        let shown =
            SIGNS.iter().find(|&&(name, value, _)| has(name, value)).map(|&(.., kind)| kind);
        // Any response may have notices, so they mean help only if nothing hints at an object.
        let is_help =
            || has("notices", None) && !has("objectClassName", None) && !has("handle", None);
        shown.or_else(|| is_help().then_some(Self::Help))
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.root())
    }
}

impl FromStr for Kind {
    type Err = UnknownKind;

    /// `_response` may be left off.
    fn from_str(name: &str) -> Result<Self, UnknownKind> {
        let is_called =
            |kind: &&Self| matches!(kind.root().strip_prefix(name), Some("" | "_response"));
        Self::ALL.iter().find(is_called).copied().ok_or(UnknownKind)
    }
}

impl Serialize for Kind {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.root())
    }
}

/// A name is that of no [`Kind`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the kinds of response are {}", roots())]
#[non_exhaustive]
pub struct UnknownKind;

fn roots() -> String {
    Kind::ALL.iter().map(|kind| kind.root()).collect::<Vec<_>>().join(", ")
}
