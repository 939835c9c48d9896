//! The one scan that measurements, contacts, components and meshes share.
//!
//! A [`Block`] is a brick with the layer of voxels that lies before it along each axis. Blocks thus
//! overlap by one layer, and every cube of 2 × 2 × 2 voxels lies in exactly one. A [`Part`] is a set
//! of blocks that needs no other part's work, so parts can be scanned in any order, and anywhere.

mod ahead;
mod bits;
mod block;
mod brick;
mod face;
mod part;
mod shapes;

pub(crate) use bits::compare;
pub use bits::{AXIS_STEPS, Step, WORD, box_mask, set_bits};
pub use block::{Block, Cell, Cells};
pub(crate) use brick::{Brick, Bricks};
pub use part::{Part, bricks_with};
pub(crate) use part::{chunk_at, grid_of, positions};
pub use shapes::ShapeCache;

use csv_format::{Error, Progress, Reader, Result};
use face::Face;
use foldhash::{HashMap, HashSet};
use rayon::prelude::*;

/// A brick's place in the grid of all bricks.
pub type Position = [u64; 3];

/// Makes the blocks of one level of a file. Keep one for each thread.
pub struct Scanner {
    bricks: Bricks,
    block: Block,
    spare_faces: Vec<Face>,
}

impl Scanner {
    /// Fails if the file has no level `lod`.
    pub fn new(reader: &Reader, lod: u32) -> Result<Self> {
        reader.view(lod, None)?;
        let bricks = Bricks::new(reader, lod);
        Ok(Self { bricks, block: Block::default(), spare_faces: Vec::new() })
    }

    /// Calls `visit` with each block of `part`, x fastest.
    pub fn scan(&mut self, part: &Part, mut visit: impl FnMut(&Block) -> Result<()>) -> Result<()> {
        // A block's last layer along an axis is the next one's first, with its edges and corners.
        // So the bricks just before the part are made into blocks too, only to hand on their faces.
        let needed = part.with_bricks_before();
        let is_needed: HashSet<Position> = needed.iter().map(|&(position, _)| position).collect();
        let mut waiting = HashMap::<(Position, usize), Face>::default();
        self.bricks.expect(needed.iter().map(|&(position, _)| position));
        for (position, is_wanted) in needed {
            let faces = [0, 1, 2].map(|axis| waiting.remove(&(position, axis)));
            self.block.fill(self.bricks.decode(position)?, &faces);
            self.spare_faces.extend(faces.into_iter().flatten());
            for axis in 0..3 {
                let mut next = position;
                next[axis] += 1;
                if is_needed.contains(&next) {
                    let mut face = self.spare_faces.pop().unwrap_or_default();
                    face.copy_last_layer(&self.block, axis);
                    waiting.insert((next, axis), face);
                }
            }
            if is_wanted {
                visit(&self.block)?;
            }
        }
        Ok(())
    }
}

/// Scans `parts` on the current rayon pool. `visit` adds a block to a partial result that `start`
/// made, and `merge` joins two such results, of which the first is of earlier parts.
///
/// `progress` counts the voxels of level `lod`.
pub fn fold<T: Send>(
    reader: &Reader,
    lod: u32,
    parts: &[Part],
    progress: Progress<'_>,
    start: impl Fn() -> T + Sync,
    visit: impl Fn(&mut T, &Block) -> Result<()> + Sync,
    merge: impl Fn(T, T) -> T + Sync,
) -> Result<T> {
    reader.view(lod, None)?;
    let _ahead = Part::read_ahead(reader, lod, parts);
    let scan_part = |part: &Part| {
        let mut result = start();
        Scanner::new(reader, lod)?.scan(part, |block| {
            visit(&mut result, block)?;
            report(progress, block.region().voxels())
        })?;
        Ok(result)
    };
    let results = parts.par_iter().with_max_len(1).map(scan_part);
    results.try_reduce_with(|a, b| Ok(merge(a, b))).unwrap_or_else(|| Ok(start()))
}

/// Tells `progress` of more voxels, and fails if it asks to stop.
pub(crate) fn report(progress: Progress<'_>, voxels: u64) -> Result<()> {
    if progress(voxels) { Ok(()) } else { Err(Error::Cancelled) }
}
