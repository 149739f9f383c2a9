//! Benchmarks: migrate.

pub fn run() {}
