//! Conformance suites that cross crates.
