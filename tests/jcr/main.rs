//! The built-in RDAP ruleset, and the two commands that validate JSON.
#![cfg(feature = "cli")]

mod commands;
mod public_data;
mod rdap;
#[path = "../support/mod.rs"]
mod support;
