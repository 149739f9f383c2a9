//! Addresses through serde, as strings.

use std::borrow::Borrow;
use std::ops::Deref;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{BareJid, Domainpart, Exceptions, FullJid, Jid, Localpart, Resourcepart};

/// An address or a part that deserializes with every [`Exception`](super::Exception) switched on.
///
/// Use it for what your own program stored after [`Jid::parse_with`]. It serializes as the string
/// alone, so it can replace the plain type in a field, in a list or as the key of a map.
///
/// ```
/// use jidgate_address::{Exception, Jid, Lenient, OwnedJid};
///
/// let nurse = Jid::parse_with("nurse@foo_bar.example", Exception::UnderscoreInDomain.into())?;
/// let stored = serde_json::to_string(&nurse)?;
/// assert!(serde_json::from_str::<OwnedJid>(&stored).is_err());
/// assert_eq!(serde_json::from_str::<Lenient<OwnedJid>>(&stored)?.into_inner(), nurse);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Lenient<T>(T);

impl<T> Lenient<T> {
    /// The address or the part.
    pub fn into_inner(self) -> T {
        self.0
    }
}

impl<T> From<T> for Lenient<T> {
    fn from(value: T) -> Self {
        Self(value)
    }
}

impl<T> Deref for Lenient<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T: Borrow<str>> Borrow<str> for Lenient<T> {
    fn borrow(&self) -> &str {
        self.0.borrow()
    }
}

impl<T: Serialize> Serialize for Lenient<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.serialize(serializer)
    }
}

macro_rules! as_string {
    ($($type:ident),*) => {$(
        impl Serialize for $type<'_> {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.serialize_str(self.as_str())
            }
        }

        /// Enforces the string, with no exception. [`Lenient`] allows them.
        impl<'de> Deserialize<'de> for $type<'_> {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                String::deserialize(deserializer)?.parse().map_err(D::Error::custom)
            }
        }

        impl<'de> Deserialize<'de> for Lenient<$type<'_>> {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                let text = String::deserialize(deserializer)?;
                let value = $type::parse_with(&text, Exceptions::all()).map_err(D::Error::custom)?;
                Ok(Self(value.into_owned()))
            }
        }
    )*};
}

as_string!(Jid, BareJid, FullJid, Localpart, Domainpart, Resourcepart);
