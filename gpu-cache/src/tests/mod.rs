//! These run the real shaders, and fail where there is no adapter; lavapipe will do.

mod allocator;
mod caching;
mod decoding;
mod faults;
pub mod fixtures;
mod layouts;
mod model;
mod probe;
