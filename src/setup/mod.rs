//! Attaches jidgate to a server, and detaches it.
//!
//! `module` and `native` write jidgate's own code into the server's folders. `snippets` has the
//! lines that load it, which `manual` prints. For `apply`, `attach` puts them in place through
//! the `journal`.

/// The name and text of each of these files in a folder of `servers`.
macro_rules! embed {
    ($folder:literal: $($name:literal),+ $(,)?) => {
        &[$(($name, include_str!(concat!("../../servers/", $folder, "/", $name)))),+]
    };
}

mod apply;
mod attach;
mod data;
mod error;
mod files;
mod journal;
mod link;
mod manual;
mod module;
mod native;
mod own_config;
mod record;
mod request;
mod services;
mod slot_table;
mod snippets;
mod undo;

pub(crate) use apply::apply;
pub(crate) use manual::write_module;
pub(crate) use module::installed_build;
pub(crate) use native::Reading;
pub(crate) use record::server_config_of;
pub(crate) use request::{PACKAGED_CONFIG, Request};
pub(crate) use undo::undo;
