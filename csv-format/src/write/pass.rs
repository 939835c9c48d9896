//! The two passes over a source.

use super::Options;
use super::assemble::{Strip, StripEncoder, assemble};
use super::sample::{Counter, Kept, MAX_KEPT_BYTES, Sample};
use super::tiles::Tiles;
use crate::header::Header;
use crate::source::report;
use crate::{Progress, Region, Result, Source};
use brick_codec::Statistics;
use rayon::prelude::*;
use std::collections::BTreeMap;

/// How much encoded data may wait to be written. Chunks are encoded in batches of about this size,
/// so that tiles can be wider than a chunk.
const BATCH_BYTES: u64 = 64 << 20;

/// Up to this size, the sample touches most blocks of a source, and their symbols mostly fit in memory.
const MAX_READ_ONCE: u64 = 1 << 28;

/// A source whose tables are trained.
pub(super) struct Pass<'a> {
    pub header: Header,
    tiles: Tiles<'a>,
    kept: Kept,
    bytes_per_brick: u64,
}

impl<'a> Pass<'a> {
    pub fn train(
        source: &'a dyn Source,
        options: &Options,
        progress: Progress<'_>,
    ) -> Result<Self> {
        Ok(Self::train_within(source, options, MAX_KEPT_BYTES, progress)?.0)
    }

    /// Keeps at most `room` bytes of symbols, and also returns what the tables were trained on.
    pub fn train_within(
        source: &'a dyn Source,
        options: &Options,
        room: usize,
        progress: Progress<'_>,
    ) -> Result<(Self, Statistics)> {
        let (info, started) = (source.info(), std::time::Instant::now());
        info.check()?;
        let (whole, tiles) = (Region::whole(info.shape), Tiles::new(source, options.brick));
        let sample = Sample::new(info, options);
        let mut by_tile = BTreeMap::<u64, Vec<Region>>::new();
        for part in sample.regions.iter().flat_map(|region| region.tiles(tiles.shape)) {
            let tile = part.cells(tiles.shape).start();
            by_tile.entry(whole.cells(tiles.shape).index_of(tile)).or_default().push(part);
        }
        let read_once = tiles.is_packed && whole.voxels() <= MAX_READ_ONCE;
        let to_read = |parts: &Vec<Region>| match tiles.in_order || read_once {
            true => Some(
                whole.intersect(Region::cell(parts[0].cells(tiles.shape).start(), tiles.shape)),
            ),
            false => parts.iter().copied().reduce(|hull, part| hull.hull(part)),
        };
        let counter = Counter::within(options, room);
        tiles.map(&by_tile.into_values().collect::<Vec<_>>(), to_read, |parts, voxels| {
            report(progress, Region::whole([0; 3]))?;
            parts.par_iter().try_for_each(|&part| counter.add(voxels, part))?;
            let rows = voxels.region.tiles([512, 64, 64]).take_while(|_| read_once);
            rows.collect::<Vec<_>>().into_par_iter().try_for_each(|row| counter.keep(voxels, row))
        })?;
        let sampled = started.elapsed();
        let trained = counter.finish(&sample);
        let header = Header::new(info.clone(), trained.codec);
        tracing::debug!(
            rows = sample.regions.len(),
            header_bytes = header.bytes.len(),
            ?sampled,
            trained = ?started.elapsed() - sampled,
            "trained the tables"
        );
        // With no sample, allow a byte for each voxel.
        let bytes_per_brick = trained.bytes_per_brick.unwrap_or(options.brick.side().pow(3).into());
        Ok((Self { header, tiles, kept: trained.kept, bytes_per_brick }, trained.statistics))
    }

    /// Hands every chunk to `emit`, in file order.
    pub fn encode(
        &self,
        progress: Progress<'_>,
        emit: &mut dyn FnMut(Vec<u8>) -> Result<()>,
    ) -> Result<()> {
        let header = &self.header;
        let encoder = StripEncoder::new(header, &self.kept);
        let is_kept = |tile: &Region| {
            tile.cells(header.brick_shape()).positions().all(|at| self.kept.contains_key(&at))
        };
        for batch in Region::whole(header.info.shape).tiles(self.batch_shape()) {
            let tiles: Vec<Region> = batch.tiles(self.tiles.shape).collect();
            let strips = self.tiles.map(
                &tiles,
                |tile| (!is_kept(tile)).then_some(*tile),
                |&tile, voxels| encoder.encode(voxels, tile, progress),
            )?;
            let mut by_chunk = BTreeMap::<u64, Vec<&Strip>>::new();
            for strip in strips.iter().flatten() {
                for chunk in strip.region.cells(header.chunk_shape).positions() {
                    by_chunk.entry(header.chunk_grid().index_of(chunk)).or_default().push(strip);
                }
            }
            let chunks: Vec<_> = by_chunk
                .par_iter()
                .map(|(&index, strips)| assemble(header, index, strips))
                .collect();
            tracing::debug!(%batch, bytes = chunks.iter().map(Vec::len).sum::<usize>(), "encoded chunks");
            chunks.into_iter().try_for_each(&mut *emit)?;
        }
        Ok(())
    }

    /// Part of a row of chunks, whole rows or whole layers, so that its chunks follow each other.
    fn batch_shape(&self) -> [u64; 3] {
        let Header { info, chunk_shape, .. } = &self.header;
        let first_chunk = Region::whole(*chunk_shape).intersect(Region::whole(info.shape));
        let chunk_bytes =
            first_chunk.cells(self.header.brick_shape()).voxels() * self.bytes_per_brick;
        let grid = self.header.chunk_grid().shape().map(|count| count.max(1));
        let least = if self.tiles.in_order { grid[0] * grid[1] } else { 1 };
        // A sample may have missed the busy part of a volume, so the count is bounded too.
        let chunks = (BATCH_BYTES / chunk_bytes.max(1)).min(32).max(least);
        let counts = [chunks, chunks / grid[0], chunks / (grid[0] * grid[1])];
        [0, 1, 2].map(|axis| counts[axis].clamp(1, grid[axis]) * chunk_shape[axis])
    }
}
