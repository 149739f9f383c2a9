//! The verdict on a document, and its faults.

use std::fmt;

use jidgate_address::internal::text;
use serde::Serialize;

use super::source::Location;

/// The verdict on one document.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// In the order of the document.
    pub faults: Vec<Fault>,
    /// Whether the search stopped at [`Report::MAX_FAULTS`].
    pub truncated: bool,
}

impl Report {
    /// The most faults that a report holds.
    pub const MAX_FAULTS: usize = 100;

    /// Whether the document matches.
    pub fn is_valid(&self) -> bool {
        self.faults.is_empty()
    }
}

/// One place where a document breaks a rule. The wording of its texts may change.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Fault {
    /// The JSON pointer (RFC 6901) to the value; for a missing member, to the object.
    pub pointer: String,
    /// The line of the document on which that value starts.
    pub line: usize,
    /// What the rule wants there.
    pub expected: String,
    /// What is there.
    pub found: String,
    /// The name of the rule, if it has one.
    pub rule: Option<String>,
    /// Where the broken part of the rule is written.
    pub location: Location,
    /// The rule that came closest in the innermost choice between named rules, if there was one.
    pub closest: Option<String>,
}

impl Fault {
    /// What was expected and what was found, as a sentence.
    pub fn message(&self) -> String {
        let Self { expected, found, .. } = self;
        match &self.closest {
            Some(rule) => format!("as ${rule}, expected {expected}, found {found}"),
            None => format!("expected {expected}, found {found}"),
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_fault(f, &self.pointer, &self.message())?;
        match &self.rule {
            Some(rule) => write!(f, " (${rule}, {})", self.location),
            None => write!(f, " ({})", self.location),
        }
    }
}

/// Writes a pointer and a message so that neither can act on a terminal.
pub fn write_fault(f: &mut fmt::Formatter<'_>, pointer: &str, message: &str) -> fmt::Result {
    let place = if pointer.is_empty() { "(top)" } else { pointer };
    write!(f, "{}: {}", text::visible(place), text::visible(message))
}
