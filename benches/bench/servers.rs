//! Benchmarks: servers.

pub fn run() {}
