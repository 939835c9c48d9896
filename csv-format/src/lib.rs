//! The `.csvol` container: segmentation volumes as chunks of compressed bricks.
//!
//! [`compress`] and [`compress_to`] turn any [`Source`] into a file. A [`Reader`] maps one and
//! decodes any region at any level, touching only the bricks it needs. A [`Plan`] lets many machines
//! write the chunks of one file. [`compress_series`] and [`SeriesReader`] do the same for volumes
//! along further axes, such as time. All parallel work runs on the current rayon pool.
//!
//! ```
//! use csv_format::{LabelType, MemorySource, Options, Reader, Source, VolumeInfo};
//!
//! let voxels: Vec<u8> = (0..100 * 80 * 60).map(|i| (i % 100 / 30 + i / 8000 / 20) as u8).collect();
//! let source = MemorySource::new(VolumeInfo::new([100, 80, 60], LabelType::U8), &voxels)?;
//! let file = csv_format::compress(&source, &Options::default())?;
//! assert!(file.len() < voxels.len() / 200);
//!
//! let reader = Reader::from_bytes(file)?;
//! assert_eq!(*reader.decompress()?, voxels[..]);
//! assert_eq!(reader.labels()?, [0, 1, 2, 3, 4, 5]);
//!
//! // A row of four voxels at half resolution.
//! let mut row = [0; 4];
//! reader.view(1, None)?.read("13:17,0:1,0:1".parse()?, &mut row)?;
//! assert_eq!(row, [0, 0, 1, 1]);
//! # Ok::<(), csv_format::Error>(())
//! ```

mod atomic;
mod byte_source;
mod bytes;
mod converted;
mod error;
mod frame;
mod header;
mod info;
mod metadata;
mod names;
mod pool;
mod read;
mod region;
mod remedy;
mod remote;
mod series;
mod source;
#[doc(hidden)]
pub mod url;
mod write;

pub use atomic::AtomicFile;
#[doc(hidden)]
pub use atomic::staging_folder;
pub use brick_codec;
pub use brick_codec::{BrickSize, Coding};
pub use byte_source::ByteSource;
#[doc(hidden)]
pub use converted::Converted;
pub use error::{Error, Result};
pub use info::{Geometry, LabelType, MemoryOrder, Segment, VolumeInfo};
#[doc(hidden)]
pub use metadata::History;
pub use metadata::Metadata;
#[doc(hidden)]
pub use names::has_extension;
pub use read::{Chunk, Damage, LabelStats, Reader, SeriesReader, View, Voxels};
#[doc(hidden)]
pub use read::{Need, Plans, ReadAhead};
pub use region::Region;
pub use remedy::{Advice, Remedy, Setting, Spelling};
#[doc(hidden)]
pub use remote::Remote;
#[doc(hidden)]
pub use series::{Selection, guess_further_axes};
pub use series::{SeriesAxis, SeriesInfo, SeriesSource};
pub use source::{MemorySource, Progress, Source};
#[doc(hidden)]
pub use write::{EncodedBrick, join_frames};
pub use write::{Options, Plan, compress, compress_series, compress_series_to, compress_to};
