//! Which bricks a task scans.

use super::Position;
use csv_format::{Need, ReadAhead, Reader, Region, Result};
use foldhash::HashSet;
use rayon::prelude::*;
use std::array::from_fn;
use std::collections::BTreeMap;

/// The sides, in voxels, that a part may have. A larger part has fewer bricks before it to decode.
const PART_SIDES: [u64; 3] = [512, 256, 128];

/// With this many parts for each thread, the threads end at about the same time.
const PARTS_PER_THREAD: usize = 4;

/// Bricks that one task scans.
#[derive(Clone, Debug)]
pub struct Part(Members);

#[derive(Clone, Debug)]
enum Members {
    /// A box in the grid of bricks.
    Box(Region),
    Listed(Vec<Position>),
}

impl Part {
    /// The bricks that `region` touches. It counts voxels at full resolution.
    pub fn of_region(reader: &Reader, region: Region) -> Self {
        Self(Members::Box(grid_of(region, reader.brick_size().side().into())))
    }

    /// These bricks, in any order.
    pub fn listed(bricks: Vec<Position>) -> Self {
        Self(Members::Listed(bricks))
    }

    /// One part for each chunk, in the file's order.
    pub fn chunks(reader: &Reader) -> Vec<Self> {
        let chunks = Region::whole(reader.info().shape).tiles(reader.chunk_shape());
        chunks.map(|chunk| Self::of_region(reader, chunk)).collect()
    }

    /// The bricks that `region` touches, in parts whose size suits the current rayon pool.
    pub fn for_threads(reader: &Reader, region: Region) -> Vec<Self> {
        let wanted = match rayon::current_num_threads() {
            1 => 1,
            threads => threads * PARTS_PER_THREAD,
        };
        let is_enough = |side: &u64| grid_of(region, *side).voxels() >= wanted as u64;
        let side = PART_SIDES.into_iter().find(is_enough).unwrap_or(PART_SIDES[2]);
        region.tiles([side; 3]).map(|tile| Self::of_region(reader, tile)).collect()
    }

    /// Every block that may hold one of `labels`, with a part for each chunk that has such blocks.
    pub fn around(reader: &Reader, labels: &[u64]) -> Result<Vec<Self>> {
        Ok(Self::around_bricks(reader, &bricks_with(reader, labels)?))
    }

    /// Every block that holds a voxel of one of `bricks`.
    pub fn around_bricks(reader: &Reader, bricks: &[Position]) -> Vec<Self> {
        let side = u64::from(reader.brick_size().side());
        let grid = reader.info().shape.map(|length| length.div_ceil(side));
        let per_chunk = reader.chunk_shape().map(|length| length / side);
        let mut by_chunk = BTreeMap::<Position, Vec<Position>>::new();
        for brick in bricks {
            for corner in 0..8 {
                let at: Position = from_fn(|axis| brick[axis] + (corner >> axis & 1));
                if (0..3).all(|axis| at[axis] < grid[axis]) {
                    let chunk = from_fn(|axis| at[axis] / per_chunk[axis]);
                    by_chunk.entry(z_first(chunk)).or_default().push(at);
                }
            }
        }
        by_chunk.into_values().map(Self::listed).collect()
    }

    /// Says that the blocks of level `lod` in these parts are about to be scanned.
    #[doc(hidden)]
    pub fn read_ahead(reader: &Reader, lod: u32, parts: &[Self]) -> ReadAhead {
        let grids = parts.iter().flat_map(|part| match &part.0 {
            Members::Box(grid) => vec![[grid.start(), grid.end()]],
            Members::Listed(bricks) => bricks.iter().map(|&at| [at, at.map(|at| at + 1)]).collect(),
        });
        let side = u64::from(reader.brick_size().side() >> lod);
        let with_bricks_before = grids.filter_map(|[start, end]| {
            Region::new(start.map(|at| at.saturating_sub(1) * side), end.map(|at| at * side)).ok()
        });
        reader.read_regions_ahead(lod, with_bricks_before)
    }

    /// Its bricks (`true`) and the others that their blocks reach into (`false`), x fastest.
    pub(super) fn with_bricks_before(&self) -> Vec<(Position, bool)> {
        match &self.0 {
            Members::Box(grid) if grid.is_empty() => Vec::new(),
            Members::Box(grid) => {
                let start = grid.start();
                let is_wanted = |at: Position| (0..3).all(|axis| at[axis] >= start[axis]);
                let all = positions(start.map(|at| at.saturating_sub(1)), grid.end());
                all.map(|at| (at, is_wanted(at))).collect()
            }
            Members::Listed(bricks) => {
                let reach = |at: &Position| {
                    positions(at.map(|at| at.saturating_sub(1)), at.map(|at| at + 1))
                };
                let mut all: Vec<Position> = bricks.iter().flat_map(reach).collect();
                all.sort_unstable_by_key(|&at| z_first(at));
                all.dedup();
                let wanted: HashSet<&Position> = bricks.iter().collect();
                all.into_iter().map(|at| (at, wanted.contains(&at))).collect()
            }
        }
    }
}

/// The bricks whose palettes hold one of `labels`, chunk by chunk. No brick is decoded.
pub fn bricks_with(reader: &Reader, labels: &[u64]) -> Result<Vec<Position>> {
    let side = u64::from(reader.brick_size().side());
    let chunks: Vec<u64> = match labels {
        // This reads only the label tables.
        &[label] => {
            let regions = reader.chunks_with(label)?;
            regions.iter().map(|region| chunk_at(reader, region.start())).collect()
        }
        _ => (0..reader.chunk_count()).collect(),
    };
    let _ahead = reader.read_ahead(chunks.iter().copied(), Need::Palettes);
    let labels: HashSet<u64> = labels.iter().copied().collect();
    let search = |index: u64| {
        let chunk = reader.chunk(index)?;
        let is_wanted: Vec<bool> = chunk.labels().iter().map(|it| labels.contains(it)).collect();
        let found = (0..chunk.brick_count())
            .filter(|&brick| chunk.palette(brick).iter().any(|&entry| is_wanted[entry as usize]));
        Ok(found.map(|brick| chunk.brick_region(brick).start().map(|at| at / side)).collect())
    };
    let found: Result<Vec<Vec<Position>>> = chunks.into_par_iter().map(search).collect();
    Ok(found?.concat())
}

/// The number of the chunk that holds a voxel.
pub(crate) fn chunk_at(reader: &Reader, voxel: [u64; 3]) -> u64 {
    let (shape, chunk) = (reader.info().shape, reader.chunk_shape());
    (0..3).rev().fold(0, |index, axis| {
        index * shape[axis].div_ceil(chunk[axis]) + voxel[axis] / chunk[axis]
    })
}

/// The positions of the cubes of `side` that `region` touches.
pub(crate) fn grid_of(region: Region, side: u64) -> Region {
    let start = region.start().map(|at| at / side);
    let end = if region.is_empty() { start } else { region.end().map(|at| at.div_ceil(side)) };
    Region::new(start, end).expect("dividing keeps the corners in order")
}

/// Every position of a half-open box, x fastest.
pub(crate) fn positions(start: Position, end: Position) -> impl Iterator<Item = Position> {
    let ([x0, y0, z0], [x1, y1, z1]) = (start, end);
    (z0..z1).flat_map(move |z| (y0..y1).flat_map(move |y| (x0..x1).map(move |x| [x, y, z])))
}

/// A key that sorts positions x fastest.
fn z_first([x, y, z]: Position) -> Position {
    [z, y, x]
}
