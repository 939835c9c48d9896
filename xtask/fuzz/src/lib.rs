//! The fuzz targets. Each takes any bytes, and panics only where it has found a fault.

mod bricks;
mod container;
mod files;
mod requests;
mod reseal;
mod seeds;
mod text;

pub use seeds::seeds;

/// A name, and what is done with an input.
pub type Target = (&'static str, fn(&[u8]));

/// Every target. Those of other formats differ in their seeds alone.
pub const TARGETS: [Target; 26] = [
    ("container", container::edited),
    ("sealed", container::resealed),
    ("gpu", container::on_gpu),
    ("bricks", bricks::code),
    ("numpy-nifti", files::read),
    ("nrrd-metaimage", files::read),
    ("mgh", files::read),
    ("mrc", files::read),
    ("tiff-png", files::read),
    ("vti", files::read),
    ("zarr", files::read),
    ("n5-precomputed", files::read),
    ("hdf5", files::read),
    ("minc", files::read),
    ("zipped-zarr", files::read),
    ("fax", files::read),
    ("amira", files::read),
    ("inr", files::read),
    ("legacy-vtk", files::read),
    ("matlab", files::read),
    ("wkw", files::read),
    ("crackle", files::read),
    ("compresso", files::read),
    ("tables", text::table),
    ("scenes", text::scene),
    ("requests", requests::answer),
];
