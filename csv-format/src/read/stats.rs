//! Each label's size and place.

use super::{Chunk, Reader};
use crate::pool::lock;
use crate::source::report;
use crate::{Progress, Region, Result};
use brick_codec::{Decoded, Decoder};
use rayon::prelude::*;
use std::collections::HashMap;
use std::sync::Mutex;

/// The size and place of one label, in voxels.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LabelStats {
    /// The label.
    pub label: u64,
    /// How many voxels have it.
    pub voxels: u64,
    /// The smallest box that holds them.
    pub bounds: Region,
    /// The mean of their x, y and z.
    pub centroid: [f64; 3],
}

/// Exact sums, so that the result does not depend on the order of adding.
#[derive(Clone, Copy)]
struct Sums<T> {
    voxels: u64,
    /// Twice the sum of each coordinate.
    doubled: [T; 3],
    start: [u32; 3],
    end: [u32; 3],
}

impl<T: Copy + Default + std::ops::AddAssign> Sums<T> {
    fn none() -> Self {
        Self { voxels: 0, doubled: [T::default(); 3], start: [u32::MAX; 3], end: [0; 3] }
    }

    #[inline]
    fn add<U: Copy + Into<T>>(&mut self, other: &Sums<U>) {
        self.voxels += other.voxels;
        for axis in 0..3 {
            self.doubled[axis] += other.doubled[axis].into();
            self.start[axis] = self.start[axis].min(other.start[axis]);
            self.end[axis] = self.end[axis].max(other.end[axis]);
        }
    }
}

impl Sums<u64> {
    /// Of a box within one chunk, for which 64 bits are enough.
    #[inline]
    fn of_box(start: [u64; 3], end: [u64; 3]) -> Self {
        let voxels = (0..3).map(|axis| end[axis] - start[axis]).product();
        let doubled = [0, 1, 2].map(|axis| voxels * (start[axis] + end[axis] - 1));
        Self { voxels, doubled, start: start.map(|at| at as u32), end: end.map(|at| at as u32) }
    }
}

impl Reader {
    /// The size and place of every label, by rising value. Memory grows with the number of labels,
    /// not of voxels.
    pub fn label_stats(&self, progress: Progress<'_>) -> Result<Vec<LabelStats>> {
        let all = Mutex::new(HashMap::<u64, Sums<u128>>::new());
        (0..self.chunk_count()).into_par_iter().try_for_each(|index| {
            let chunk = self.chunk(index)?;
            let sums = self.with_decoder(|decoder| {
                sum_chunk(&chunk, decoder, self.brick_size().side() as usize)
            })?;
            let mut all = lock(&all);
            for (&label, sums) in
                chunk.labels().iter().zip(&sums).filter(|(_, sums)| sums.voxels > 0)
            {
                all.entry(label).or_insert_with(Sums::none).add(sums);
            }
            drop(all);
            report(progress, chunk.region())
        })?;
        let all = std::mem::take(&mut *lock(&all)).into_iter().map(|(label, sums)| {
            let bounds = Region::new(sums.start.map(u64::from), sums.end.map(u64::from))?;
            let centroid = sums.doubled.map(|doubled| (doubled / 2) as f64 / sums.voxels as f64);
            Ok(LabelStats { label, voxels: sums.voxels, bounds, centroid })
        });
        let mut all = all.collect::<Result<Vec<_>>>()?;
        all.sort_unstable_by_key(|stats| self.info().label_type.value(stats.label));
        Ok(all)
    }
}

/// The sums for each entry of the chunk's label table.
fn sum_chunk(chunk: &Chunk, decoder: &mut Decoder, side: usize) -> Result<Vec<Sums<u64>>> {
    let mut sums = vec![Sums::<u64>::none(); chunk.labels().len()];
    let (mut decoded, mut positions) = (Decoded::default(), vec![0; side.pow(3)]);
    for brick in 0..chunk.brick_count() {
        let (region, palette) = (chunk.brick_region(brick), chunk.palette(brick));
        if let [only] = palette {
            sums[*only as usize].add(&Sums::of_box(region.start(), region.end()));
            continue;
        }
        chunk.decode(decoder, brick, 0, &mut decoded)?;
        decoded.positions(&mut positions);
        let ([x0, y0, z0], [width, height, depth]) = (region.start(), decoded.extent());
        for (z, slice) in (z0..).zip(positions.chunks(side * side).take(depth)) {
            for (y, row) in (y0..).zip(slice.chunks(side).take(height)) {
                let mut x = x0;
                for run in row[..width].chunk_by(|a, b| a == b) {
                    let end = x + run.len() as u64;
                    sums[palette[run[0] as usize] as usize]
                        .add(&Sums::of_box([x, y, z], [end, y + 1, z + 1]));
                    x = end;
                }
            }
        }
    }
    Ok(sums)
}
