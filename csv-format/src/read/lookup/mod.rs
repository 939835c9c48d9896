//! Reads that take a little of each brick: slices, patches, strides and points.
//!
//! They go through a cache of decoded bricks, since the next such read tends to want another part
//! of the same ones.

mod cache;
mod fetch;
mod grid;
mod packed;
mod paint;
mod points;

pub(super) use cache::BrickCache;

use super::Reader;
use crate::{Error, Region, Result};

/// A read that uses this share of the voxels in its bricks leaves too little for a later one.
const MOSTLY_USED: f64 = 0.75;

/// About what the cache takes for a brick with hardly any voxels.
const LEAST_BRICK_BYTES: u64 = 512;

/// One level of a volume, and how it is cut into bricks.
#[derive(Clone, Copy)]
struct Level {
    lod: u32,
    shape: [u64; 3],
    /// The logarithm of a brick's side on this level.
    side_bits: u32,
    /// How many bricks lie along each axis.
    bricks: [u64; 3],
}

impl Level {
    fn new(reader: &Reader, lod: u32) -> Result<Self> {
        let shape = reader.level_shape(lod)?;
        let side_bits = reader.brick_size().levels() - lod;
        let bricks = shape.map(|length| length.div_ceil(1 << side_bits));
        Ok(Self { lod, shape, side_bits, bricks })
    }

    /// The place of a position's brick along `axis`, and the position within that brick.
    #[inline]
    fn split(&self, axis: usize, position: u64) -> Result<(u64, u8)> {
        if position >= self.shape[axis] {
            return Err(self.outside(axis, position));
        }
        Ok((position >> self.side_bits, (position & ((1 << self.side_bits) - 1)) as u8))
    }

    /// The number of a voxel's brick, and the voxel within it.
    #[inline]
    fn locate(&self, [x, y, z]: [u64; 3]) -> Result<(u64, [u8; 3])> {
        let (x, y, z) = (self.split(0, x)?, self.split(1, y)?, self.split(2, z)?);
        Ok((self.brick_number([x.0, y.0, z.0]), [x.1, y.1, z.1]))
    }

    /// Bricks are numbered through the whole volume, x fastest.
    #[inline]
    fn brick_number(&self, place: [u64; 3]) -> u64 {
        Region::whole(self.bricks).index_of(place)
    }

    #[cold]
    fn outside(&self, axis: usize, position: u64) -> Error {
        Error::Invalid(format!(
            "{} = {position} is past the end of the volume, which is {} at level {}",
            ['x', 'y', 'z'][axis],
            Region::whole(self.shape),
            self.lod
        ))
    }
}

impl Reader {
    /// The size of the cache of a file that was just opened.
    pub const DEFAULT_CACHE_SIZE: u64 = 256 << 20;

    /// Limits the bytes of decoded bricks that this reader, its clones and its views keep between
    /// them. 0 keeps none. A cache that holds more shrinks at once.
    ///
    /// Slices, patches, grids and points fill the cache. A pass over the volume leaves it as it is:
    /// that is a read of most of it, or of boxes aligned to [`block_shape`](crate::Source::block_shape).
    pub fn set_cache_size(&self, bytes: u64) {
        self.0.cache.set_capacity(bytes);
    }

    /// The most bytes that the cache may hold.
    pub fn cache_size(&self) -> u64 {
        self.0.cache.capacity()
    }

    /// The bytes that the cache holds now.
    pub fn cached_bytes(&self) -> u64 {
        self.0.cache.bytes()
    }

    /// Reads a box that lies within level `lod` and fills `out`, through the cache if that pays.
    pub(super) fn read_box(&self, lod: u32, region: Region, out: &mut [u8]) -> Result<()> {
        let level = Level::new(self, lod)?;
        let bricks = region.cells([1 << level.side_bits; 3]);
        let [start, end] =
            [bricks.start(), bricks.end()].map(|place| place.map(|at| at << level.side_bits));
        let decoded = Region::new(start, end)?.intersect(Region::whole(level.shape));
        let is_mostly_used = region.voxels() as f64 >= MOSTLY_USED * decoded.voxels() as f64;
        if is_mostly_used || !self.is_worth_keeping(level, bricks.shape(), bricks.voxels()) {
            return self.decode(lod, region, out);
        }
        let axes = [0, 1, 2].map(|axis| region.start()[axis]..region.end()[axis]);
        self.read_grid(lod, axes, out, &|_| true)
    }

    /// Whether to cache the `count` bricks of one read, which spread over `spread` bricks along each
    /// axis. A thick read that might push out half of the cache counts as a pass. A slice never
    /// does, because the next slice needs the same bricks.
    fn is_worth_keeping(&self, level: Level, spread: [u64; 3], count: u64) -> bool {
        let is_slice = spread.contains(&1);
        let bytes = count.saturating_mul((1 << (3 * level.side_bits)).max(LEAST_BRICK_BYTES));
        self.cache_size() > 0 && (is_slice || bytes <= self.cache_size() / 2)
    }

    /// Fails unless `out` has room for exactly `count` labels.
    fn check_room(&self, count: u64, out: &[u8]) -> Result<()> {
        let label_type = self.info().label_type;
        match count.saturating_mul(label_type.size() as u64) {
            needed if needed == out.len() as u64 => Ok(()),
            needed => Err(Error::Invalid(format!(
                "{count} {label_type} labels take {needed} bytes, but the buffer has {}",
                out.len()
            ))),
        }
    }
}
