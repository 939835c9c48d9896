//! Arrays whose values follow each other without gaps, in a file or a compressed stream.

use super::spool::Spool;
use super::{Array, Axis, Element, Store, View, gather, strides};
use crate::error::{buffer, product};
use crate::stream::Data;
use csv_format::{Region, Result};

/// Reading through a gap of this many bytes costs about as much as another system call.
const SMALL_GAP: u64 = 4096;
/// The most that is read at once to be picked apart, unless one row is longer.
const SPAN_BYTES: u64 = 256 << 10;
/// A file in which more frames than this take turns voxel by voxel is read once, not for each.
const FEW_LANES: u64 = 8;

pub(crate) struct Flat {
    data: Data,
    start: u64,
    end: u64,
    strides: Vec<u64>,
    size: usize,
    /// Where the frames of a series are read from instead. `strides` are then those within it.
    spool: Option<Spool>,
}

impl Flat {
    /// The array that begins `start` bytes into `data`.
    pub fn array(data: Data, start: u64, axes: Vec<Axis>, element: Element) -> Result<Array> {
        let (lens, size) = (axes.iter().map(|axis| axis.len), element.size());
        let end = start.saturating_add(product(lens.clone().chain([size as u64])));
        data.check_len(end)?;
        let store = Self { data, start, end, strides: strides(lens, size), size, spool: None };
        Ok(Array::new(axes, element, store))
    }

    /// Fills `out` from `offset` bytes into the array.
    fn read_at(&self, offset: u64, out: &mut [u8]) -> Result<()> {
        match &self.spool {
            Some(spool) => spool.read_at(&self.data, offset, out),
            None => self.data.read_at(self.start + offset, out),
        }
    }

    /// Reads a stream on to its checksum.
    fn finish(&self) -> Result<()> {
        if let (Some(spool), Data::Stream(_)) = (&self.spool, &self.data) {
            spool.fill_all(&self.data)?;
        }
        self.data.finish(self.end)
    }
}

impl Store for Flat {
    fn read(&self, view: &View, region: Region, out: &mut [u8]) -> Result<()> {
        let size = self.size as u64;
        let [width, height, depth] = region.shape();
        let [along_x, along_y, along_z] = view.project(&self.strides, size);
        let dot = |a: &[u64], b: &[u64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<u64>();
        let corner =
            dot(&view.first, &self.strides) + dot(&region.start(), &[along_x, along_y, along_z]);

        let (row_bytes, slice_bytes) = (width * size, width * height * size);
        let row_span = (width - 1) * along_x + size;
        let whole_slices = row_span == row_bytes && (height == 1 || along_y == row_bytes);
        let slices = (0..).map(|z| corner + z * along_z);
        if whole_slices && (depth == 1 || along_z == slice_bytes) {
            self.read_at(corner, out)?;
        } else if whole_slices {
            for (out, offset) in out.chunks_mut(slice_bytes as usize).zip(slices) {
                self.read_at(offset, out)?;
            }
        } else {
            let close = along_y <= row_span + SMALL_GAP;
            let rows = if close { (SPAN_BYTES / along_y).clamp(1, height) } else { 1 };
            let mut span = buffer((rows - 1) * along_y + row_span)?;
            for (out, offset) in out.chunks_mut(slice_bytes as usize).zip(slices) {
                for (out, batch) in out.chunks_mut((rows * row_bytes) as usize).zip(0..) {
                    let offset = offset + batch * rows * along_y;
                    if rows == 1 && row_span == row_bytes {
                        self.read_at(offset, out)?;
                        continue;
                    }
                    let len = (out.len() as u64 / row_bytes - 1) * along_y + row_span;
                    self.read_at(offset, &mut span[..len as usize])?;
                    for (y, out) in out.chunks_mut(row_bytes as usize).enumerate() {
                        gather(&span[y * along_y as usize..], along_x as usize, self.size, out);
                    }
                }
            }
        }
        if region.end() == view.shape { self.finish() } else { Ok(()) }
    }

    fn block_shape(&self, view: &View) -> [u64; 3] {
        match self.data {
            Data::File(_) if self.spool.is_none() => [1; 3],
            _ => [view.shape[0], view.shape[1], 1],
        }
    }

    fn expect_frames(&mut self, view: &View) {
        let (size, len) = (self.size as u64, self.end - self.start);
        let long = (0..3).filter(|&at| view.shape[at] > 1).filter_map(|at| view.axes[at]);
        let fastest = long.min().unwrap_or(0);
        // The frames whose values take turns, since their axes are faster than any of a volume.
        let lanes = self.strides[fastest] / size;
        if len == 0 || matches!(self.data, Data::File(_)) && lanes <= FEW_LANES {
            return;
        }
        for (axis, stride) in self.strides.iter_mut().enumerate() {
            *stride = if axis < fastest { *stride / size * (len / lanes) } else { *stride / lanes };
        }
        self.spool = Some(Spool::new(self.start, len, lanes, self.size));
    }
}
