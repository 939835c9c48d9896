//! What goes into the encoder and into the decoder.

use crate::{BrickSize, Error, Result};

/// How many of a level's nodes lie in the volume, along x, y and z.
pub(crate) type Extent = [usize; 3];

/// The extent at `level` of a brick whose voxels have `extent`.
pub(crate) fn extent_at(extent: Extent, level: u32) -> Extent {
    extent.map(|length| length.div_ceil(1 << level))
}

pub(crate) fn check_extent(extent: Extent, size: BrickSize) -> Result<()> {
    if extent.iter().all(|length| (1..=size.side() as usize).contains(length)) {
        return Ok(());
    }
    Err(Error::Invalid(format!("a brick of {size} cannot hold {extent:?} voxels")))
}

/// The voxels of one brick or a row of bricks, in place in a larger array. A brick at the volume's
/// edge has fewer than its side along some axes.
#[derive(Clone, Copy, Debug)]
pub struct Voxels<'a> {
    pub(crate) bytes: &'a [u8],
    pub(crate) label_size: usize,
    pub(crate) extent: Extent,
    pub(crate) strides: [usize; 2],
}

impl<'a> Voxels<'a> {
    /// A box of `extent` labels of `label_size` bytes (1, 2, 4 or 8) that starts at `bytes[0]`.
    /// `strides` are the bytes from one row to the next and from one slice to the next.
    pub fn new(
        bytes: &'a [u8],
        label_size: usize,
        extent: [usize; 3],
        strides: [usize; 2],
    ) -> Result<Self> {
        if ![1, 2, 4, 8].contains(&label_size) {
            return Err(Error::Invalid(format!(
                "a label has 1, 2, 4 or 8 bytes, not {label_size}"
            )));
        }
        let steps = [label_size, strides[0], strides[1]];
        let needed = (0..3).try_fold(label_size, |sum, axis| {
            sum.checked_add(extent[axis].checked_sub(1)?.checked_mul(steps[axis])?)
        });
        if needed.is_none_or(|needed| needed > bytes.len()) {
            return Err(Error::Invalid(format!(
                "{} bytes do not hold a box of {extent:?} voxels with strides {strides:?}",
                bytes.len()
            )));
        }
        Ok(Self { bytes, label_size, extent, strides })
    }

    /// A box of `extent` labels without gaps, x fastest.
    pub fn dense<T: bytemuck::Pod>(labels: &'a [T], extent: [usize; 3]) -> Result<Self> {
        let row = extent[0].saturating_mul(size_of::<T>());
        let strides = [row, row.saturating_mul(extent[1])];
        Self::new(bytemuck::cast_slice(labels), size_of::<T>(), extent, strides)
    }

    /// One brick of a row of them.
    #[inline]
    pub(crate) fn brick(&self, index: usize, size: BrickSize) -> Self {
        let (side, [width, height, depth]) = (size.side() as usize, self.extent);
        let extent = [side.min(width - index * side), height, depth];
        Self { bytes: &self.bytes[index * side * self.label_size..], extent, ..*self }
    }

    pub(crate) fn label(&self, [x, y, z]: [usize; 3]) -> u64 {
        let start = x * self.label_size + y * self.strides[0] + z * self.strides[1];
        let mut label = [0; 8];
        label[..self.label_size].copy_from_slice(&self.bytes[start..][..self.label_size]);
        u64::from_le_bytes(label)
    }
}

/// An encoded brick, as the decoder needs it.
#[derive(Clone, Copy, Debug)]
pub struct Encoded<'a> {
    /// How many of its voxels lie in the volume, along x, y and z.
    pub extent: [usize; 3],
    /// The length of its palette. A brick with one entry is constant and has empty streams.
    pub palette_len: usize,
    /// The stream of all levels but the finest.
    pub coarse: &'a [u8],
    /// The stream of the finest level. Only a decoding to level 0 reads it.
    pub detail: &'a [u8],
}
