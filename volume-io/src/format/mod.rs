//! One module for each format, and a few for what two formats share.

pub(crate) mod amira;
#[cfg(any(feature = "hdf5", feature = "zarr"))]
pub(crate) mod bdv;
#[cfg(feature = "crackle")]
pub(crate) mod boundaries;
mod detached;
#[cfg(feature = "hdf5")]
pub(crate) mod hdf5;
#[cfg(feature = "zarr")]
pub(crate) mod hierarchy;
pub(crate) mod inr;
pub(crate) mod matlab;
pub(crate) mod metaimage;
pub(crate) mod mgh;
pub(crate) mod mosaic;
pub(crate) mod mrc;
#[cfg(feature = "zarr")]
mod n5;
pub(crate) mod nifti;
pub(crate) mod npy;
#[cfg(feature = "npz")]
pub(crate) mod npz;
pub(crate) mod nrrd;
pub(crate) mod pattern;
#[cfg(feature = "images")]
pub(crate) mod png;
#[cfg(feature = "zarr")]
pub(crate) mod precomputed;
pub(crate) mod raw;
mod scanner;
#[cfg(feature = "images")]
pub(crate) mod slices;
#[cfg(feature = "images")]
pub(crate) mod tiff;
#[cfg(feature = "zarr")]
mod tree;
#[cfg(feature = "vti")]
pub(crate) mod vti;
pub(crate) mod vtk;
#[cfg(feature = "wkw")]
pub(crate) mod wkw;
#[cfg(feature = "zarr")]
pub(crate) mod zarr;
