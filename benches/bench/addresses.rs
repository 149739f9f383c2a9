//! Benchmarks: addresses.

pub fn run() {}
