//! The voxels at every combination of some positions along x, y and z: boxes and strides.

use super::Level;
use super::fetch::Fetcher;
use super::packed::Rows;
use super::paint::{Part, paint};
use crate::{Error, Progress, ReadAhead, Reader, Region, Result};
use rayon::prelude::*;
use std::collections::BTreeSet;
use std::ops::Range;

/// Bricks take turns to write about this much, because memory is slow for writes that jump far.
const TURN_BYTES: usize = 64 << 10;

/// A task writes at least about this much.
const TASK_BYTES: usize = 1 << 20;

/// The wanted positions along one axis, cut where they pass from one brick to another.
struct Axis {
    /// Each position, within its brick.
    within: Vec<u8>,
    spans: Vec<Span>,
}

struct Span {
    /// The brick's place along the axis.
    brick: u64,
    /// Which of the axis's positions lie in it.
    range: Range<usize>,
    /// Whether each is one more than the last.
    is_run: bool,
}

impl Axis {
    fn new(level: Level, axis: usize, positions: impl Iterator<Item = u64>) -> Result<Self> {
        let (mut within, mut spans) = (Vec::<u8>::new(), Vec::<Span>::new());
        for (index, position) in positions.enumerate() {
            let (brick, at) = level.split(axis, position)?;
            match spans.last_mut().filter(|span| span.brick == brick) {
                Some(span) => {
                    span.is_run &= at == within[index - 1] + 1;
                    span.range.end += 1;
                }
                None => spans.push(Span { brick, range: index..index + 1, is_run: true }),
            }
            within.push(at);
        }
        Ok(Self { within, spans })
    }

    fn positions(&self, span: &Span) -> &[u8] {
        &self.within[span.range.clone()]
    }
}

struct Grid<'a> {
    x: Axis,
    y: Axis,
    z: Axis,
    level: Level,
    fetcher: Fetcher<'a>,
    progress: Progress<'a>,
}

impl Reader {
    /// Fills `out` with the voxels of level `lod` at every combination of the positions in `axes`,
    /// which are along x, y and z. They are laid out as by [`Source::read`](crate::Source::read).
    ///
    /// Only bricks that hold one of them are decoded, and each just once if the positions rise.
    ///
    /// ```
    /// # use csv_format::*;
    /// # let voxels: Vec<u8> = (0..100).collect();
    /// # let source = MemorySource::new(VolumeInfo::new([10, 10, 1], LabelType::U8), voxels)?;
    /// # let reader = Reader::from_bytes(compress(&source, &Options::default())?)?;
    /// let mut labels = [0; 6];
    /// reader.read_grid(0, [vec![0, 4, 8], vec![1, 7], vec![0]], &mut labels, &|_| true)?;
    /// assert_eq!(labels, [10, 14, 18, 70, 74, 78]);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn read_grid(
        &self,
        lod: u32,
        axes: [impl IntoIterator<Item = u64>; 3],
        out: &mut [u8],
        progress: Progress<'_>,
    ) -> Result<()> {
        let level = Level::new(self, lod)?;
        let [x, y, z] = axes.map(IntoIterator::into_iter);
        let axes = [Axis::new(level, 0, x)?, Axis::new(level, 1, y)?, Axis::new(level, 2, z)?];
        self.read_axes(level, axes, out, progress)
    }

    fn read_axes(
        &self,
        level: Level,
        axes: [Axis; 3],
        out: &mut [u8],
        progress: Progress<'_>,
    ) -> Result<()> {
        let shape = axes.each_ref().map(|axis| axis.within.len() as u64);
        self.check_room(Region::whole(shape).voxels(), out)?;
        if out.is_empty() {
            return Ok(());
        }
        let spread = axes.each_ref().map(|axis| axis.spans.len() as u64);
        let keep = self.is_worth_keeping(level, spread, Region::whole(spread).voxels());
        let [x, y, z] = axes;
        let is_across_x = shape[0] == 1 && shape[1] > 1 && shape[2] > 1;
        let rows = if is_across_x { Rows::AlongY } else { Rows::AlongX };
        let fetcher = Fetcher::new(self, level, keep).with_rows(rows);
        let grid = Grid { x, y, z, level, fetcher, progress };
        let _ahead = self.is_remote().then(|| grid.read_ahead(self));
        match self.info().label_type.size() {
            1 => grid.read(out.as_chunks_mut::<1>().0),
            2 => grid.read(out.as_chunks_mut::<2>().0),
            4 => grid.read(out.as_chunks_mut::<4>().0),
            _ => grid.read(out.as_chunks_mut::<8>().0),
        }
    }
}

impl Grid<'_> {
    fn slice_len(&self) -> usize {
        self.x.within.len() * self.y.within.len()
    }

    fn read_ahead(&self, reader: &Reader) -> ReadAhead {
        let per_chunk = reader.chunk_shape().map(|side| side >> reader.brick_size().levels());
        // One brick stands for each chunk along an axis.
        let [xs, ys, zs] = [(&self.x, 0), (&self.y, 1), (&self.z, 2)].map(|(along, axis)| {
            let firsts = along.spans.iter().map(|it| it.brick - it.brick % per_chunk[axis]);
            Vec::from_iter(firsts.collect::<BTreeSet<u64>>())
        });
        let counts = Region::whole([&xs, &ys, &zs].map(|places| places.len() as u64));
        let places =
            counts.positions().map(|[x, y, z]| [xs[x as usize], ys[y as usize], zs[z as usize]]);
        self.fetcher.read_ahead(places.map(|place| self.level.brick_number(place)))
    }

    fn read<const W: usize>(&self, mut out: &mut [[u8; W]]) -> Result<()> {
        let layers = self.z.spans.iter().map(|span| {
            let len = span.range.len() * self.slice_len();
            (span, out.split_off_mut(..len).expect("the buffer fits the grid"))
        });
        let (columns, rows) = (self.x.spans.len() as u64, self.y.spans.len() as u64);
        let batch = self.fetcher.batch_len() as u64;
        let sheet_shape = [batch, batch / columns, 1];
        layers.collect::<Vec<_>>().into_par_iter().try_for_each(|(layer, out)| {
            let mut sheets = Region::whole([columns, rows, 1]).tiles(sheet_shape);
            sheets.try_for_each(|sheet| {
                let [columns, rows] =
                    [0, 1].map(|axis| sheet.start()[axis] as usize..sheet.end()[axis] as usize);
                self.read_sheet(&self.x.spans[columns], &self.y.spans[rows], layer, out)
            })
        })
    }

    /// Writes some rows and columns of a layer of bricks into that layer's part of the output.
    fn read_sheet<const W: usize>(
        &self,
        columns: &[Span],
        rows: &[Span],
        layer: &Span,
        out: &mut [[u8; W]],
    ) -> Result<()> {
        let places = rows.iter().flat_map(|row| columns.iter().map(move |column| (column, row)));
        let numbers = places
            .clone()
            .map(|(column, row)| self.level.brick_number([column.brick, row.brick, layer.brick]));
        let bricks = self.fetcher.get_all(&numbers.collect::<Vec<_>>())?;

        let count = |spans: &[Span]| spans.iter().map(|span| span.range.len()).sum::<usize>();
        let sheet_len = count(columns) * count(rows);
        let turn_depth = (TURN_BYTES / (sheet_len * W)).clamp(1, layer.range.len());
        let (row_stride, slice_stride) = (self.x.within.len(), self.slice_len());
        let simd = brick_codec::simd_level();
        let turns = self.z.positions(layer).par_chunks(turn_depth);
        let turns = turns.zip(out.par_chunks_mut(turn_depth * slice_stride));
        let turns_in_task = TASK_BYTES.div_ceil(turn_depth * sheet_len * W);
        turns.with_min_len(turns_in_task).for_each(|(zs, out)| {
            for ((column, row), brick) in places.clone().zip(&bricks) {
                let (xs, ys) = (self.x.positions(column), self.y.positions(row));
                let is_run = [column.is_run, row.is_run];
                let part = Part { xs, ys, zs, is_run, row_stride, slice_stride };
                let first = row.range.start * row_stride + column.range.start;
                paint(simd, brick, &part, &mut out[first..]);
            }
        });
        let done = (sheet_len * layer.range.len()) as u64;
        if (self.progress)(done) { Ok(()) } else { Err(Error::Cancelled) }
    }
}
