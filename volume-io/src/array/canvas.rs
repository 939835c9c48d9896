//! Assembling a region from blocks that several threads decode.

use super::gather;
use csv_format::{Region, Result};
use std::sync::{Mutex, PoisonError};

/// The buffer of a region. Each slice has a lock of its own, so that threads seldom wait.
pub(crate) struct Canvas<'a> {
    region: Region,
    size: usize,
    slices: Vec<Mutex<&'a mut [u8]>>,
}

impl<'a> Canvas<'a> {
    /// Wraps `out`, which holds the values of `region` at `size` bytes each.
    pub fn new(region: Region, size: usize, out: &'a mut [u8]) -> Self {
        let [width, height, _] = region.shape();
        let slices = out.chunks_mut(((width * height) as usize * size).max(1));
        Self { region, size, slices: slices.map(Mutex::new).collect() }
    }

    /// Copies what falls on the canvas of the box `block`, whose values lie `strides` bytes apart.
    pub fn paste(&self, block: Region, bytes: &[u8], strides: [u64; 3]) -> Result<()> {
        let part = self.region.intersect(block);
        if part.is_empty() {
            return Ok(());
        }
        let offset = |voxel: [u64; 3]| {
            (0..3).map(|a| (voxel[a] - block.start()[a]) * strides[a]).sum::<u64>() as usize
        };
        if offset(part.end().map(|end| end - 1)) + self.size > bytes.len() {
            bail!("the data for {block} is short: it has only {} bytes", bytes.len());
        }
        let ([x0, y0, z0], [_, y1, z1]) = (part.start(), part.end());
        let ([left, top, front], width) = (self.region.start(), self.region.shape()[0]);
        let row_bytes = part.shape()[0] as usize * self.size;
        for z in z0..z1 {
            let slice = &self.slices[(z - front) as usize];
            let mut slice = slice.lock().unwrap_or_else(PoisonError::into_inner);
            for y in y0..y1 {
                let row = &mut slice[((y - top) * width + x0 - left) as usize * self.size..];
                let from = &bytes[offset([x0, y, z])..];
                gather(from, strides[0] as usize, self.size, &mut row[..row_bytes]);
            }
        }
        Ok(())
    }

    /// As [`paste`](Self::paste), for values without gaps.
    pub fn paste_dense(&self, block: Region, bytes: &[u8]) -> Result<()> {
        let ([width, height, _], size) = (block.shape(), self.size as u64);
        self.paste(block, bytes, [size, size * width, size * width * height])
    }
}

/// The region of this shape that starts at `start`.
pub(crate) fn region_at(start: [u64; 3], shape: [u64; 3]) -> Region {
    let end = std::array::from_fn(|axis| start[axis].saturating_add(shape[axis]));
    Region::new(start, end).expect("a sum is no less than its first term")
}

/// `part` as seen from the first voxel of `whole`, which holds it.
pub(crate) fn relative(part: Region, whole: Region) -> Region {
    region_at(std::array::from_fn(|axis| part.start()[axis] - whole.start()[axis]), part.shape())
}
