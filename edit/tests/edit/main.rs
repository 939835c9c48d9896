//! Editing, held to a plain array and to a fresh compression.

mod array;
mod faults;
mod model;
mod sizes;
