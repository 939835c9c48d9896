//! Arrays whose values follow each other without gaps, in a file or a compressed stream.

use super::{Array, Axis, Element, Store, View, gather, strides};
use crate::error::{buffer, product};
use crate::stream::Data;
use csv_format::{Region, Result};

/// Reading through a gap of this many bytes costs about as much as another system call.
const SMALL_GAP: u64 = 4096;
/// The most that is read at once to be picked apart, unless one row is longer.
const SPAN_BYTES: u64 = 256 << 10;

pub(crate) struct Flat {
    data: Data,
    start: u64,
    end: u64,
    strides: Vec<u64>,
    size: usize,
}

impl Flat {
    /// The array that begins `start` bytes into `data`.
    pub fn array(data: Data, start: u64, axes: Vec<Axis>, element: Element) -> Result<Array> {
        let (lens, size) = (axes.iter().map(|axis| axis.len), element.size());
        let end = start.saturating_add(product(lens.clone().chain([size as u64])));
        data.check_len(end)?;
        let store = Self { data, start, end, strides: strides(lens, size), size };
        Ok(Array::new(axes, element, store))
    }
}

impl Store for Flat {
    fn read(&self, view: &View, region: Region, out: &mut [u8]) -> Result<()> {
        let size = self.size as u64;
        let [width, height, depth] = region.shape();
        let [along_x, along_y, along_z] = view.project(&self.strides, size);
        let dot = |a: &[u64], b: &[u64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<u64>();
        let corner = self.start
            + dot(&view.first, &self.strides)
            + dot(&region.start(), &[along_x, along_y, along_z]);

        let (row_bytes, slice_bytes) = (width * size, width * height * size);
        let row_span = (width - 1) * along_x + size;
        let whole_slices = row_span == row_bytes && (height == 1 || along_y == row_bytes);
        let slices = (0..).map(|z| corner + z * along_z);
        if whole_slices && (depth == 1 || along_z == slice_bytes) {
            self.data.read_at(corner, out)?;
        } else if whole_slices {
            for (out, offset) in out.chunks_mut(slice_bytes as usize).zip(slices) {
                self.data.read_at(offset, out)?;
            }
        } else {
            let close = along_y <= row_span + SMALL_GAP;
            let rows = if close { (SPAN_BYTES / along_y).clamp(1, height) } else { 1 };
            let mut span = buffer((rows - 1) * along_y + row_span)?;
            for (out, offset) in out.chunks_mut(slice_bytes as usize).zip(slices) {
                for (out, batch) in out.chunks_mut((rows * row_bytes) as usize).zip(0..) {
                    let offset = offset + batch * rows * along_y;
                    if rows == 1 && row_span == row_bytes {
                        self.data.read_at(offset, out)?;
                        continue;
                    }
                    let len = (out.len() as u64 / row_bytes - 1) * along_y + row_span;
                    self.data.read_at(offset, &mut span[..len as usize])?;
                    for (y, out) in out.chunks_mut(row_bytes as usize).enumerate() {
                        gather(&span[y * along_y as usize..], along_x as usize, self.size, out);
                    }
                }
            }
        }
        if region.end() == view.shape { self.data.finish(self.end) } else { Ok(()) }
    }

    fn block_shape(&self, view: &View) -> [u64; 3] {
        match self.data {
            Data::File(_) => [1; 3],
            Data::Stream(_) => [view.shape[0], view.shape[1], 1],
        }
    }
}
