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
pub use server::{Builder, Kind, PASSWORD, Ports, Server};
pub use xml::{Element, escape};

/// The binary under test.
pub const JIDGATE: &str = env!("CARGO_BIN_EXE_jidgate");

/// How long anything is waited for. It is generous, since it only ever delays a failure.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// A path in the project.
pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// A path under `../shared`. Where it is absent this says so and gives `None`, or fails in CI.
pub fn shared(path: &str) -> Option<PathBuf> {
    let path = project("../shared").join(path);
    if path.exists() {
        return Some(path);
    }
    assert!(std::env::var_os("CI").is_none(), "{} is missing, and CI needs it", path.display());
    // Written directly, since the test runner hides `eprintln!` of a test that passes.
    let note = format!("skipped: {} is absent\n", path.display());
    std::io::Write::write_all(&mut std::io::stderr(), note.as_bytes()).unwrap();
    None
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
