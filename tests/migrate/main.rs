//! `jidgate migrate`, on what the real servers wrote and on files as people have them.

#![cfg(feature = "cli")]

#[path = "../support/mod.rs"]
mod support;

mod damage;
mod findings;
mod lists;
mod page;
mod postgres;
mod psql;
mod reports;
mod run;
mod samples;
mod servers;
mod xml;
