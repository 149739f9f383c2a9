//! Real servers, the real component and raw clients, for tests and benchmarks.
//!
//! Include it with `#[path = "../support/mod.rs"] mod support;`. Everything here panics when it
//! cannot do its job, and cleans up when dropped or when the test process dies.

// Each binary that includes this module uses another part of it.
#![allow(dead_code, unused_imports)]

mod bosh;
mod client;
mod gate;
mod link;
mod process;
mod server;
mod xml;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

pub use client::{Client, Transport, sasl2};
pub use gate::{Gate, Metrics};
pub use process::{Port, http_get, resident_kib, spawn};
pub use server::{Builder, Kind, Launcher, PASSWORD, Ports, Server};
pub use xml::{Element, escape};

/// The binary under test.
pub const JIDGATE: &str = env!("CARGO_BIN_EXE_jidgate");

/// How long anything is waited for. It is generous, since it only ever delays a failure.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// A path in the project.
pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// A path in the folder of public data that `JIDGATE_TEST_DATA` names.
pub fn shared(path: &str) -> PathBuf {
    let folder = std::env::var_os("JIDGATE_TEST_DATA").expect("JIDGATE_TEST_DATA names the data");
    let path = Path::new(&folder).join(path);
    assert!(path.exists(), "{} is missing", path.display());
    path
}

/// Polls until the condition holds.
#[track_caller]
pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < PATIENCE, "gave up waiting until {what}");
        std::thread::sleep((start.elapsed() / 10).clamp(Duration::from_millis(10), PATIENCE / 300));
    }
}
