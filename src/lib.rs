//! XMPP addresses (JIDs) by RFC 7622, and the tools that make a server enforce them.
//!
//! ```
//! use jidgate::{Jid, Rule};
//!
//! assert_eq!(Jid::new("Juliet@Example.com/balcony")?, "juliet@example.com/balcony");
//! assert_eq!(Jid::new("♚@example.com").unwrap_err().rule(), Rule::Symbol);
//! # Ok::<(), jidgate::Error>(())
//! ```
//!
//! | Feature | Adds |
//! |---|---|
//! | none | [`address`], which is the crate `jidgate-address`: no I/O, XML or runtime |
//! | `serde` | `Serialize` and `Deserialize` for the address types |
//! | `jid`, `minidom` | Conversions with those crates |
//! | `stanza` | `stanza`: the address slots of a stanza, and its bounce |
//! | `jcr` | `jcr`, which is the crate `jidgate-jcr`: JSON Content Rules |
//! | `trust` | `trust`: RDAP and RFC 7072 reputation clients |
//! | `cli` (default) | All of these, and the `jidgate` command |

pub mod address;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
#[cfg(feature = "cli")]
mod component;
#[cfg(feature = "cli")]
mod data;
#[cfg(feature = "cli")]
mod doctor;
#[cfg(feature = "cli")]
mod html;
#[cfg(feature = "cli")]
mod input;
#[cfg(feature = "cli")]
mod listener;
#[cfg(feature = "cli")]
mod migrate;
#[cfg(feature = "cli")]
mod policy;
#[cfg(feature = "cli")]
mod probe;
#[cfg(feature = "cli")]
mod psql;
#[cfg(feature = "cli")]
mod rename;
#[cfg(feature = "cli")]
mod runtime;
#[cfg(feature = "cli")]
mod server;
#[cfg(feature = "cli")]
mod setup;
#[cfg(feature = "stanza")]
pub mod stanza;
#[cfg(any(feature = "stanza", feature = "trust"))]
mod text;
#[cfg(feature = "trust")]
mod tls;
#[cfg(feature = "trust")]
pub mod trust;

pub use address::{
    BareJid, Domainpart, Error, Exception, Exceptions, FullJid, Jid, Localpart, OwnedBareJid,
    OwnedFullJid, OwnedJid, Part, Resourcepart, Rule, UNICODE_VERSION,
};
#[cfg(feature = "jcr")]
#[doc(inline)]
pub use jidgate_jcr as jcr;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct ExamplesInTheReadme;

#[cfg(all(doctest, feature = "cli"))]
#[doc = include_str!("../docs/library.md")]
struct ExamplesInTheManual;
