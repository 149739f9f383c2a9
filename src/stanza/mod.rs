//! The address slots of a stanza (RFC 7622 section 4), and the bounce for a bad one.
//!
//! ```
//! use jidgate::stanza::{Options, Slot, inspect};
//!
//! let stanza = "<message id='m1' from='juliet@example.com/balcony' to='♚@example.com'/>";
//! let inspection = inspect(stanza, &Options::default())?;
//! assert_eq!(inspection.findings[0].slot, Slot::To);
//! assert!(inspection.bounce.unwrap().contains("<jid-malformed "));
//! # Ok::<(), jidgate::stanza::XmlError>(())
//! ```

pub(crate) mod bounce;
pub(crate) mod framer;
mod inspect;
#[cfg(feature = "cli")]
pub(crate) mod log;
pub(crate) mod paths;
mod stream;
pub(crate) mod tree;
mod xml_error;

pub use inspect::{Inspection, inspect};
pub use jidgate_policy::{Action, Finding, Options, Slot, UnknownName};
pub use stream::StreamInspector;
pub use xml_error::XmlError;

// Prosody lets a peer send 512 KiB, which escaping can make six times as long. That much holds
// 131,072 empty elements, or 75,000 nested ones.

/// The most bytes in one stanza.
pub const MAX_BYTES: usize = 4 << 20;
/// The deepest nesting in one stanza.
pub const MAX_DEPTH: usize = 100_000;
/// The most elements in one stanza.
pub const MAX_ELEMENTS: usize = 200_000;
