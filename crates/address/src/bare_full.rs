//! Addresses that are known to lack, or to have, a resourcepart.

use std::borrow::Cow;
use std::ops::Deref;

use super::enforced::Enforced;
use super::split::Split;
use super::text_traits::text_traits;
use super::{Domainpart, Error, Exceptions, Jid, Localpart, Part, Resourcepart, Rule};

macro_rules! address_kind {
    ($(#[$doc:meta])* $type:ident, bare: $bare:literal, $rule:expr) => {
        $(#[$doc])*
        #[derive(Clone)]
        pub struct $type<'a>(pub(super) Jid<'a>);

        impl<'a> $type<'a> {
            /// Enforces RFC 7622 on `input`, and that it is this kind of address. It keeps a copy.
            pub fn new(input: &str) -> Result<Self, Error> {
                input.parse()
            }

            /// The same, but it borrows `input` if nothing changes.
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
    /// use jidgate_address::{BareJid, Rule};
    ///
    /// let juliet = BareJid::new("Juliet@example.com")?;
    /// let balcony = juliet.with_resource_str("balcony")?;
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
    /// assert_eq!(FullJid::new("king@example.com/♚")?.resource(), "♚");
    /// assert!(FullJid::new("king@example.com").is_err());
    /// # Ok::<(), jidgate_address::Error>(())
    /// ```
    FullJid, bare: false, Rule::MissingResource
}

/// A [`BareJid`] that borrows nothing, for a field or a key. [`BareJid::new`] makes one.
pub type OwnedBareJid = BareJid<'static>;

/// A [`FullJid`] that borrows nothing, for a field or a key. [`FullJid::new`] makes one.
pub type OwnedFullJid = FullJid<'static>;

impl<'a> Jid<'a> {
    /// The address without its resourcepart, borrowed from this one.
    pub fn to_bare(&self) -> BareJid<'_> {
        BareJid(Jid(Enforced { text: Cow::Borrowed(self.bare()), ..self.0 }))
    }

    /// The address without its resourcepart, in place of this one.
    pub fn into_bare(mut self) -> BareJid<'a> {
        let end = self.bare().len();
        match &mut self.0.text {
            Cow::Borrowed(text) => *text = &text[..end],
            Cow::Owned(text) => text.truncate(end),
        }
        BareJid(self)
    }

    /// The address as a full one, or else as the bare one that it is.
    pub fn try_into_full(self) -> Result<FullJid<'a>, BareJid<'a>> {
        if self.is_bare() { Err(BareJid(self)) } else { Ok(FullJid(self)) }
    }

    /// The address with `resourcepart` in place of its own, if it had one.
    pub fn with_resourcepart(&self, resourcepart: &Resourcepart<'_>) -> FullJid<'static> {
        FullJid::from_parts(self.localpart().as_ref(), &self.domainpart(), resourcepart)
    }

    /// The same, for text that is yet to be enforced. An error's offset is within `resource`.
    pub fn with_resource_str(&self, resource: &str) -> Result<FullJid<'static>, Error> {
        Ok(self.with_resourcepart(&Resourcepart::parse(resource)?))
    }
}

impl BareJid<'_> {
    /// Builds an address from parts that are enforced already, which cannot fail.
    pub fn from_parts(localpart: Option<&Localpart<'_>>, domainpart: &Domainpart<'_>) -> Self {
        Self(Jid::from_parts(localpart, domainpart, None))
    }
}

impl<'a> From<Domainpart<'a>> for BareJid<'a> {
    fn from(domainpart: Domainpart<'a>) -> Self {
        let end = domainpart.len();
        Self(Jid(Enforced::new(domainpart.0, 0, end)))
    }
}

impl<'a> FullJid<'a> {
    /// Builds an address from parts that are enforced already, which cannot fail.
    pub fn from_parts(
        localpart: Option<&Localpart<'_>>,
        domainpart: &Domainpart<'_>,
        resourcepart: &Resourcepart<'_>,
    ) -> Self {
        Self(Jid::from_parts(localpart, domainpart, Some(resourcepart)))
    }

    /// The text after the `/`.
    pub fn resource(&self) -> &str {
        &self.as_str()[self.bare().len() + 1..]
    }

    /// [`resource`](Self::resource) as a part, to build another address from.
    pub fn resourcepart(&self) -> Resourcepart<'_> {
        Resourcepart::from_enforced(self.resource())
    }

    /// The address without its resourcepart, in place of this one.
    pub fn into_bare(self) -> BareJid<'a> {
        self.0.into_bare()
    }
}

fn end_of_domain(address: &str) -> usize {
    Split::bare(address).len()
}
