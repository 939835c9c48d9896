//! Chooses the bricks that the tables are trained on, and counts their symbols.

use super::Options;
use super::tiles::{Loaded, RowEncoder, row_shape};
use crate::pool::{Pool, lock};
use crate::{Coding, Region, Result, VolumeInfo};
use brick_codec::{Codec, Statistics, Symbols};
use std::collections::HashMap;
use std::sync::Mutex;

/// Rows of bricks spread over the volume. Which ones depends on its shape and the options alone.
pub(super) struct Sample {
    pub regions: Vec<Region>,
    /// How many times as large the volume is, rounded up.
    scale: u64,
}

impl Sample {
    pub fn new(info: &VolumeInfo, options: &Options) -> Self {
        let (whole, row) = (Region::whole(info.shape), row_shape(options.brick));
        let rows = whole.cells(row);
        let wanted = match options.coding {
            Coding::Nibble => return Self { regions: Vec::new(), scale: 1 },
            Coding::Rans1 | Coding::Rans2 => 1 << 24,
            _ => 1 << 25,
        };
        let wanted = (whole.voxels() / 512).clamp(wanted, 8 * wanted);
        let total = u128::from(rows.voxels());
        let count = (total * u128::from(wanted))
            .div_ceil(whole.voxels().max(1).into())
            .min(total)
            .min(1 << 16);
        // One row from each of `count` equal stretches. Its place in the stretch follows the golden
        // ratio, which no grid lines up with.
        let regions = (0..count).map(|i| {
            let (start, end) = (i * total / count, (i + 1) * total / count);
            let fraction = u128::from((i as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
            let chosen = start + (((end - start) * fraction) >> 64);
            whole.intersect(Region::cell(rows.nth(chosen as u64), row))
        });
        Self { regions: regions.collect(), scale: total.div_ceil(count.max(1)) as u64 }
    }
}

/// The symbols of bricks that the first pass saw, by position, so that the second pass need not find them again.
pub(super) type Kept = HashMap<[u64; 3], Symbols>;

pub(super) const MAX_KEPT_BYTES: usize = 96 << 20;

/// Gathers statistics from any number of threads.
pub(super) struct Counter<'a> {
    options: &'a Options,
    statistics: Pool<Statistics>,
    tally: Mutex<Tally>,
    /// How many bytes of symbols it may keep.
    room: usize,
}

#[derive(Default)]
struct Tally {
    kept: Kept,
    bytes: usize,
    bricks: usize,
}

/// What a sample shows.
pub(super) struct Trained {
    pub codec: Codec,
    pub statistics: Statistics,
    pub kept: Kept,
    /// More than a typical brick takes in memory between being encoded and written.
    pub bytes_per_brick: Option<u64>,
}

impl<'a> Counter<'a> {
    pub fn new(options: &'a Options) -> Self {
        Self::within(options, MAX_KEPT_BYTES)
    }

    pub fn within(options: &'a Options, room: usize) -> Self {
        Self { options, statistics: Pool::default(), tally: Mutex::default(), room }
    }

    /// Counts the bricks of `region`, which `voxels` holds.
    pub fn add(&self, voxels: &Loaded<'_>, region: Region) -> Result<()> {
        self.analyze(voxels, region, true)
    }

    /// Keeps the symbols of `region` without counting them, as far as there is room.
    pub fn keep(&self, voxels: &Loaded<'_>, region: Region) -> Result<()> {
        self.analyze(voxels, region, false)
    }

    fn analyze(&self, voxels: &Loaded<'_>, region: Region, counted: bool) -> Result<()> {
        let Options { brick, coding } = *self.options;
        let new = || Statistics::new(brick, coding);
        let needless = |bricks: Region| {
            let tally = lock(&self.tally);
            tally.bytes > self.room || bricks.positions().all(|at| tally.kept.contains_key(&at))
        };
        let run = |worker: &mut RowEncoder, statistics: &mut Statistics| {
            for row in region.tiles(row_shape(brick)) {
                let bricks = row.cells([brick.side().into(); 3]);
                if !counted && needless(bricks) {
                    continue;
                }
                worker.analyze(voxels, row)?;
                for (position, symbols) in bricks.positions().zip(&worker.symbols) {
                    if counted {
                        statistics.add(symbols);
                    }
                    self.remember(position, symbols);
                }
            }
            Ok(())
        };
        RowEncoder::with(brick, coding, |worker| self.statistics.with(new, |it| run(worker, it)))
    }

    fn remember(&self, position: [u64; 3], symbols: &Symbols) {
        let mut tally = lock(&self.tally);
        tally.bytes += symbols.memory() + size_of::<Symbols>();
        tally.bricks += 1;
        if tally.bytes <= self.room {
            drop(tally);
            let copy = symbols.clone();
            lock(&self.tally).kept.insert(position, copy);
        }
    }

    pub fn finish(self, sample: &Sample) -> Trained {
        let each = self.statistics.into_values().into_iter();
        let statistics = each.reduce(|mut all, more| {
            all.merge(&more);
            all
        });
        let statistics =
            statistics.unwrap_or_else(|| Statistics::new(self.options.brick, self.options.coding));
        let Tally { kept, bytes, bricks } = std::mem::take(&mut *lock(&self.tally));
        let bytes_per_brick = bytes.checked_div(bricks).map(|bytes| bytes as u64);
        Trained {
            codec: Codec::train(&statistics, sample.scale),
            statistics,
            kept,
            bytes_per_brick,
        }
    }
}
