//! jidgate's `data` without its sources, which open files and databases.

#[path = "../../../src/data/format/mod.rs"]
pub(crate) mod format;
#[path = "../../../src/data/progress.rs"]
mod progress;
#[path = "../../../src/data/store.rs"]
mod store;
#[path = "../../../src/data/stores/mod.rs"]
pub(crate) mod stores;
#[path = "../../../src/data/walk.rs"]
mod walk;

pub(crate) use progress::Progress;
pub(crate) use store::{Content, Holder, List, Store};
pub(crate) use walk::{Depth, Options, Visitor, Walk};
