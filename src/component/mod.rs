//! The XEP-0114 component.
//!
//! `session` is the protocol, without sockets or clock. `link` drives it over TCP, and `daemon`
//! adds signals and listeners.

mod bounded;
pub(crate) mod config;
mod daemon;
mod jidprep;
mod link;
mod listener;
mod logging;
mod metrics;
mod modules;
mod observer;
mod ratings;
mod report;
mod rules;
mod service;
mod session;
#[cfg(test)]
mod tests;

pub(crate) use daemon::{check, run};
