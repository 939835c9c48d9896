//! Reads `.csvol` files over HTTP, by ranges.
