//! One suite of scenarios, run against the real Prosody and the real ejabberd.

#![cfg(feature = "cli")]

#[path = "../support/mod.rs"]
mod support;

/// Makes a test for each server out of each function that takes a [`support::Kind`].
macro_rules! on_both {
    ($($scenario:ident),+ $(,)?) => {
        mod prosody {
            $(#[test] fn $scenario() { super::$scenario(crate::support::Kind::Prosody) })+
        }
        mod ejabberd {
            $(#[test] fn $scenario() { super::$scenario(crate::support::Kind::Ejabberd) })+
        }
    };
}

mod burst;
mod mocks;
mod network;
mod operator;
mod puppet;
mod raw_peer;
mod rooms;
mod scram;
mod stage;

mod accounts;
mod answers;
mod attaching;
mod doctor;
mod ejabberd_particulars;
mod ejabberd_registration;
mod federation;
mod flood;
mod moved;
mod native_enforcement;
mod native_federation;
mod native_readings;
mod native_rfc7622;
mod native_widen;
mod newer_servers;
mod no_harm;
mod nothing_lost;
mod operations;
mod outages;
mod prosody_particulars;
mod registration;
mod service;
mod service_slots;
mod shipping;
mod shortcut;
mod siege;
mod slots;
mod stock;
mod strangers;
