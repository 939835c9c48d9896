//! Opens, compresses, reads, saves and renders segmentation volumes. Start with [`Volume`], or
//! with [`Series`] for volumes over time, channels or layers.
//!
//! ```
//! use library::Volume;
//!
//! let labels: Vec<u32> = (0..64 * 64 * 64).map(|voxel| voxel % 64 / 16).collect();
//! let file: Vec<u8> = Volume::from_voxels([64, 64, 64], &labels)?.to_bytes()?;
//! assert!(file.len() < 1000);
//!
//! let volume = Volume::from_bytes(file)?;
//! assert_eq!(volume.read::<u32>("14:18,0:1,0:1".parse()?)?, [0, 0, 1, 1]);
//! # Ok::<(), library::Error>(())
//! ```
//!
//! | Feature | Default | Adds |
//! |---|---|---|
//! | `formats` | yes | Every file format; `basic-formats` has those that need no large library |
//! | `remote` | yes | `.csvol` files at `http://` and `https://` URLs |
//! | `render` | yes | Pictures, on the GPU or the CPU, and mesh files, which take their colours |
//! | `ndarray` | no | Volumes from and to `ndarray` arrays |
//!
//! Parallel work runs on the current rayon pool. Warnings go to `tracing`.

#![forbid(unsafe_code)]

mod analyze;
#[cfg(feature = "ndarray")]
mod arrays;
mod editor;
#[doc(hidden)]
pub mod front;
#[cfg(feature = "basic-formats")]
mod image;
mod input;
mod lookups;
#[cfg(feature = "render")]
mod mesh_files;
mod meshes;
mod open;
#[cfg(feature = "render")]
mod render;
mod salvage;
mod save;
mod series;
mod volume;
mod voxels;

pub use analysis;
pub use csv_format;
pub use csv_format::{
    BrickSize, Coding, Error, Geometry, LabelType, Metadata, Progress, Region, Remedy, Result,
    Segment, SeriesAxis, SeriesInfo, SeriesSource, Setting, Source, VolumeInfo,
};
pub use edit::CreateOptions;
pub use editor::Editor;
#[cfg(feature = "basic-formats")]
pub use image::ImageFile;
pub use mesh::{Mesh, MeshOptions, Meshes};
#[cfg(feature = "render")]
pub use mesh_files::{MeshFileOptions, SavedMeshes};
#[cfg(feature = "ndarray")]
pub use ndarray;
#[cfg(feature = "render")]
pub use renderer;
#[cfg(feature = "render")]
pub use renderer::{Picture, Scene};
pub use salvage::{Condition, verify};
pub use save::SaveOptions;
pub use series::Series;
pub use volume::Volume;
#[cfg(feature = "basic-formats")]
pub use volume_io;
#[cfg(feature = "basic-formats")]
pub use volume_io::OpenOptions;
pub use voxels::Label;
