//! The codec and the container, through their public interfaces.

mod damage;
mod from_spec;
mod frozen;
mod lookups;
mod questions;
mod ranges;
#[path = "../../../xtask/fuzz/src/reseal.rs"]
mod reseal;
mod round_trip;
mod series;
mod shared;
mod volumes;
mod writers;
