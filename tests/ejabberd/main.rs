//! What is particular to ejabberd. The scenarios that both servers share are in `tests/servers`.

#![cfg(feature = "cli")]

#[path = "../support/mod.rs"]
mod support;

mod module;
mod setup;
