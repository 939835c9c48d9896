//! Crackle and Compresso. Both store the boundaries within each slice, and a label for each
//! connected component that the boundaries enclose.

mod bitmap;
mod bytes;
mod components;
pub(crate) mod compresso;
pub(crate) mod crackle;

pub(crate) use bytes::Bytes;

use crate::array::{Array, Axis, Block, Blocks, Element, Grid};
use crate::error::{Within, buffer, product};
use crate::stream::Data;
use csv_format::{MemoryOrder, Result};

pub(crate) fn open_crackle(data: Data) -> Result<Array> {
    crackle::open(Bytes::new(data)?)?.into_array()
}

pub(crate) fn open_compresso(data: Data) -> Result<Array> {
    compresso::open(Bytes::new(data)?)?.into_array()
}

/// Decodes any slice, on the calling thread.
trait Slices: Send + Sync {
    /// Fills `out` with little-endian labels.
    fn decode(&self, z: usize, out: &mut [u8]) -> Result<()>;
}

/// A volume in either format.
pub(crate) struct Stack {
    pub shape: [u64; 3],
    pub element: Element,
    /// None for a volume without voxels, whose file ends with its header.
    slices: Option<Box<dyn Slices>>,
}

impl Stack {
    fn new<S: Slices + 'static>(
        shape: [u64; 3],
        element: Element,
        open: impl FnOnce() -> Result<S>,
    ) -> Result<Self> {
        if shape.contains(&0) {
            return Ok(Self { shape, element, slices: None });
        }
        let [width, height, _] = shape;
        if width * height > u32::MAX.into() {
            bail!("its slices of {width} × {height} are too large; the limit is 2³² − 1 voxels");
        }
        Ok(Self { shape, element, slices: Some(Box::new(open()?)) })
    }

    fn into_array(self) -> Result<Array> {
        let slice = vec![self.shape[0].max(1), self.shape[1].max(1), 1];
        let array = Grid::array(Axis::space(self.shape), self.element, slice, self)?;
        Ok(Array { order: MemoryOrder::Fortran, ..array })
    }

    /// The little-endian labels of `count` slices from `first` on.
    pub fn labels(&self, first: u64, count: u64) -> Result<Vec<u8>> {
        let Some(slices) = &self.slices else { return Ok(Vec::new()) };
        let slice_bytes = self.shape[0] * self.shape[1] * self.element.size() as u64;
        let mut labels = buffer(product([slice_bytes, count]))?;
        for (out, z) in labels.chunks_mut(slice_bytes as usize).zip(first as usize..) {
            slices.decode(z, out).within(format_args!("slice {z}"))?;
        }
        Ok(labels)
    }
}

impl Blocks for Stack {
    fn decode(&self, position: &[u64]) -> Result<Block> {
        let shape = [self.shape[0], self.shape[1], 1];
        Block::dense(self.labels(position[2], 1)?, &shape, self.element.size())
    }
}

/// Where each of several parts starts if they follow each other, and then where the last ends.
fn starts(first: u64, lens: impl IntoIterator<Item = u64>) -> Vec<u64> {
    let ends = lens.into_iter().scan(first, |end, len| {
        *end = end.saturating_add(len);
        Some(*end)
    });
    [first].into_iter().chain(ends).collect()
}

/// Zeros, or an error where the allocator refuses.
fn zeroed<T: bytemuck::Zeroable>(len: usize) -> Result<Vec<T>> {
    let bytes = product([len as u64, size_of::<T>() as u64]);
    bytemuck::try_zeroed_vec(len).map_err(|()| csv_format::Error::OutOfMemory(bytes))
}
