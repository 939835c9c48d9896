//! Each label's size and place.

use super::sums::{Brick, Sums};
use super::{Chunk, Reader};
use crate::pool::lock;
use crate::source::report;
use crate::{Need, Progress, Region, Result};
use brick_codec::Decoder;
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

impl Reader {
    /// The size and place of every label, by rising value. Memory grows with the number of labels,
    /// not of voxels.
    pub fn label_stats(&self, progress: Progress<'_>) -> Result<Vec<LabelStats>> {
        let _ahead = self.read_all_ahead(Need::Detail);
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
            let centroid = sums.coordinates.map(|sum| sum as f64 / sums.voxels as f64);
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
    for brick in 0..chunk.brick_count() {
        if let [only] = chunk.palette(brick) {
            let region = chunk.brick_region(brick);
            sums[*only as usize].add(&Sums::of_box(region.start(), region.end()));
        }
    }
    let simd = brick_codec::simd_level();
    chunk.decode_each(decoder, |brick, decoded| {
        let (corner, palette) = (chunk.brick_region(brick).start(), chunk.palette(brick));
        Brick { decoded, side, corner, palette }.add_to(simd, &mut sums);
    })?;
    Ok(sums)
}
