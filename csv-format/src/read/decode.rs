//! Decodes a region.
//!
//! Bricks are first decoded to palette positions, a whole sheet of them at a time, and only then
//! written out, slice by slice. Writing brick by brick would jump between the slices, and takes
//! memory about twice as long.

use super::batch::{BATCH_LEN, first, with_bricks};
use super::{Chunk, Reader};
use crate::{Region, Result};
use brick_codec::Decoded;
use rayon::prelude::*;
use std::sync::Arc;

/// The palette positions that all threads together hold, and the least and most for one.
const ALL_SHEETS_BYTES: u64 = 32 << 20;
const MIN_SHEET_BYTES: u64 = 1 << 20;
const MAX_SHEET_BYTES: u64 = 16 << 20;

/// Positions take nearly as much as labels of one or two bytes, so for those it matters more that
/// a sheet stays in the CPU's cache.
const NARROW_SHEET_BYTES: u64 = 512 << 10;

/// Tasks write or decode at least about this many voxels.
const TASK_VOXELS: u64 = 1 << 17;

/// The place of a region's voxels in its buffer.
#[derive(Clone, Copy)]
struct Target {
    /// A brick's side on this level.
    side: u64,
    label_size: usize,
    /// One layer of bricks of the region.
    layer: Region,
    /// Whether there are layers enough for each thread to have its own.
    is_one_of_many: bool,
}

impl Reader {
    /// `region` lies within level `lod` and fills `out`.
    pub(super) fn decode(&self, lod: u32, region: Region, mut out: &mut [u8]) -> Result<()> {
        let side = u64::from(self.brick_size().side() >> lod);
        let label_size = self.info().label_type.size();
        let _ahead = self.read_regions_ahead(lod, [region]);
        let is_one_of_many =
            region.shape()[2].div_ceil(side) >= rayon::current_num_threads() as u64;
        let layers = region.tiles([u64::MAX, u64::MAX, side]).map(|layer| {
            let (own, rest) =
                std::mem::take(&mut out).split_at_mut(layer.voxels() as usize * label_size);
            out = rest;
            (Target { side, label_size, layer, is_one_of_many }, own)
        });
        layers.collect::<Vec<_>>().into_par_iter().with_max_len(1).try_for_each(|(target, out)| {
            with_bricks(|bricks| {
                let mut sheets = target.layer.tiles(target.sheet_shape());
                sheets.try_for_each(|sheet| {
                    let grid = sheet.cells([side; 3]);
                    let bricks = first(bricks, grid.voxels() as usize);
                    self.decode_bricks(lod, grid, bricks)?;
                    target.write(sheet, bricks, out);
                    Ok(())
                })
            })
        })
    }

    /// Decodes the bricks at the positions of `grid`.
    fn decode_bricks(&self, lod: u32, grid: Region, bricks: &mut [Decoded]) -> Result<()> {
        let header = &self.0.storage.header;
        let side = header.brick_shape()[0];
        // Parsed up front, so that threads do not race to parse the same chunk.
        let per_chunk = header.chunk_shape.map(|length| length / side);
        let chunk_grid = grid.cells(per_chunk);
        let chunks =
            chunk_grid.positions().map(|at| self.recent_chunk(header.chunk_grid().index_of(at)));
        let chunks: Vec<Arc<Chunk>> = chunks.collect::<Result<_>>()?;
        let locate = |at: [u64; 3]| {
            let chunk = chunk_grid.index_of([0, 1, 2].map(|axis| at[axis] / per_chunk[axis]));
            let chunk = &*chunks[chunk as usize];
            (chunk, chunk.region().cells([side; 3]).index_of(at) as usize)
        };
        let located: Vec<_> = grid.positions().map(locate).collect();
        // One thread takes them all, so that constant bricks leave no batch half empty.
        let per_task = match rayon::current_num_threads() {
            1 => located.len(),
            threads => located.len().div_ceil(2 * threads),
        };
        let least = (TASK_VOXELS / (side >> lod).max(8).pow(3)) as usize;
        let per_task = per_task.max(least.min(BATCH_LEN)).max(1);
        let tasks = bricks.par_chunks_mut(per_task).zip(located.par_chunks(per_task));
        tasks.with_max_len(1).try_for_each(|(bricks, located)| {
            self.with_decoder(|decoder| Chunk::decode_many(decoder, located, lod, bricks))?;
            for (decoded, &(chunk, brick)) in bricks.iter_mut().zip(located) {
                let palette = chunk.palette(brick).iter();
                decoded.set_palette(palette.map(|&entry| chunk.labels()[entry as usize]));
            }
            Ok(())
        })
    }
}

impl Target {
    /// Whole rows of bricks, or part of one.
    fn sheet_shape(&self) -> [u64; 3] {
        let share = ALL_SHEETS_BYTES / rayon::current_num_threads() as u64;
        let bytes = match self.label_size {
            // With fewer layers than threads, a sheet has to have work for several.
            1 | 2 if self.is_one_of_many => NARROW_SHEET_BYTES.max(8 * self.side.pow(3)),
            _ => share.clamp(MIN_SHEET_BYTES, MAX_SHEET_BYTES),
        };
        let bricks = (bytes / (self.side.max(32) * self.side * self.side).max(4096)).max(1);
        match bricks / self.layer.cells([self.side; 3]).shape()[0] {
            0 => [bricks * self.side, self.side, self.side],
            rows => [u64::MAX, rows * self.side, self.side],
        }
    }

    /// Writes the decoded bricks of `sheet` into the layer's buffer.
    fn write(&self, sheet: Region, bricks: &[Decoded], out: &mut [u8]) {
        let Self { side, label_size, layer, .. } = *self;
        let (grid, stride) = (sheet.cells([side; 3]), layer.shape()[0] as usize * label_size);
        // A band is one slice of one row of bricks.
        let (mut rest, mut passed) = (out, 0);
        let bands = sheet.tiles([u64::MAX, side, 1]).map(|band| {
            let start = layer.index_of(band.start()) as usize * label_size;
            let len =
                (band.shape()[1] as usize - 1) * stride + band.shape()[0] as usize * label_size;
            let (own, later) = std::mem::take(&mut rest)[start - passed..].split_at_mut(len);
            (rest, passed) = (later, start + len);
            (band, own)
        });
        let per_task = (8 * TASK_VOXELS / (sheet.shape()[0] * side)).max(1) as usize;
        bands.collect::<Vec<_>>().into_par_iter().with_min_len(per_task).for_each(|(band, out)| {
            let ([x0, y0, z], [x1, y1, _]) = (band.start(), band.end());
            let rows = (y0 % side) as usize..(y0 % side + y1 - y0) as usize;
            let first = grid.index_of([x0 / side, y0 / side, z / side]) as usize;
            // What the next band needs is fetched meanwhile: the one below, or the next slice's first.
            let (next_y, next_z) =
                if y1 < sheet.end()[1] { (y1, z) } else { (sheet.start()[1], z + 1) };
            let ahead = ((next_z - z) * layer.shape()[1] + next_y - y0) as usize * stride;
            let next = &bricks[grid.index_of([x0 / side, next_y / side, z / side]) as usize..];
            let row = &bricks[first..][..grid.shape()[0] as usize];
            let mut zeros_end = 0;
            for (index, (brick, next)) in row.iter().zip(next).enumerate() {
                next.prefetch((next_z % side) as usize);
                if index < zeros_end {
                    continue;
                }
                let column = grid.start()[0] + index as u64;
                let corner = column * side;
                let (start, end) = (x0.max(corner), x1.min(corner + side));
                let columns = (start - corner) as usize..(end - corner) as usize;
                let out = &mut out[(start - x0) as usize * label_size..];
                // Background fills many bricks side by side, and is cleared in long runs.
                let zeros = row[index..].iter().take_while(|it| it.only_label() == Some(0)).count();
                if zeros > 1 {
                    zeros_end = index + zeros;
                    let len = (x1.min(corner + zeros as u64 * side) - start) as usize * label_size;
                    clear_rows(out, len, stride, rows.len());
                    continue;
                }
                brick.write_labels_before(
                    [columns, rows.clone()],
                    (z % side) as usize,
                    label_size,
                    out,
                    stride,
                    ahead,
                );
            }
        });
    }
}

/// Zeroes the first `len` bytes of `count` rows.
fn clear_rows(out: &mut [u8], len: usize, stride: usize, count: usize) {
    if len == stride {
        return out[..count * stride].fill(0);
    }
    out.chunks_mut(stride).take(count).for_each(|row| row[..len].fill(0));
}
