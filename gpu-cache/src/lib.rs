//! Keeps a `.csvol` file on the GPU, compressed, and decodes the bricks that rays ask for.
//!
//! [`Cache`] is section 4 of the paper but for the raymarcher: the block allocator, the decoders,
//! empty-space skipping and detail separation. A raymarcher reaches it through the WGSL of
//! [`Cache::prelude`]. [`GpuSource`] uses the same decoders to decompress.
//!
//! ```
//! use gpu_cache::csv_format::{self, LabelType, MemorySource, Reader, Region, Source, VolumeInfo};
//! use gpu_cache::{Gpu, GpuSource};
//!
//! let voxels: Vec<u8> = (0..40 * 40 * 40).map(|i| (i / 7000) as u8).collect();
//! let volume = MemorySource::new(VolumeInfo::new([40; 3], LabelType::U8), &voxels)?;
//! let file = Reader::from_bytes(csv_format::compress(&volume, &Default::default())?)?;
//!
//! let mut decoded = vec![0; voxels.len()];
//! GpuSource::new(&Gpu::new()?, &file, 0, None)?.read(Region::whole([40; 3]), &mut decoded)?;
//! assert_eq!(decoded, voxels);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![forbid(unsafe_code)]

mod adapters;
mod allocator;
mod bricks;
mod cache;
mod clock;
mod decoder;
mod detail;
mod error;
mod faults;
mod gpu;
mod grid;
mod kernel;
mod layout;
mod options;
mod prelude;
mod report;
mod ring;
mod self_test;
mod shaders;
mod source;
mod table;
#[cfg(test)]
mod tests;
mod tuning;
mod visibility;
mod volume;

pub use cache::Cache;
pub use csv_format;
pub use error::{Error, Result};
pub use gpu::Gpu;
pub use options::{CacheOptions, Frame, Streaming};
pub use report::{Memory, Report, StageTimes};
pub use source::GpuSource;
pub use wgpu;

/// What csvol's renderer and tests share with this crate. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::adapters::Simulation;
    pub use crate::clock::{Clock, Ticks};
    pub use crate::decoder::every_decoder_shader;
    pub use crate::gpu::Mapping;
    pub use crate::shaders::{Alteration, Shader, ZERO_WORKGROUP_MEMORY};
    pub use crate::tuning::Tuning;
}
