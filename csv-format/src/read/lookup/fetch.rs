//! Getting the bricks of one read, from the cache or from the file.

use super::Level;
use super::cache::Key;
use super::packed::{Packed, Rows};
use crate::read::batch::{BATCH_LEN, first, with_bricks};
use crate::{Chunk, ReadAhead, Reader, Region, Result};
use rayon::prelude::*;
use std::array::from_fn;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// A task decodes at least about this many voxels.
const TASK_VOXELS: usize = 1 << 17;

/// One thread holds about this many voxels of bricks at a time, whatever the cache's size.
const HELD_VOXELS: usize = 1 << 23;

/// The bricks of small sizes and coarse levels cost as much as those with this logarithm of a side.
const LEAST_SIDE_BITS: u32 = 4;

pub(super) struct Fetcher<'a> {
    reader: &'a Reader,
    level: Level,
    rows: Rows,
    /// The bytes of the cache that this read may fill. Were a slice that is larger than the cache
    /// to keep all its bricks, its last would push out its first, and the next slice would find none.
    allowance: u64,
    used: AtomicU64,
}

impl<'a> Fetcher<'a> {
    /// With `keep`, the bricks that it decodes go into the cache.
    pub fn new(reader: &'a Reader, level: Level, keep: bool) -> Self {
        let allowance = if keep { reader.cache_size() } else { 0 };
        Self { reader, level, rows: Rows::AlongX, allowance, used: AtomicU64::new(0) }
    }

    /// Chooses the layout of the bricks that it decodes.
    pub fn with_rows(self, rows: Rows) -> Self {
        Self { rows, ..self }
    }

    /// How many bricks to ask for at once.
    pub fn batch_len(&self) -> usize {
        self.bricks_in(HELD_VOXELS)
    }

    /// How many bricks are worth a task.
    pub fn task_len(&self) -> usize {
        self.bricks_in(TASK_VOXELS).max(BATCH_LEN)
    }

    fn bricks_in(&self, voxels: usize) -> usize {
        (voxels >> (3 * self.level.side_bits.max(LEAST_SIDE_BITS))).max(1)
    }

    /// Says that the chunks of these bricks are about to be read.
    pub fn read_ahead(&self, bricks: impl Iterator<Item = u64>) -> ReadAhead {
        let chunks = bricks.map(|brick| self.chunk_of(brick).0);
        self.reader.read_ahead(chunks, self.reader.need_of_level(self.level.lod))
    }

    pub fn get(&self, brick: u64) -> Result<Arc<Packed>> {
        if let Some(packed) = self.cached(brick) {
            return Ok(packed);
        }
        let _ahead = self.read_ahead(std::iter::once(brick));
        Ok(self.decode(&[brick])?.remove(0))
    }

    /// Wakes other threads only if there is something to decode.
    pub fn get_all(&self, bricks: &[u64]) -> Result<Vec<Arc<Packed>>> {
        let found: Vec<_> = bricks.iter().map(|&brick| self.cached(brick)).collect();
        if found.iter().all(Option::is_some) {
            return Ok(found.into_iter().flatten().collect());
        }
        let missing = bricks.iter().zip(&found).filter(|(_, found)| found.is_none());
        let missing: Vec<u64> = missing.map(|(&brick, _)| brick).collect();
        // Constant bricks take no place in a batch, so a task has a few batches' worth.
        let share = missing.len().div_ceil(rayon::current_num_threads());
        let tasks = missing.par_chunks(share.min(2 * self.task_len()));
        let decoded: Vec<_> = tasks.map(|task| self.decode(task)).collect::<Result<_>>()?;
        let mut decoded = decoded.into_iter().flatten();
        Ok(found.into_iter().filter_map(|found| found.or_else(|| decoded.next())).collect())
    }

    /// The number of a brick's chunk, and the brick's place in the volume.
    pub fn chunk_of(&self, brick: u64) -> (u64, [u64; 3]) {
        let header = &self.reader.0.storage.header;
        let place = Region::whole(self.level.bricks).nth(brick);
        let levels = self.reader.brick_size().levels();
        let chunk = from_fn(|axis| (place[axis] << levels) / header.chunk_shape[axis]);
        (header.chunk_grid().index_of(chunk), place)
    }

    fn cached(&self, brick: u64) -> Option<Arc<Packed>> {
        let packed = self.reader.0.cache.get(Key::new(self.reader, self.level.lod, brick))?;
        self.used.fetch_add(packed.memory(), Relaxed);
        Some(packed)
    }

    fn decode(&self, bricks: &[u64]) -> Result<Vec<Arc<Packed>>> {
        let Self { reader, level, .. } = *self;
        let brick_shape = reader.0.storage.header.brick_shape();
        let locate = |&brick: &u64| {
            let (chunk, place) = self.chunk_of(brick);
            let chunk = reader.recent_chunk(chunk)?;
            let in_chunk = chunk.region().cells(brick_shape).index_of(place) as usize;
            Ok((chunk, in_chunk))
        };
        let chunks: Vec<_> = bricks.iter().map(locate).collect::<Result<_>>()?;
        let located: Vec<_> = chunks.iter().map(|(chunk, brick)| (&**chunk, *brick)).collect();
        let label_size = reader.info().label_type.size();
        with_bricks(|scratch| {
            let decoded = first(scratch, bricks.len());
            reader.with_decoder(|it| Chunk::decode_many(it, &located, level.lod, decoded))?;
            let each = bricks.iter().zip(&located).zip(decoded);
            let packed = each.map(|((&brick, &(chunk, in_chunk)), decoded)| {
                let palette = chunk.palette(in_chunk).iter();
                let labels = palette.map(|&entry| chunk.labels()[entry as usize]);
                let packed = match labels.len() == 1 || level.side_bits == 0 {
                    true => Packed::constant(labels.take(1).collect(), label_size),
                    false => {
                        let side = 1 << level.side_bits;
                        Packed::new(decoded, side, self.rows, labels.collect(), label_size)
                    }
                };
                self.keep(brick, packed)
            });
            Ok(packed.collect())
        })
    }

    /// Puts a brick into the cache, if this read may still add to it.
    fn keep(&self, brick: u64, packed: Packed) -> Arc<Packed> {
        let packed = Arc::new(packed);
        if self.used.fetch_add(packed.memory(), Relaxed) + packed.memory() <= self.allowance {
            self.reader.0.cache.insert(Key::new(self.reader, self.level.lod, brick), &packed);
        }
        packed
    }
}
