//! Serves volumes to Neuroglancer and other readers of its precomputed format, straight from their
//! compressed bricks.
//!
//! ```
//! use server::library::Volume;
//! use server::{Layer, Options, Server};
//!
//! let volume = Volume::from_voxels([2, 2, 1], &[0u8, 7, 7, 9])?;
//! let server = Server::start(vec![Layer::labels("cells", &volume)?], &Options::default())?;
//! assert!(server.sources()[0].starts_with("precomputed://http://127.0.0.1:"));
//! println!("Open {}", server.link());
//! # Ok::<(), server::library::Error>(())
//! ```
//!
//! A fault in a volume fails only the requests that meet it, and is a warning to `tracing`.

mod cache;
mod client;
mod http;
mod layer;
mod link;
mod options;
mod placement;
mod server;
mod site;
mod workers;

pub use crate::server::Server;
pub use layer::Layer;
pub use library;
pub use options::Options;

use std::sync::{Mutex, MutexGuard, PoisonError};

/// For data that is sound between any two statements, so that a panic elsewhere cannot spoil it.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
