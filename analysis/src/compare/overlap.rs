//! Counts the voxels of each pair of labels of two volumes.

use crate::lockstep::{check_shapes, for_each_tile};
use crate::pairs::{PairTable, count_runs};
use crate::raw::{Raw, for_each_run};
use crate::scan::{Brick, Bricks, Cell, WORD, compare, grid_of, positions, report};
use crate::sums::Sums;
use brick_codec::simd_level;
use csv_format::{Progress, Reader, Region, Result, Source};
use fearless_simd::dispatch;
use rayon::prelude::*;

/// The voxels that a task compares: a layer of a chunk that is whole bricks of any size.
const TASK_SHAPE: [u64; 3] = [256, 256, 64];

/// One of the two volumes of a comparison.
#[derive(Clone, Copy)]
pub struct Operand<'a> {
    pub(super) source: &'a dyn Source,
    reader: Option<&'a Reader>,
}

impl<'a> Operand<'a> {
    /// Any volume. Two [`Reader`]s with bricks of one size are compared faster by way of `into()`.
    pub fn new(source: &'a dyn Source) -> Self {
        Self { source, reader: None }
    }
}

impl<'a> From<&'a Reader> for Operand<'a> {
    fn from(reader: &'a Reader) -> Self {
        Self { source: reader, reader: Some(reader) }
    }
}

impl std::fmt::Debug for Operand<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Operand").field(self.source.info()).finish()
    }
}

/// The voxels of each pair of a label of the truth and one of the test.
pub type OverlapSums = Sums<[u64; 2], u64>;

impl OverlapSums {
    /// Of `region`.
    pub fn of(
        truth: Operand<'_>,
        test: Operand<'_>,
        region: Region,
        progress: Progress<'_>,
    ) -> Result<Self> {
        let infos = [truth.source.info(), test.source.info()];
        check_shapes(["truth", "test"], infos)?;
        region.check_within(infos[0].shape)?;
        if let (Some(truth), Some(test)) = (truth.reader, test.reader)
            && truth.brick_size() == test.brick_size()
            && is_whole_bricks(region, truth)
        {
            return of_bricks([truth, test], region, progress);
        }
        let count_tile = |bytes: [&[u8]; 2]| {
            let raw =
                [0, 1].map(|side| Raw { bytes: bytes[side], label_type: infos[side].label_type });
            let mut sums = Self::default();
            for_each_run(&raw, |run| sums.add(raw.map(|it| it.label(run.start)), run.len() as u64));
            sums
        };
        let mut all = Self::default();
        let sources = [truth.source, test.source];
        for_each_tile(sources, region, progress, count_tile, |sums| all.absorb(sums))?;
        Ok(all)
    }
}

fn is_whole_bricks(region: Region, reader: &Reader) -> bool {
    let side = u64::from(reader.brick_size().side());
    let is_border =
        |axis: usize, at: u64| at.is_multiple_of(side) || at == reader.info().shape[axis];
    (0..3).all(|axis| is_border(axis, region.start()[axis]) && is_border(axis, region.end()[axis]))
}

fn of_bricks(readers: [&Reader; 2], region: Region, progress: Progress<'_>) -> Result<OverlapSums> {
    let side = readers[0].brick_size().side().into();
    let _ahead = readers.map(|reader| reader.read_regions_ahead(0, [region]));
    let chunks = region.tiles(readers[0].chunk_shape());
    let tasks: Vec<Region> = chunks.flat_map(|chunk| chunk.tiles(TASK_SHAPE)).collect();
    let start = || (readers.map(|reader| Bricks::new(reader, 0)), Counter::default());
    let count_task = |([truth, test], counter): &mut ([Bricks; 2], Counter), &task: &Region| {
        let grid = grid_of(task, side);
        let mut sums = OverlapSums::default();
        truth.expect(positions(grid.start(), grid.end()));
        test.expect(positions(grid.start(), grid.end()));
        for position in positions(grid.start(), grid.end()) {
            counter.add([truth.decode(position)?, test.decode(position)?], &mut sums);
        }
        report(progress, task.voxels()).map(|()| sums)
    };
    let counted = tasks.par_iter().map_init(start, count_task);
    counted.try_reduce(OverlapSums::default, |a, b| Ok(a.merged(b)))
}

#[derive(Default)]
struct Counter {
    narrow: [Vec<u8>; 2],
    wide: [Vec<u32>; 2],
    same: [Vec<u64>; 2],
    table: PairTable,
}

impl Counter {
    fn add(&mut self, bricks: [&Brick; 2], sums: &mut OverlapSums) {
        let [truth, test] = bricks.map(|brick| &brick.labels[..]);
        let voxels = bricks[0].region().voxels() as usize;
        let mut add = |a: usize, b: usize, count: u32| sums.add([truth[a], test[b]], count.into());
        if truth.len() == 1 && test.len() == 1 {
            add(0, 0, voxels as u32);
        } else if bricks.iter().all(|brick| brick.is_narrow())
            && PairTable::suits(truth.len(), test.len(), voxels)
        {
            self.table.reset(truth.len(), test.len());
            let pair = Pair::new(bricks, &mut self.narrow, &mut self.same);
            dispatch!(simd_level(), _simd => pair.count(self.table.adder()));
            self.table.entries().for_each(|(a, b, count)| add(a, b, count));
        } else {
            Pair::new(bricks, &mut self.wide, &mut self.same).count(add);
        }
    }
}

/// The indices of two bricks, and which of them equal the next.
struct Pair<'a, T> {
    cells: [&'a [T]; 2],
    same: [&'a [u64]; 2],
}

impl<'a, T: Cell> Pair<'a, T> {
    fn new(bricks: [&Brick; 2], cells: &'a mut [Vec<T>; 2], same: &'a mut [Vec<u64>; 2]) -> Self {
        let [width, height, depth] = bricks[0].extent();
        let len = width * height * depth;
        for ((brick, cells), same) in bricks.into_iter().zip(&mut *cells).zip(&mut *same) {
            cells.resize(len.next_multiple_of(WORD) + 1, T::default());
            brick.write(cells, [width, width * height]);
            // The last voxel ends a run, and what follows it is one run that never ends.
            let after = T::new(usize::from(cells[len - 1].index() == 0));
            cells[len..].fill(after);
            same.resize(len.div_ceil(WORD), 0);
            compare(cells, &cells[1..], same);
        }
        Self { cells: [&cells[0], &cells[1]], same: [&same[0], &same[1]] }
    }

    #[inline(always)]
    fn count(&self, add: impl FnMut(usize, usize, u32)) {
        count_runs(self.cells, self.same, add);
    }
}
