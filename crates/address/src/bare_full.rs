//! Addresses that are known to lack, or to have, a resourcepart.

use std::ops::Deref;

use super::enforce::Split;
use super::text_traits::text_traits;
use super::{Error, Exceptions, Jid, Part, Resourcepart, Rule};

macro_rules! address_kind {
    ($(#[$doc:meta])* $type:ident, bare: $bare:literal, $rule:expr) => {
        $(#[$doc])*
        #[derive(Clone)]
        pub struct $type<'a>(pub(super) Jid<'a>);

        impl<'a> $type<'a> {
            /// Enforces RFC 7622 on `input`, and that it is this kind of address.
            pub fn parse(input: &'a str) -> Result<Self, Error> {
                Self::parse_with(input, Exceptions::NONE)
            }

            /// The same, but for `exceptions`.
            pub fn parse_with(input: &'a str, exceptions: Exceptions) -> Result<Self, Error> {
                Self::try_from(Jid::parse_with(input, exceptions)?)
                    .map_err(|error| error.at_offset(end_of_domain(input)))
            }

            /// An address that no longer borrows its input.
            pub fn into_owned(self) -> $type<'static> {
                $type(self.0.into_owned())
            }
        }

        impl<'a> Deref for $type<'a> {
            type Target = Jid<'a>;

            fn deref(&self) -> &Jid<'a> {
                &self.0
            }
        }

        impl<'a> From<$type<'a>> for Jid<'a> {
            fn from(address: $type<'a>) -> Self {
                address.0
            }
        }

        impl<'a> TryFrom<Jid<'a>> for $type<'a> {
            type Error = Error;

            fn try_from(jid: Jid<'a>) -> Result<Self, Error> {
                if jid.is_bare() == $bare {
                    return Ok(Self(jid));
                }
                Err(Error::new(Part::Resourcepart, $rule).at_offset(end_of_domain(jid.as_str())))
            }
        }

        impl PartialEq<Jid<'_>> for $type<'_> {
            fn eq(&self, other: &Jid<'_>) -> bool {
                self.0 == *other
            }
        }

        impl PartialEq<$type<'_>> for Jid<'_> {
            fn eq(&self, other: &$type<'_>) -> bool {
                *self == other.0
            }
        }

        text_traits!($type);
    };
}

address_kind! {
    /// An address without a resourcepart: an account, a room or a domain.
    ///
    /// ```
    /// use jidgate_address::{BareJid, Resourcepart, Rule};
    ///
    /// let juliet = BareJid::parse("Juliet@example.com")?;
    /// let balcony = juliet.with_resourcepart(&Resourcepart::parse("balcony")?);
    /// assert_eq!(balcony, "juliet@example.com/balcony");
    /// assert_eq!(BareJid::parse(balcony.as_str()).unwrap_err().rule(), Rule::UnexpectedResource);
    /// # Ok::<(), jidgate_address::Error>(())
    /// ```
    BareJid, bare: true, Rule::UnexpectedResource
}

address_kind! {
    /// An address with a resourcepart: a connection or an occupant.
    ///
    /// ```
    /// use jidgate_address::FullJid;
    ///
    /// assert_eq!(FullJid::parse("king@example.com/♚")?.resourcepart(), "♚");
    /// assert!(FullJid::parse("king@example.com").is_err());
    /// # Ok::<(), jidgate_address::Error>(())
    /// ```
    FullJid, bare: false, Rule::MissingResource
}

impl FullJid<'_> {
    /// The part after the `/`.
    pub fn resourcepart(&self) -> Resourcepart<'_> {
        Resourcepart::from_enforced(&self.as_str()[self.to_bare().as_str().len() + 1..])
    }
}

fn end_of_domain(address: &str) -> usize {
    Split::new(address).resource_start() - 1
}
