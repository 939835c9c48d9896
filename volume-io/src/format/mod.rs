//! One module for each format.

pub(crate) mod npy;
pub(crate) mod raw;
