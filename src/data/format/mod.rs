//! The syntax of the servers' files. A parser keeps no tree: it hands out views of the bytes, so
//! memory stays near the size of a record, and a rename can replace a string where it stands.

pub(crate) mod erlang;
pub(crate) mod ldif;
pub(crate) mod lua;
mod page;
mod records;
pub(crate) mod sql;
mod text;
pub(crate) mod xml;

pub(crate) use page::{At, Page, Place};
pub(crate) use records::Records;
pub(crate) use text::{Edits, Quoting, Text};

/// The most bytes in one XML tag or text, one SQL value, or one record of either server.
pub(crate) const MAX_RECORD: usize = 32 << 20;

/// Where a record stops making sense.
#[derive(Debug)]
pub(crate) struct SyntaxError<'a> {
    /// The bytes from there on.
    pub(crate) rest: &'a [u8],
    pub(crate) reason: &'static str,
}
