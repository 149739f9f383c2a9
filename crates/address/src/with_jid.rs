//! Conversions to and from the `jid` crate, which applies stringprep.

use std::fmt;

use super::punycode::{ACE_PREFIX, a_label};
use super::split::Split;
use super::{BareJid, Error, FullJid, Jid, Part};

/// Why an address cannot pass to or from the `jid` crate and stay the same address.
///
/// ```
/// use jidgate_address::{ConversionError, Jid, Part};
///
/// let theirs = jid::Jid::try_from(Jid::new("José@example.com")?)?;
/// assert_eq!(Jid::try_from(&theirs)?, "josé@example.com");
///
/// // Stringprep would make it fussball@example.com, which is someone else.
/// let refusal = jid::Jid::try_from(Jid::new("fußball@example.com")?);
/// assert_eq!(refusal, Err(ConversionError::Changed(Part::Localpart)));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ConversionError {
    /// RFC 7622 refuses the address.
    Invalid(Error),
    /// The `jid` crate refuses the address.
    Stringprep,
    /// The two sets of rules give this part different forms.
    Changed(Part),
}

impl fmt::Display for ConversionError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Invalid(error) => error.fmt(f),
            Self::Stringprep => f.write_str("the jid crate refuses the address, by RFC 6122"),
            Self::Changed(part) => {
                write!(f, "stringprep and RFC 7622 give the {part} different forms")
            }
        }
    }
}

impl std::error::Error for ConversionError {}

macro_rules! convert {
    ($($type:ident),*) => {$(
        impl TryFrom<&$type<'_>> for jid::$type {
            type Error = ConversionError;

            fn try_from(ours: &$type<'_>) -> Result<Self, ConversionError> {
                let theirs = Self::new(ours.as_str()).map_err(|_| ConversionError::Stringprep)?;
                check_same(ours, theirs.as_str()).map(|()| theirs)
            }
        }

        impl TryFrom<$type<'_>> for jid::$type {
            type Error = ConversionError;

            fn try_from(ours: $type<'_>) -> Result<Self, ConversionError> {
                Self::try_from(&ours)
            }
        }

        impl<'a> TryFrom<&'a jid::$type> for $type<'a> {
            type Error = ConversionError;

            fn try_from(theirs: &'a jid::$type) -> Result<Self, ConversionError> {
                let ours = Self::parse(theirs.as_str()).map_err(ConversionError::Invalid)?;
                check_same(&ours, theirs.as_str()).map(|()| ours)
            }
        }

        impl TryFrom<jid::$type> for $type<'_> {
            type Error = ConversionError;

            fn try_from(theirs: jid::$type) -> Result<Self, ConversionError> {
                $type::try_from(&theirs).map($type::into_owned)
            }
        }
    )*};
}

convert!(Jid, BareJid, FullJid);

fn check_same(ours: &Jid<'_>, theirs: &str) -> Result<(), ConversionError> {
    let theirs = Split::new(theirs);
    let part = if ours.local() != theirs.local {
        Part::Localpart
    } else if !is_same_host(ours.domain(), theirs.domain) {
        Part::Domainpart
    } else if ours.resource() != theirs.resource {
        Part::Resourcepart
    } else {
        return Ok(());
    };
    Err(ConversionError::Changed(part))
}

/// The `jid` crate keeps A-labels, and the capitals of an IPv6 address. Neither is another host.
fn is_same_host(ours: &str, theirs: &str) -> bool {
    let mut theirs = theirs.split('.');
    let is_next = |label: &str| {
        theirs.next().is_some_and(|other| match other.starts_with(ACE_PREFIX) {
            true => other == a_label(label),
            false => other.eq_ignore_ascii_case(label),
        })
    };
    ours.split('.').all(is_next) && theirs.next().is_none()
}
