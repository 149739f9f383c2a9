//! A server's stored data, for the dry run and for renaming.
//!
//! `source` finds the records, `format` reads their syntax, and `stores` says where the addresses
//! are in them. Each address goes to a [`Visitor`], which may answer with another to put there.

pub(crate) mod format;
mod progress;
pub(crate) mod source;
mod store;
pub(crate) mod stores;
mod walk;

pub(crate) use progress::Progress;
pub(crate) use store::{Content, Holder, List, Store};
pub(crate) use walk::{Collation, Depth, Options, Visitor, Walk};
