//! Decodes a region.
//!
//! Bricks are first decoded to palette positions, a whole sheet of them at a time, and only then
//! written out, slice by slice. Writing brick by brick would jump between the slices, and takes
//! memory about twice as long.

use super::{Chunk, Reader};
use crate::{Region, Result};
use brick_codec::Decoded;
use rayon::prelude::*;
use std::sync::Arc;

/// The palette positions that all threads together hold, and the least and most for one.
const SHEET_BYTES: [u64; 3] = [32 << 20, 1 << 20, 16 << 20];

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
}

impl Reader {
    /// `region` lies within level `lod` and fills `out`.
    pub(super) fn decode(&self, lod: u32, region: Region, mut out: &mut [u8]) -> Result<()> {
        let side = u64::from(self.brick_size().side() >> lod);
        let label_size = self.info().label_type.size();
        let layers = region.tiles([u64::MAX, u64::MAX, side]).map(|layer| {
            let (own, rest) =
                std::mem::take(&mut out).split_at_mut(layer.voxels() as usize * label_size);
            out = rest;
            (Target { side, label_size, layer }, own)
        });
        layers.collect::<Vec<_>>().into_par_iter().with_max_len(1).try_for_each(|(target, out)| {
            self.0.bricks.with(Vec::new, |bricks| {
                let mut sheets = target.layer.tiles(target.sheet_shape());
                sheets.try_for_each(|sheet| {
                    let grid = sheet.cells([side; 3]);
                    bricks.resize_with(bricks.len().max(grid.voxels() as usize), Decoded::default);
                    let bricks = &mut bricks[..grid.voxels() as usize];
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
        let per_task = (TASK_VOXELS / (side >> lod).max(8).pow(3)).max(1) as usize;
        // Parsed up front, so that threads do not race to parse the same chunk.
        let per_chunk = header.chunk_shape.map(|length| length / side);
        let chunk_grid = grid.cells(per_chunk);
        let chunks =
            chunk_grid.positions().map(|at| self.recent_chunk(header.chunk_grid().index_of(at)));
        let chunks: Vec<Arc<Chunk>> = chunks.collect::<Result<_>>()?;
        bricks.par_chunks_mut(per_task).with_max_len(1).enumerate().try_for_each(
            |(task, bricks)| {
                self.with_decoder(|decoder| {
                    for (number, decoded) in ((task * per_task) as u64..).zip(bricks) {
                        let at = grid.nth(number);
                        let chunk = &chunks
                            [chunk_grid.index_of([0, 1, 2].map(|a| at[a] / per_chunk[a])) as usize];
                        let brick = chunk.region().cells([side; 3]).index_of(at) as usize;
                        chunk.decode(decoder, brick, lod, decoded)?;
                        decoded.set_palette(
                            chunk.palette(brick).iter().map(|&i| chunk.labels()[i as usize]),
                        );
                    }
                    Ok(())
                })
            },
        )
    }
}

impl Target {
    /// Whole rows of bricks, or part of one.
    fn sheet_shape(&self) -> [u64; 3] {
        let [all, least, most] = SHEET_BYTES;
        let bytes = (all / rayon::current_num_threads() as u64).clamp(least, most);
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
            for (brick, column) in bricks[first..].iter().zip(grid.start()[0]..grid.end()[0]) {
                if let Some(next) = bricks.get(first + (column - grid.start()[0]) as usize + 1) {
                    next.prefetch((z % side) as usize);
                }
                let corner = column * side;
                let (start, end) = (x0.max(corner), x1.min(corner + side));
                let columns = (start - corner) as usize..(end - corner) as usize;
                let out = &mut out[(start - x0) as usize * label_size..];
                brick.write_labels(
                    [columns, rows.clone()],
                    (z % side) as usize,
                    label_size,
                    out,
                    stride,
                );
            }
        });
    }
}
