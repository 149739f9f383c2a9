//! Why a URI is refused.

use std::fmt;

use super::MAX_LENGTH;

/// Why a string is no `xmpp:` URI or IRI. Offsets are in bytes from its start.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// It has another scheme, or none.
    Scheme,
    /// It is over [`MAX_LENGTH`].
    TooLong,
    /// It holds a character that no IRI may hold.
    #[non_exhaustive]
    Unencoded {
        /// The character.
        character: char,
        /// Where it is.
        offset: usize,
    },
    /// A `%` in the query or fragment does not start the encoding of a character in UTF-8.
    #[non_exhaustive]
    Encoding {
        /// Where it is.
        offset: usize,
    },
    /// The authority has no localpart.
    Authority,
    /// An address breaks RFC 7622.
    Address(crate::Error),
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Scheme => f.write_str("the URI does not start with xmpp:"),
            Self::TooLong => write!(f, "the URI is longer than {MAX_LENGTH} bytes"),
            Self::Unencoded { character, offset } => {
                let code = u32::from(character);
                write!(f, "U+{code:04X} at byte {offset} of the URI must be percent-encoded")
            }
            Self::Encoding { offset } => write!(
                f,
                "the % at byte {offset} of the URI does not start the encoding of a character in UTF-8"
            ),
            Self::Authority => f.write_str(
                "the account after xmpp:// needs a localpart; to name an address, leave out the //",
            ),
            Self::Address(error) => error.fmt(f),
        }
    }
}

impl std::error::Error for Error {}

impl From<crate::Error> for Error {
    fn from(error: crate::Error) -> Self {
        Self::Address(error)
    }
}
