//! The masks of all labels, one after the other.

use super::{Mask, Patch, gather};
use crate::scan::{Position, chunk_at};
use csv_format::{Need, Reader, Result};
use foldhash::HashMap;
use rayon::prelude::*;
use std::collections::VecDeque;

/// Labels are decoded in batches, since they share bricks. Counting a brick once for each label of
/// the batch that it holds, a batch has about this many voxels, of which it keeps only the runs.
const BATCH_VOXELS: u64 = 1 << 29;

/// The iterator that [`masks`] returns. It ends after an error.
#[derive(Debug)]
pub struct Masks {
    reader: Reader,
    /// The labels that are not decoded yet, each with its bricks.
    waiting: VecDeque<(u64, Vec<Position>)>,
    decoded: VecDeque<(u64, HashMap<Position, Patch>)>,
}

/// Every label but 0 with its mask, by rising value.
pub fn masks(reader: &Reader) -> Result<Masks> {
    let side = u64::from(reader.brick_size().side());
    let list_chunk = |index: u64| {
        let chunk = reader.chunk(index)?;
        let mut bricks_of = HashMap::<u64, Vec<Position>>::default();
        for brick in 0..chunk.brick_count() {
            let position = chunk.brick_region(brick).start().map(|at| at / side);
            let labels = chunk.palette(brick).iter().map(|&entry| chunk.labels()[entry as usize]);
            for label in labels.filter(|&label| label != 0) {
                let bricks = bricks_of.entry(label).or_default();
                if bricks.last() != Some(&position) {
                    bricks.push(position);
                }
            }
        }
        Ok(bricks_of)
    };
    let _ahead = reader.read_all_ahead(Need::Palettes);
    let chunks = (0..reader.chunk_count()).into_par_iter().map(list_chunk);
    let bricks_of: Result<_> = chunks.try_reduce(HashMap::default, |mut all, more| {
        more.into_iter().for_each(|(label, bricks)| all.entry(label).or_default().extend(bricks));
        Ok(all)
    });
    let mut waiting: Vec<_> = bricks_of?.into_iter().collect();
    waiting.sort_unstable_by_key(|(label, _)| reader.info().label_type.value(*label));
    Ok(Masks { reader: reader.clone(), waiting: waiting.into(), decoded: VecDeque::new() })
}

impl Masks {
    fn decode_batch(&mut self) -> Result<()> {
        let side = u64::from(self.reader.brick_size().side());
        let mut bricks = Vec::new();
        let mut group_of = HashMap::default();
        while (bricks.len() as u64) < BATCH_VOXELS / side.pow(3)
            && let Some((label, own)) = self.waiting.pop_front()
        {
            bricks.extend(own);
            group_of.insert(label, self.decoded.len());
            self.decoded.push_back((label, HashMap::default()));
        }
        // Chunk by chunk, so that each is parsed once.
        bricks.sort_unstable_by_key(|&at| (chunk_at(&self.reader, at.map(|at| at * side)), at));
        bricks.dedup();
        for (group, position, patch) in gather(&self.reader, &bricks, &group_of, &|_| true)?.patches
        {
            self.decoded[group].1.insert(position, patch);
        }
        Ok(())
    }
}

impl Iterator for Masks {
    type Item = Result<(u64, Mask)>;

    fn next(&mut self) -> Option<Self::Item> {
        let batch = if self.decoded.is_empty() { self.decode_batch() } else { Ok(()) };
        let next = batch.and_then(|()| {
            let next = self.decoded.pop_front();
            next.map(|(label, patches)| Ok((label, Mask::new(&self.reader, patches)?))).transpose()
        });
        if next.is_err() {
            self.waiting.clear();
            self.decoded.clear();
        }
        next.transpose()
    }
}
