//! Readers, writers and generators of label volumes.
