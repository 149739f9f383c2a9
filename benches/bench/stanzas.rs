//! Benchmarks: stanzas.

pub fn run() {}
