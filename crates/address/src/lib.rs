//! XMPP addresses by RFC 7622. Nothing here does I/O.
//!
//! [`Jid`] is any address, [`BareJid`] one without a resourcepart and [`FullJid`] one with.
//! [`Localpart`], [`Domainpart`] and [`Resourcepart`] are enforced alone. A value of any of these
//! types is in enforced form, so `==` is the comparison that the standard defines.

mod a_label_length;
mod ascii;
mod bare_full;
mod bidi;
mod context;
mod domain;
mod emoji;
mod enforce;
mod error;
pub mod escape;
mod exception;
#[doc(hidden)]
pub mod internal;
mod jid;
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
mod quick;
mod suggest;
mod table;
mod text_traits;
pub mod uri;

pub use bare_full::{BareJid, FullJid};
pub use error::{Error, Part, Rule};
pub use exception::{Exception, Exceptions, UnknownException};
pub use jid::Jid;
pub use parts::{Domainpart, Localpart, Resourcepart};

/// The Unicode version that decides every verdict, as (major, minor, update).
pub const UNICODE_VERSION: (u8, u8, u8) = (18, 0, 0);
