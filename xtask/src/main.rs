//! Runs the test suites and the benchmarks.

fn main() {}
