//! XMPP addresses by RFC 7622. Nothing here does I/O.
//!
//! [`Jid`] is any address, [`BareJid`] one without a resourcepart and [`FullJid`] one with.
//! [`Localpart`], [`Domainpart`] and [`Resourcepart`] are enforced alone. A value of any of these
//! types is in enforced form, so `==` is the comparison that the standard defines.
//!
//! ```
//! use jidgate_address::{Jid, OwnedBareJid};
//!
//! let from = Jid::new("Juliet@Example.com/balcony")?;
//! assert_eq!((from.domain(), from.resource()), ("example.com", Some("balcony")));
//! let contact: OwnedBareJid = from.into_bare();
//! assert_eq!(contact, "juliet@example.com");
//! # Ok::<(), jidgate_address::Error>(())
//! ```
//!
//! | Feature | Adds |
//! |---|---|
//! | `serde` | `Serialize` and `Deserialize`, and `Lenient` for addresses that need an [`Exception`] |
//! | `jid` | `TryFrom` both ways with the `jid` crate, unless stringprep would change the address |
//! | `minidom` | Addresses as attributes and as the text of elements |
//! | `legacy` | The module `legacy`: RFC 6122 |
//! | `lookalike` | The module `lookalike`: UTS 39 |

mod ascii;
mod bare_full;
mod bidi;
mod case;
mod context;
mod domain;
mod emoji;
mod enforce;
mod enforced;
mod error;
pub mod escape;
mod exception;
#[doc(hidden)]
pub mod internal;
mod jid;
mod lanes;
#[cfg(feature = "legacy")]
pub mod legacy;
#[cfg(feature = "lookalike")]
pub mod lookalike;
mod mapping;
pub mod nickname;
mod parts;
pub mod portable;
mod precis;
mod property;
mod protocols;
mod punycode;
mod quick;
mod rule;
mod split;
mod suggest;
mod table;
mod text_traits;
mod trace;
mod unicode_version;
pub mod uri;
#[cfg(feature = "jid")]
mod with_jid;
#[cfg(feature = "minidom")]
mod with_minidom;
#[cfg(feature = "serde")]
mod with_serde;

pub use self::jid::{Jid, OwnedJid};
pub use bare_full::{BareJid, FullJid, OwnedBareJid, OwnedFullJid};
pub use error::Error;
pub use exception::{Exception, Exceptions, UnknownException};
pub use parts::{Domainpart, Localpart, Resourcepart};
pub use rule::{Part, Rule};
pub use unicode_version::UNICODE_VERSION;
#[cfg(feature = "jid")]
pub use with_jid::ConversionError;
#[cfg(feature = "serde")]
pub use with_serde::Lenient;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct ExamplesInTheReadme;
