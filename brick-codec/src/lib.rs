//! Lossless multi-resolution coding of one brick of a segmentation volume.
//!
//! A brick becomes a *palette* of labels and two streams: the *coarse* one for all levels of its
//! pyramid but the finest, and the *detail* one for the finest. The method is that of Piochowiak
//! and Dachsbacher, *Fast Compressed Segmentation Volumes for Scientific Visualization* (2024),
//! with [`Coding::Context`] added. The crate does no I/O and starts no threads.
//!
//! ```
//! use brick_codec::*;
//!
//! let voxels: Vec<u16> = (0..4096).map(|i| if i % 16 < i / 256 { 7 } else { 900 }).collect();
//! let (size, coding) = (BrickSize::new(16)?, Coding::Context);
//!
//! // Turn the brick into symbols, train tables on them, and write the streams.
//! let mut encoder = Encoder::new(size, coding);
//! let mut symbols = Symbols::default();
//! encoder.analyze(&Voxels::dense(&voxels, [16; 3])?, &mut symbols)?;
//! let mut statistics = Statistics::new(size, coding);
//! statistics.add(&symbols);
//! let codec = Codec::train(&statistics, 1);
//! let (mut coarse, mut detail) = (Vec::new(), Vec::new());
//! encoder.write(&codec, &symbols, &mut coarse, &mut detail)?;
//!
//! // Decode to full resolution. Each voxel is a position in the palette.
//! let palette = symbols.palette();
//! let brick = Encoded { extent: [16; 3], palette_len: palette.len(), coarse: &coarse, detail: &detail };
//! let mut decoded = Decoded::default();
//! Decoder::new(&codec).decode(&brick, 0, &mut decoded)?;
//! let mut positions = vec![0; 4096];
//! decoded.positions(&mut positions);
//! assert!(positions.iter().map(|&p| palette[p as usize] as u16).eq(voxels));
//! # Ok::<(), Error>(())
//! ```

mod aligned;
mod brick;
mod codec;
mod decoded;
mod decoder;
mod encoder;
mod error;
mod model;
mod operations;
mod options;
mod plain;
mod prefetch;
mod symbols;
#[cfg(test)]
mod tests;
mod tuned;

pub use brick::{Encoded, Voxels};
pub use codec::Codec;
pub use decoded::Decoded;
pub use decoder::Decoder;
pub use encoder::Encoder;
pub use error::Error;
pub use model::Statistics;
pub use options::{BrickSize, Coding};
#[doc(hidden)]
pub use rans::simd_level;
pub use symbols::Symbols;

use error::Result;
