//! How the labels of one chunk are encoded.

use super::{segmentation, triple};
use crate::array::Element;
use crate::error::{buffer, product};
use crate::format::boundaries::{Bytes, Stack, compresso, crackle};
use csv_format::Result;
use serde_json::Value;

/// CloudVolume leaves the block size out of the scales that it adds, and then uses this one.
const DEFAULT_BLOCK: [u64; 3] = [8; 3];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Encoding {
    Raw,
    /// compressed_segmentation, with the shape of its blocks.
    Segmentation([u64; 3]),
    Compresso,
    Crackle,
}

impl Encoding {
    pub fn of(scale: &Value, element: Element) -> Result<Self> {
        Ok(match scale["encoding"].as_str().unwrap_or("").to_lowercase().as_str() {
            "raw" => Self::Raw,
            "compressed_segmentation" if element.size() >= 4 => {
                Self::Segmentation(match &scale["compressed_segmentation_block_size"] {
                    Value::Null => DEFAULT_BLOCK,
                    given => triple(given, "block size")?,
                })
            }
            "compresso" => Self::Compresso,
            "crackle" => Self::Crackle,
            other => bail!(
                "its encoding {other} is not supported; transfer it with CloudVolume to raw, \
                 compressed_segmentation, compresso or crackle"
            ),
        })
    }

    /// The most bytes that a chunk of x, y, z and channels can take, with labels of `size` bytes.
    pub fn limit(self, dims: [u64; 4], size: usize) -> u64 {
        match self {
            Self::Raw => product(dims).saturating_mul(size as u64),
            Self::Segmentation(block) => {
                // Blocks are padded, and noise needs a table entry and an index for each voxel.
                let padded = product((0..3).map(|axis| dims[axis].next_multiple_of(block[axis])));
                product([padded, dims[3], 24])
            }
            // Noise takes several numbers for each voxel, and a Markov model some megabytes.
            Self::Compresso | Self::Crackle => product(dims).saturating_mul(40).max(16 << 20),
        }
    }

    /// The little-endian labels of a chunk.
    pub fn decode(self, bytes: Vec<u8>, dims: [u64; 4], element: Element) -> Result<Vec<u8>> {
        match self {
            Self::Raw => Ok(bytes),
            Self::Segmentation(block) => segmentation::decode(&bytes, dims, block, element.size()),
            Self::Compresso => whole(compresso::open(Bytes::Memory(bytes))?, dims, element),
            Self::Crackle => whole(crackle::open(Bytes::Memory(bytes))?, dims, element),
        }
    }
}

/// All labels of a chunk that gives its own shape and type.
fn whole(chunk: Stack, dims: [u64; 4], element: Element) -> Result<Vec<u8>> {
    if dims[3] != 1 {
        bail!("its encoding holds one channel, but its info gives {}", dims[3]);
    }
    if chunk.shape != dims[..3] {
        damaged!("it has the shape {:?}, but its info gives {:?}", chunk.shape, &dims[..3]);
    }
    let stored = chunk.labels(0, dims[2])?;
    if chunk.element.size() == element.size() {
        return Ok(stored);
    }
    let label_type = element.label_type();
    if !element.is(label_type) {
        damaged!("it holds integers, but its info gives floats of another size");
    }
    let mut labels = buffer(product(dims) * element.size() as u64)?;
    if let Err(misfit) = chunk.element.convert(&stored, label_type, false, &mut labels) {
        damaged!("it holds the label {}, but its info gives {label_type}", misfit.value);
    }
    Ok(labels)
}
