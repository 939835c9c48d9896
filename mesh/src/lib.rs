//! Triangle meshes of a segmentation volume's labels, straight from its compressed bricks.
//!
//! Every [`Mesh`] is closed, manifold and wound outward, and lies in the volume's own space. Work
//! runs on the current rayon pool, and no result depends on the threads.
//!
//! ```
//! use mesh::csv_format::{self, LabelType, MemorySource, Reader, VolumeInfo};
//!
//! let source = MemorySource::new(VolumeInfo::new([3, 1, 1], LabelType::U8), [0, 7, 9])?;
//! let reader = Reader::from_bytes(csv_format::compress(&source, &Default::default())?)?;
//!
//! // The surface of a single voxel joins the middles of its six faces.
//! let voxel = mesh::mesh(&reader, 7, &Default::default(), &|_| true)?;
//! assert_eq!((voxel.vertices.len(), voxel.faces.len()), (6, 8));
//! assert!(voxel.vertices.contains(&[1.5, 0.0, 0.0]));
//!
//! for found in mesh::meshes(&reader, &mesh::MeshOptions::for_figure())? {
//!     let (label, mesh) = found?;
//!     assert!([7, 9].contains(&label) && mesh.volume() > 0.0);
//! }
//! # Ok::<(), csv_format::Error>(())
//! ```

#![forbid(unsafe_code)]
// Only the writers ask how large a mesh will be.
#![cfg_attr(not(feature = "files"), allow(dead_code))]

mod cases;
mod cubes;
mod forecast;
#[cfg(feature = "files")]
#[doc(hidden)]
pub mod format;
mod mesh;
mod meshes;
mod meter;
mod options;
mod plan;
mod simplify;
mod smooth;
mod surface;
#[cfg(test)]
mod tests;

pub use csv_format;
pub use mesh::Mesh;
pub use meshes::{Meshes, mesh, meshes, meshes_of};
pub use options::MeshOptions;
