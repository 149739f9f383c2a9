//! RDAP lookups, reputation and the stranger policy, against mocks on loopback.
//!
//! Every lookup here is given a bootstrap file or a mock's URL: without one it would go to IANA.

#![cfg(feature = "cli")]

mod daemon;
mod lookup;
mod mock;
mod ratings;
mod repute;
mod site;
mod strangers;
#[path = "../support/mod.rs"]
mod support;
