//! The size and place of each palette entry within one brick.
//!
//! Comparing 64 positions with their neighbours along x gives a bit for each end of a run. Runs are
//! added to a small table of packed integers, which joins the chunk's sums once for each brick.

use brick_codec::Decoded;
use fearless_simd::{Level, dispatch, prelude::*, u8x64};
use std::array::from_fn;
use std::hint::select_unpredictable;
use std::ops::AddAssign;

/// The voxels that are compared at once, and the longest side of a brick.
const LANES: usize = 64;

/// Exact sums, so that the result does not depend on the order of adding.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Sums<T> {
    pub voxels: u64,
    /// The sum of each coordinate.
    pub coordinates: [T; 3],
    pub start: [u32; 3],
    pub end: [u32; 3],
}

impl<T: Copy + Default + AddAssign> Sums<T> {
    pub fn none() -> Self {
        Self { voxels: 0, coordinates: [T::default(); 3], start: [u32::MAX; 3], end: [0; 3] }
    }

    #[inline]
    pub fn add<U: Copy + Into<T>>(&mut self, other: &Sums<U>) {
        self.voxels += other.voxels;
        for axis in 0..3 {
            self.coordinates[axis] += other.coordinates[axis].into();
            self.start[axis] = self.start[axis].min(other.start[axis]);
            self.end[axis] = self.end[axis].max(other.end[axis]);
        }
    }
}

/// 64 bits are enough within one chunk.
impl Sums<u64> {
    #[inline]
    pub fn of_box(start: [u64; 3], end: [u64; 3]) -> Self {
        let voxels = (0..3).map(|axis| end[axis] - start[axis]).product();
        let coordinates = [0, 1, 2].map(|axis| voxels * (start[axis] + end[axis] - 1) / 2);
        Self { voxels, coordinates, start: start.map(|at| at as u32), end: end.map(|at| at as u32) }
    }
}

/// The sums of one palette entry, from its brick's corner. Each fits 32 bits, so one multiplication
/// and one addition serve two of them.
#[derive(Clone, Copy, Default)]
struct Tally {
    /// The voxels, and in the high half twice the sum of their x.
    voxels_and_x: u64,
    /// The sum of their y, and in the high half that of their z.
    y_and_z: u64,
    /// For each axis, a bit for every coordinate at which a run starts or ends.
    seen: [u64; 3],
}

impl Tally {
    #[inline(always)]
    fn add_run(&mut self, [first, last]: [u64; 2], y: u64, z: u64) {
        let len = last + 1 - first;
        self.voxels_and_x += len * (1 | (first + last) << 32);
        self.y_and_z += len * (y | z << 32);
        self.seen[0] |= 1 << first | 1 << last;
        self.seen[1] |= 1 << y;
        self.seen[2] |= 1 << z;
    }

    /// It must have a run.
    fn placed_at(&self, corner: [u64; 3]) -> Sums<u64> {
        let halves = |both: u64| (both & u64::from(u32::MAX), both >> 32);
        let (voxels, doubled_x) = halves(self.voxels_and_x);
        let (y, z) = halves(self.y_and_z);
        let within = [doubled_x / 2, y, z];
        Sums {
            voxels,
            coordinates: from_fn(|axis| within[axis] + voxels * corner[axis]),
            start: from_fn(|axis| corner[axis] as u32 + self.seen[axis].trailing_zeros()),
            end: from_fn(|axis| corner[axis] as u32 + self.seen[axis].ilog2() + 1),
        }
    }
}

/// A decoded brick at full resolution, and its place.
pub(super) struct Brick<'a> {
    pub decoded: &'a Decoded,
    pub side: usize,
    pub corner: [u64; 3],
    /// For each position, the index of the sums that its voxels are added to.
    pub palette: &'a [u32],
}

impl Brick<'_> {
    pub fn add_to(&self, simd: Level, sums: &mut [Sums<u64>]) {
        let mut tallies = [Tally::default(); 256];
        match self.decoded.bytes() {
            Some((positions, [32, slice_stride])) => dispatch!(simd, simd => {
                self.tally::<_, 32>(simd, positions, slice_stride, &mut tallies)
            }),
            Some((positions, [64, slice_stride])) => dispatch!(simd, simd => {
                self.tally::<_, 64>(simd, positions, slice_stride, &mut tallies)
            }),
            _ => return self.add_runs(sums),
        }
        for (tally, &index) in tallies.iter().zip(self.palette) {
            if tally.voxels_and_x > 0 {
                sums[index as usize].add(&tally.placed_at(self.corner));
            }
        }
    }

    /// The plain way, which suits any palette.
    fn add_runs(&self, sums: &mut [Sums<u64>]) {
        let mut positions = vec![0; self.side.pow(3)];
        self.decoded.positions(&mut positions);
        let ([x0, y0, z0], [width, height, depth]) = (self.corner, self.decoded.extent());
        for (z, slice) in (z0..).zip(positions.chunks(self.side * self.side).take(depth)) {
            for (y, row) in (y0..).zip(slice.chunks(self.side).take(height)) {
                let mut x = x0;
                for run in row[..width].chunk_by(|a, b| a == b) {
                    let end = x + run.len() as u64;
                    sums[self.palette[run[0] as usize] as usize]
                        .add(&Sums::of_box([x, y, z], [end, y + 1, z + 1]));
                    x = end;
                }
            }
        }
    }

    /// `positions` has rows of `ROW` bytes, and at least one byte after the last.
    #[inline(always)]
    fn tally<S: Simd, const ROW: usize>(
        &self,
        simd: S,
        positions: &[u8],
        slice_stride: usize,
        tallies: &mut [Tally; 256],
    ) {
        let [width, height, depth] = self.decoded.extent();
        let in_each_row =
            |bits: u64| if ROW == LANES { bits } else { bits | bits << (ROW % LANES) };
        let inside = in_each_row(u64::MAX >> (LANES - width));
        let row_ends = in_each_row(1 << (width - 1));
        for z in 0..depth {
            for y in (0..height).step_by(LANES / ROW) {
                let rows = &positions[z * slice_stride + y * ROW..][..LANES + 1];
                let here = u8x64::from_slice(simd, &rows[..LANES]);
                let same = here.simd_eq(u8x64::from_slice(simd, &rows[1..])).to_bitmask();
                let mut ends = (!same | row_ends) & inside;
                if y + 1 == height {
                    ends &= u64::MAX >> (LANES - ROW);
                }
                let mut first = 0;
                while ends != 0 {
                    let lane = ends.trailing_zeros() as usize;
                    let (last, y) = (lane % ROW, y + lane / ROW);
                    let run = [first as u64, last as u64];
                    tallies[usize::from(rows[lane])].add_run(run, y as u64, z as u64);
                    first = select_unpredictable(last + 1 == width, 0, last + 1);
                    ends &= ends - 1;
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{BrickSize, LabelType, MemorySource, Options, Reader, Region, VolumeInfo};
    use brick_codec::Decoder;

    #[test]
    fn boundary_bits_give_the_sums_that_plain_runs_give() {
        let shape = [71, 67, 65];
        for (&size, labels) in BrickSize::ALL.iter().flat_map(|size| [(size, 3), (size, 255)]) {
            let voxels: Vec<u8> = (Region::whole(shape).positions())
                .map(|[x, y, z]| ((x / 5 + (y + x / 9) / 7 * 11 + z / 6 * 37) % labels) as u8)
                .collect();
            let source = MemorySource::new(VolumeInfo::new(shape, LabelType::U8), voxels).unwrap();
            let options = Options { brick: size, ..Options::default() };
            let reader = Reader::from_bytes(crate::compress(&source, &options).unwrap()).unwrap();
            let chunk = reader.chunk(0).unwrap();
            let (mut decoder, mut decoded) = (Decoder::new(reader.codec()), Decoded::default());
            for number in 0..chunk.brick_count() {
                chunk.decode(&mut decoder, number, 0, &mut decoded).unwrap();
                let brick = Brick {
                    decoded: &decoded,
                    side: size.side() as usize,
                    corner: chunk.brick_region(number).start().map(|at| at + 4_000_000_000),
                    palette: chunk.palette(number),
                };
                let mut plain = vec![Sums::none(); chunk.labels().len()];
                brick.add_runs(&mut plain);
                for simd in [Level::new(), Level::baseline()] {
                    let mut tuned = vec![Sums::none(); plain.len()];
                    brick.add_to(simd, &mut tuned);
                    assert_eq!(tuned, plain, "brick {number} of side {size}");
                }
            }
        }
    }
}
