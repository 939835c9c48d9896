//! The frames of a series as one array without gaps.

use super::Content;
use crate::array::{Fate, region_at};
use crate::error::{buffer, product};
use crate::recent::Recent;
use csv_format::{MemoryOrder, Region, Result, SeriesInfo, Source, VolumeInfo};
use std::array::from_fn;

/// So many frames that take turns stay open.
const OPEN_FRAMES: usize = 64;
/// The slabs in which such frames are read get thinner, so as not to pass this together.
const SLAB_BYTES: u64 = 256 << 20;

/// Receives the parts of an array in the order in which they are stored.
pub(crate) type PartSink<'a> = &'a mut dyn FnMut(&dyn Source) -> Result<()>;

/// Where a series' axes lie among x, y and z. Each list has their numbers, slowest first. An axis of
/// length one need not be in any.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Packing {
    /// Faster than x.
    pub within_voxel: Vec<usize>,
    /// Between x and y.
    pub within_row: Vec<usize>,
    /// Between y and z.
    pub within_slice: Vec<usize>,
    /// Slower than z.
    pub outermost: Vec<usize>,
}

impl Packing {
    /// Whole frames, one after another.
    pub fn outermost(axes: Vec<usize>) -> Self {
        Self { outermost: axes, ..Self::default() }
    }

    /// As in the array that the series came from.
    pub fn by_place(series: &SeriesInfo) -> Self {
        let rank = series.frame.axes.len() + series.axes.len();
        let mut groups: [Vec<usize>; 4] = Default::default();
        let (mut of_frame, mut group) = (series.frame.axes.iter(), 0);
        for from_fastest in 0..rank {
            let is_fortran = series.frame.order == MemoryOrder::Fortran;
            let place = if is_fortran { from_fastest } else { rank - 1 - from_fastest };
            if let Some(axis) = series.axes.iter().position(|axis| axis.place == place) {
                groups[group].insert(0, axis);
            } else if let Some(&Some(along)) = of_frame.next() {
                let is_last = of_frame.clone().all(Option::is_none);
                group = if is_last { 3 } else { usize::from(along) + 1 };
            }
        }
        let [within_voxel, within_row, within_slice, outermost] = groups;
        Self { within_voxel, within_row, within_slice, outermost }
    }

    /// The lists, fastest first.
    fn groups(&self) -> [&[usize]; 4] {
        [&self.within_voxel, &self.within_row, &self.within_slice, &self.outermost]
    }

    /// The series' axes, slowest first.
    pub fn order(&self) -> Vec<usize> {
        self.groups().into_iter().rev().flatten().copied().collect()
    }

    /// All axes, slowest first.
    pub fn fates(&self, series: &SeriesInfo) -> Vec<Fate> {
        let further = |&number: &usize| Fate::Further { number, len: series.axes[number].len };
        let mut fates = Vec::new();
        for (at, group) in self.groups().into_iter().enumerate().rev() {
            fates.extend(group.iter().map(further));
            fates.extend(at.checked_sub(1).map(Fate::Volume));
        }
        fates
    }

    /// Without the axes of length one.
    pub fn squeezed(mut self, series: &SeriesInfo) -> Self {
        let Self { within_voxel, within_row, within_slice, outermost } = &mut self;
        for group in [within_voxel, within_row, within_slice, outermost] {
            group.retain(|&axis| series.axes[axis].len != 1);
        }
        self
    }

    /// How many entries these axes have together.
    pub fn count(series: &SeriesInfo, axes: &[usize]) -> u64 {
        product(axes.iter().map(|&axis| series.axes[axis].len))
    }

    /// The frame that is entry `at` of these axes together, and the first along all others.
    pub fn frame_at(series: &SeriesInfo, axes: &[usize], mut at: u64) -> u64 {
        let mut frame = 0;
        for &axis in axes.iter().rev() {
            let stride = product(series.axes[axis + 1..].iter().map(|faster| faster.len));
            frame += at % series.axes[axis].len * stride;
            at /= series.axes[axis].len;
        }
        frame
    }

    /// Hands `sink` one part for each entry of the outermost axes.
    pub fn each_part(&self, content: &Content, sink: PartSink) -> Result<()> {
        let series = &content.series;
        let lanes = from_fn(|at| Self::count(series, self.groups()[at]));
        (0..Self::count(series, &self.outermost)).try_for_each(|at| {
            let first = Self::frame_at(series, &self.outermost, at);
            match lanes {
                [1, 1, 1] => content.read_frame(first, &mut *sink),
                _ => sink(&Interleaved::new(content, self, first, lanes)?),
            }
        })
    }
}

/// Frames that take turns, as one volume. Along each of its axes, each of a frame's coordinates
/// becomes one for every lane.
struct Interleaved<'a> {
    content: &'a Content<'a>,
    packing: &'a Packing,
    /// The frame in the first lane.
    first: u64,
    lanes: [u64; 3],
    info: VolumeInfo,
    block: [u64; 3],
    opened: Recent<u64, dyn Source + 'a>,
}

impl<'a> Interleaved<'a> {
    fn new(
        content: &'a Content,
        packing: &'a Packing,
        first: u64,
        lanes: [u64; 3],
    ) -> Result<Self> {
        let (frame, opened) = (content.info(), Recent::new(OPEN_FRAMES));
        let info = VolumeInfo::new(from_fn(|at| frame.shape[at] * lanes[at]), frame.label_type);
        let mut block = opened.get(first, || content.frame(first))?.block_shape();
        let slices =
            product([info.shape[0], info.shape[1], lanes[2], frame.label_type.size() as u64]);
        while block[2] > 1 && block[2].saturating_mul(slices) > SLAB_BYTES {
            block[2] /= 2;
        }
        let block = from_fn(|at| block[at].saturating_mul(lanes[at]));
        Ok(Self { content, packing, first, lanes, info, block, opened })
    }

    /// Copies the voxels of the frame in one `lane` into `out`, which holds `region`.
    fn read_lane(&self, lane: [u64; 3], region: Region, out: &mut [u8]) -> Result<()> {
        let (lanes, series, size) = (self.lanes, &self.content.series, self.info.label_type.size());
        let in_frame =
            |corner: [u64; 3]| from_fn(|at| (corner[at] + lanes[at] - 1 - lane[at]) / lanes[at]);
        let part = Region::new(in_frame(region.start()), in_frame(region.end()))?;
        if part.is_empty() {
            return Ok(());
        }
        let step = |at: usize| Packing::frame_at(series, self.packing.groups()[at], lane[at]);
        let index = self.first + (0..3).map(step).sum::<u64>();
        let mut voxels = buffer(part.voxels() * size as u64)?;
        let frame = self.opened.get(index, || self.content.frame(index))?;
        frame.read(part, &mut voxels).map_err(|error| error.in_frame(series, index))?;

        let [width, height, _] = region.shape();
        let rows = part.tiles([u64::MAX, 1, 1]).zip(voxels.chunks(part.shape()[0] as usize * size));
        for (row, values) in rows {
            let [x, y, z] =
                from_fn(|at| row.start()[at] * lanes[at] + lane[at] - region.start()[at]);
            let start = ((z * height + y) * width + x) as usize * size;
            scatter(values, lanes[0] as usize, size, &mut out[start..]);
        }
        Ok(())
    }
}

impl Source for Interleaved<'_> {
    fn info(&self) -> &VolumeInfo {
        &self.info
    }

    fn read(&self, region: Region, out: &mut [u8]) -> Result<()> {
        self.info.check_read(region, out)?;
        let mut lanes = region_at([0; 3], self.lanes).tiles([1; 3]);
        lanes.try_for_each(|lane| self.read_lane(lane.start(), region, out))
    }

    fn block_shape(&self) -> [u64; 3] {
        self.block
    }
}

/// Makes `values` of `size` bytes every `step`-th value of `out`.
fn scatter(values: &[u8], step: usize, size: usize, out: &mut [u8]) {
    fn copy<const N: usize>(values: &[u8], step: usize, out: &mut [u8]) {
        let places = out.as_chunks_mut::<N>().0.iter_mut().step_by(step);
        places.zip(values.as_chunks().0).for_each(|(place, value)| *place = *value);
    }
    match size {
        _ if step == 1 => out[..values.len()].copy_from_slice(values),
        1 => copy::<1>(values, step, out),
        2 => copy::<2>(values, step, out),
        4 => copy::<4>(values, step, out),
        _ => copy::<8>(values, step, out),
    }
}
