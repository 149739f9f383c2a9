//! JSON Content Rules (JCR), a schema language that looks like the JSON it describes.
//!
//! The syntax is that of draft-newton-json-content-rules-09 with the additions of its 2019
//! revision. Where the two differ in meaning, the 2019 revision holds.
//!
//! ```
//! use jidgate_jcr::{Document, Ruleset};
//!
//! let ruleset = Ruleset::parse(r#"{ "host" : fqdn, "ports" : [ uint16 + ] ? }"#)?;
//! let document = Document::parse(r#"{ "host": "example.com", "ports": [5222, 70000] }"#)?;
//!
//! let report = ruleset.validator()?.validate(&document)?;
//! assert_eq!(report.faults[0].pointer, "/ports/1");
//! assert_eq!(report.faults[0].expected, "an integer in uint16");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Nothing here reads a file or the network: [`Builder`] is handed overrides and imports as text.

// Text goes through `syntax`, `link`, `loops` and `compile` to become what `matcher` runs.
mod compile;
mod document;
mod error;
mod formats;
#[doc(hidden)]
pub mod internal;
mod link;
mod loops;
mod matcher;
mod number;
mod pattern;
mod report;
mod ruleset;
mod source;
mod syntax;
mod wording;

pub use document::{Document, DocumentError};
pub use error::Diagnostic;
pub use report::{Fault, Report};
pub use ruleset::{Builder, Ruleset, Validator};
pub use source::{Location, Source};

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct ExamplesInTheReadme;
