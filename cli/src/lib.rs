//! Lossless compression and GPU rendering of segmentation volumes. Start with [`Volume`].
//!
//! ```
//! let labels: Vec<u32> = (0..64 * 64 * 64).map(|voxel| voxel % 64 / 16).collect();
//! let file: Vec<u8> = csvol::Volume::from_voxels([64, 64, 64], &labels)?.to_bytes()?;
//!
//! let volume = csvol::Volume::from_bytes(file)?;
//! assert_eq!(volume.read::<u32>("14:18,0:1,0:1".parse()?)?, [0, 0, 1, 1]);
//! # Ok::<(), csvol::Error>(())
//! ```
//!
//! | Feature | Default | Adds |
//! |---|---|---|
//! | `command` | yes | The `csvol` command, and the formats that need no large library |
//! | `formats` | yes | Every file format |
//! | `remote` | yes | `.csvol` files at `http://` and `https://` URLs |
//! | `render` | yes | Pictures, on the GPU or the CPU, and mesh files, which take their colours |
//! | `serve` | yes | The command's server for Neuroglancer |
//! | `viewer` | yes | The command's window |
//! | `ndarray` | no | Volumes from and to `ndarray` arrays |
//!
//! With none of them, it compiles no GPU, window, network or file-format code. `csvol-library` is the same
//! API without the command.

#[cfg(feature = "command")]
mod command;

#[cfg(feature = "command")]
#[doc(hidden)]
pub use command::run_command;
pub use library::*;

#[cfg(all(doctest, feature = "render"))]
#[doc = include_str!(concat!("../", env!("CARGO_PKG_README")))]
struct Readme;
