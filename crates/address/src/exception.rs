//! Departures from the standard that real traffic needs.

use std::fmt;
use std::str::FromStr;

/// A known way in which real traffic breaks RFC 7622. Each is refused unless switched on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Exception {
    /// U+FE0F, ZWJ and tag characters inside a well-formed emoji sequence in a resourcepart.
    EmojiSequences,
    /// `_` in a domain label.
    UnderscoreInDomain,
    /// A space at the start of a resourcepart.
    LeadingSpace,
    /// `%` in a domain label, as in the domains of Jitsi's tenants.
    PercentInDomain,
}

impl Exception {
    /// Every exception.
    pub const ALL: &'static [Self] = &[
        Self::EmojiSequences,
        Self::UnderscoreInDomain,
        Self::LeadingSpace,
        Self::PercentInDomain,
    ];

    /// The name in settings and flags, such as `emoji-sequences`.
    pub fn name(self) -> &'static str {
        match self {
            Self::EmojiSequences => "emoji-sequences",
            Self::UnderscoreInDomain => "underscore-in-domain",
            Self::LeadingSpace => "leading-space",
            Self::PercentInDomain => "percent-in-domain",
        }
    }
}

impl fmt::Display for Exception {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for Exception {
    type Err = UnknownException;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let known = Self::ALL.iter().find(|exception| exception.name() == name);
        known.copied().ok_or_else(|| UnknownException(name.to_owned()))
    }
}

#[cfg(feature = "serde")]
impl serde::Serialize for Exception {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

#[cfg(feature = "serde")]
impl<'de> serde::Deserialize<'de> for Exception {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}

/// A name that is no [`Exception`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UnknownException(String);

impl fmt::Display for UnknownException {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "unknown exception {:?}: use emoji-sequences, underscore-in-domain, leading-space or percent-in-domain",
            self.0
        )
    }
}

impl std::error::Error for UnknownException {}

/// The exceptions that are switched on.
///
/// ```
/// use jidgate_address::{Exception, Exceptions, Jid};
///
/// let occupant = "room@chat.example.com/❤\u{FE0F}";
/// let needed = Jid::parse(occupant).unwrap_err().exception();
/// assert_eq!(needed, Some(Exception::EmojiSequences));
/// assert!(Jid::parse_with(occupant, Exceptions::NONE.with(Exception::EmojiSequences)).is_ok());
/// ```
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Exceptions(u16);

impl Exceptions {
    /// The standard as written.
    pub const NONE: Self = Self(0);

    /// This set and one more.
    #[must_use]
    pub const fn with(self, exception: Exception) -> Self {
        Self(self.0 | 1 << exception as u16)
    }

    /// Whether the exception is switched on.
    pub const fn contains(self, exception: Exception) -> bool {
        self.0 & 1 << exception as u16 != 0
    }

    /// Every exception, also those that a later release adds.
    pub fn all() -> Self {
        Exception::ALL.iter().copied().collect()
    }
}

impl From<Exception> for Exceptions {
    fn from(exception: Exception) -> Self {
        Self::NONE.with(exception)
    }
}

impl FromIterator<Exception> for Exceptions {
    fn from_iter<I: IntoIterator<Item = Exception>>(exceptions: I) -> Self {
        exceptions.into_iter().fold(Self::NONE, Self::with)
    }
}

impl fmt::Debug for Exceptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(Exception::ALL.iter().filter(|&&e| self.contains(e))).finish()
    }
}
