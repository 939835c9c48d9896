//! The `csvol` command.

fn main() {}
