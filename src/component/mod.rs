//! The XEP-0114 component.
//!
//! `session` is the protocol, without sockets or clock. `link` drives it over TCP, and `daemon`
//! adds signals and listeners.

pub(crate) mod config;
mod daemon;
mod jidprep;
mod link;
mod logging;
mod metrics;
mod modules;
mod observer;
mod report;
mod request;
mod routes;
mod rules;
mod service;
mod session;
pub(crate) mod status;
#[cfg(test)]
mod tests;
mod verdicts;

pub(crate) use daemon::{check, run};
pub(crate) use link::{Failure, try_handshake};
pub(crate) use rules::Rules;
pub(crate) use session::Disconnect;
