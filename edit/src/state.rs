//! A volume between two edits, and how changes lead from one such state to the next.

use crate::changes::{Change, Changes};
use crate::coder::{self, BATCH_LEN, Coder, Job};
use crate::grid::{BrickId, Grid, extent_of};
use crate::overlay::Overlay;
use crate::store::{Blob, Store};
use csv_format::{EncodedBrick, Metadata, Plan, Reader, Region, Result, VolumeInfo};
use rayon::prelude::*;
use std::sync::Arc;

/// It never changes, so a failed edit leaves nothing half done.
#[derive(Clone)]
pub(crate) struct State {
    pub overlay: Arc<Overlay>,
    /// Reads the overlay.
    pub reader: Reader,
    /// The base's header, to which all of the overlay's chunks are tied.
    pub plan: Arc<Plan>,
}

/// A chunk that was put together anew.
struct Rebuilt {
    chunk: u64,
    bytes: Blob,
    /// The bricks that differ, numbered through the whole volume.
    changed: Vec<u64>,
}

impl State {
    pub fn new(base: Reader) -> Result<Self> {
        let plan = Arc::new(base.plan());
        let overlay = Arc::new(Overlay::new(base.clone())?);
        // A reader of its own, since the next state takes its cache.
        let reader = base.with_source(overlay.clone(), base.info().clone())?;
        reader.set_cache_size(base.cache_size());
        Ok(Self { overlay, reader, plan })
    }

    /// The same voxels with another description.
    pub fn with_info(&self, info: VolumeInfo) -> Result<Self> {
        self.successor(Arc::clone(&self.overlay), info, &[])
    }

    pub fn with_changes(&self, changes: &Changes, store: &Arc<Store>) -> Result<Self> {
        let changes = changes.list();
        let by_chunk: Vec<_> = changes.chunk_by(|a, b| a.0.chunk == b.0.chunk).collect();
        let rebuilt = by_chunk.into_par_iter().map(|changes| self.rebuild(changes, store));
        let rebuilt: Vec<Rebuilt> = rebuilt.filter_map(Result::transpose).collect::<Result<_>>()?;
        if rebuilt.is_empty() {
            return Ok(self.clone());
        }
        let changed: Vec<u64> = rebuilt.iter().flat_map(|it| &it.changed).copied().collect();
        let overlay = self.overlay.with(rebuilt.into_iter().map(|it| (it.chunk, it.bytes)));
        let mut info = self.reader.info().clone();
        info.metadata.iter_mut().for_each(Metadata::note_painting);
        self.successor(Arc::new(overlay), info, &changed)
    }

    fn successor(&self, overlay: Arc<Overlay>, info: VolumeInfo, changed: &[u64]) -> Result<Self> {
        let reader = self.reader.with_source(overlay.clone(), info)?;
        reader.inherit_cache(&self.reader, changed);
        Ok(Self { overlay, reader, plan: Arc::clone(&self.plan) })
    }

    /// Applies the changes of one chunk. There is no result if they leave it as it was.
    fn rebuild(
        &self,
        changes: &[(BrickId, &Change)],
        store: &Arc<Store>,
    ) -> Result<Option<Rebuilt>> {
        let (index, grid) = (changes[0].0.chunk, Grid::of(&self.reader));
        let regions: Vec<Region> =
            self.plan.chunk_region(index).tiles([grid.brick_side; 3]).collect();
        let replaced = changes.iter().filter(|(_, change)| change.replacement.is_some());
        // A chunk that is written whole is not read, which also mends a damaged one.
        let old =
            (replaced.count() < regions.len()).then(|| self.reader.chunk(index)).transpose()?;
        let mut bricks: Vec<EncodedBrick<'_>> = match &old {
            Some(old) => {
                (0..regions.len()).map(|at| coder::stored(old, at)).collect::<Result<_>>()?
            }
            None => vec![EncodedBrick::constant(0); regions.len()],
        };

        let painted = self.paint(changes, &bricks, &regions)?;
        let unpainted = changes.iter().filter(|(_, change)| change.runs.is_empty());
        let unpainted = unpainted.filter_map(|(id, change)| {
            Some((id.brick, coder::borrowed(change.replacement.as_ref()?)))
        });
        let mut changed = Vec::new();
        for (at, new) in unpainted.chain(painted) {
            if old.is_none() || !is_same(&bricks[at], &new) {
                changed.push(grid.brick_number(regions[at].start()));
                bricks[at] = new;
            }
        }
        if changed.is_empty() {
            return Ok(None);
        }
        // The label table is made from the palettes, so a label that was painted over leaves it.
        let bytes = store.put(self.plan.assemble_chunk(index, &bricks)?)?;
        Ok(Some(Rebuilt { chunk: index, bytes, changed }))
    }

    /// Each brick of a chunk that has runs, with its number, after they are painted.
    fn paint<'a>(
        &self,
        changes: &[(BrickId, &Change)],
        bricks: &[EncodedBrick<'_>],
        regions: &[Region],
    ) -> Result<Vec<(usize, EncodedBrick<'a>)>> {
        let (codec, label_type) = (self.reader.codec(), self.reader.info().label_type);
        let with_runs: Vec<_> = changes.iter().filter(|it| !it.1.runs.is_empty()).collect();
        let batches = with_runs.par_chunks(BATCH_LEN).map(|batch| {
            let jobs = batch.iter().map(|(id, change)| Job {
                brick: coder::borrowed(change.replacement.as_ref().unwrap_or(&bricks[id.brick])),
                extent: extent_of(regions[id.brick]),
                runs: &change.runs,
            });
            Coder::with(codec.brick_size(), codec.coding(), |coder| {
                coder.analyze_jobs(&jobs.collect::<Vec<_>>(), codec, label_type)?;
                coder.encode(codec, label_type)
            })
        });
        let encoded = batches.collect::<Result<Vec<_>>>()?.into_iter().flatten();
        Ok(with_runs.iter().map(|(id, _)| id.brick).zip(encoded).collect())
    }
}

fn is_same(a: &EncodedBrick<'_>, b: &EncodedBrick<'_>) -> bool {
    a.palette == b.palette && a.coarse == b.coarse && a.detail == b.detail
}
