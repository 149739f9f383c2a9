//! The three parts of an address, each enforced alone.

use std::borrow::Cow;
use std::net::IpAddr;
use std::ops::Deref;

use super::text_traits::text_traits;
use super::{Error, Exceptions, domain, enforce, precis};

macro_rules! part {
    ($(#[$doc:meta])* $type:ident, $enforce:expr, $prepare:expr) => {
        $(#[$doc])*
        #[derive(Clone)]
        pub struct $type<'a>(pub(super) Cow<'a, str>);

        impl<'a> $type<'a> {
            /// Enforces the rules of this part on `input`.
            pub fn parse(input: &'a str) -> Result<Self, Error> {
                Self::parse_with(input, Exceptions::NONE)
            }

            /// The same, but for `exceptions`.
            pub fn parse_with(input: &'a str, exceptions: Exceptions) -> Result<Self, Error> {
                enforce::confirm_exception(exceptions, |allowed| $enforce(input, allowed)).map(Self)
            }

            /// Preparation of this part, as [`Jid::prepare`](super::Jid::prepare) describes it.
            pub fn prepare(input: &str) -> Result<Cow<'_, str>, Error> {
                $prepare(input).map_err(|error| error.lifted_by(None))
            }

            /// The enforced form.
            pub fn as_str(&self) -> &str {
                &self.0
            }

            /// A part that no longer borrows its input.
            pub fn into_owned(self) -> $type<'static> {
                $type(Cow::Owned(self.0.into_owned()))
            }

            pub(super) fn from_enforced(text: &'a str) -> Self {
                Self(Cow::Borrowed(text))
            }
        }

        impl Deref for $type<'_> {
            type Target = str;

            fn deref(&self) -> &str {
                &self.0
            }
        }

        text_traits!($type);
    };
}

part! {
    /// A localpart: the UsernameCaseMapped profile, less `" & ' / : < > @`.
    ///
    /// ```
    /// use jidgate_address::Localpart;
    ///
    /// assert_eq!(Localpart::parse("ΟΔΟΣ")?, "οδος");
    /// assert!(Localpart::parse("foo bar").is_err());
    /// # Ok::<(), jidgate_address::Error>(())
    /// ```
    Localpart, |input, _| enforce::localpart(input), precis::prepare_localpart
}

part! {
    /// A domainpart: a host name by strict IDNA2008, in U-labels, or an IP address.
    ///
    /// ```
    /// use jidgate_address::Domainpart;
    ///
    /// let domain = Domainpart::parse("Faß.example.")?;
    /// assert_eq!(domain, "faß.example");
    /// assert_eq!(domain.to_ascii(), "xn--fa-hia.example");
    /// assert!(Domainpart::parse("☃.example").is_err());
    /// # Ok::<(), jidgate_address::Error>(())
    /// ```
    Domainpart, enforce::domainpart, domain::prepare
}

part! {
    /// A resourcepart: the OpaqueString profile, with no leading space.
    ///
    /// ```
    /// use jidgate_address::Resourcepart;
    ///
    /// assert_eq!(Resourcepart::parse("Büro\u{A0}PC")?, "Büro PC");
    /// assert!(Resourcepart::parse("a\u{202E}b").is_err());
    /// # Ok::<(), jidgate_address::Error>(())
    /// ```
    Resourcepart, enforce::resourcepart, precis::prepare_resourcepart
}

impl Domainpart<'_> {
    /// The A-label form, for DNS and TLS.
    pub fn to_ascii(&self) -> Cow<'_, str> {
        domain::to_ascii(&self.0)
    }

    /// The IP address, if this is one and not a name. `1.2.3.04` is a name.
    pub fn ip_address(&self) -> Option<IpAddr> {
        self.0.trim_start_matches('[').trim_end_matches(']').parse().ok()
    }
}
