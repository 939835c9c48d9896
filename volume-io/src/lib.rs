//! Readers and writers of label volumes.
//!
//! [`open`] makes a [`Source`](csv_format::Source) of a file or folder in any supported format, and
//! [`write()`] saves any source. Both stream, so a volume need not fit in memory.
//! [`open_series`] and [`write_series`] do the same with time points, channels and layers.
//!
//! ```
//! use volume_io::csv_format::{LabelType, MemorySource, Region, VolumeInfo};
//! use volume_io::{OpenOptions, WriteOptions};
//!
//! # let folder = tempfile::tempdir().unwrap();
//! # let path = folder.path().join("labels.npy");
//! let labels = MemorySource::new(VolumeInfo::new([3, 2, 1], LabelType::U8), [1, 1, 2, 3, 3, 2])?;
//! volume_io::write(&path, &labels, &WriteOptions::default(), &|_| true)?;
//!
//! let volume = volume_io::open(&path, &OpenOptions::default())?;
//! let mut column = [0; 2];
//! volume.read(Region::new([1, 0, 0], [2, 2, 1])?, &mut column)?;
//! assert_eq!(column, [1, 3]);
//! # Ok::<(), volume_io::Error>(())
//! ```

#![forbid(unsafe_code)]
// The building blocks serve all formats, so a build with fewer leaves some of them idle.
#![cfg_attr(not(feature = "all"), allow(dead_code, unused_imports, unused_variables))]

#[macro_use]
mod error;

mod array;
mod attributes;
#[cfg(feature = "codecs")]
mod codec;
mod dataset;
mod deflate;
#[cfg(any(feature = "hdf5", feature = "images", feature = "zarr"))]
mod document;
mod fields;
mod file;
#[cfg(feature = "zarr")]
mod folder;
mod format;
mod geometry;
mod intensity;
mod kind;
#[cfg(feature = "zarr")]
mod levels;
mod limits;
mod open;
mod options;
mod pull;
mod recent;
mod restore;
mod series;
mod sparse;
mod stream;
mod text;
mod time;
mod warning;
mod write;
mod writeback;
#[cfg(feature = "vti")]
mod xml;

pub use csv_format;
pub use csv_format::{Error, Result};
#[doc(hidden)]
pub use format::pattern::OutputPattern;
#[cfg(feature = "zarr")]
#[doc(hidden)]
pub use format::precomputed::publish as precomputed;
pub use generators::Generator;
pub use intensity::intensity_warning;
#[doc(hidden)]
pub use kind::{
    names_foreign_format, names_reopenable_format, names_written_format, without_format_endings,
    written_endings,
};
#[doc(hidden)]
pub use open::check_csvol_options;
pub use open::{input_files, open, open_series};
pub use options::{OpenOptions, Select, WriteOptions};
pub use tables::read_remap;
#[doc(hidden)]
pub use tables::{Table, TableRow};
pub use write::{write, write_series};
