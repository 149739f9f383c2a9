//! `jidgate migrate` and `jidgate rename`, on what the real servers wrote and on files as people have them.

#![cfg(feature = "cli")]

#[path = "../support/mod.rs"]
mod support;

mod afterwards;
mod damage;
mod findings;
mod household;
mod lists;
mod mariadb;
mod page;
mod postgres;
mod psql;
mod rename;
mod reports;
mod run;
mod samples;
mod servers;
mod sources;
mod storages;
mod xml;
