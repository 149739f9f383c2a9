//! Benchmarks: jcr.

pub fn run() {}
