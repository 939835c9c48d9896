//! Writes a draft as a file.

use crate::coder::{self, BATCH_LEN, Coder, Job};
use crate::draft::Draft;
use crate::report;
use crate::retrain::{new_tables, varied_bricks};
use crate::state::State;
use csv_format::brick_codec::Codec;
use csv_format::{ByteSource, Plan, Progress, Result};
use rayon::prelude::*;
use std::io::{BufWriter, Write};

/// The pages of a mapped file are handed back after this many of its chunks are copied.
const CHUNKS_BETWEEN_RELEASES: u64 = 128;

impl Draft {
    /// Writes the volume as a `.csvol` file, and returns its length. `progress` counts its voxels.
    ///
    /// Chunks are checked and copied, unless so much has changed that new tables make the file
    /// smaller. Then every brick is encoded again.
    pub fn write_to(&mut self, out: &mut dyn Write, progress: Progress<'_>) -> Result<u64> {
        self.settle()?;
        let tables = new_tables(&self.state, self.coding, progress)?;
        let plan = revised_plan(&self.state, tables.as_ref())?;
        write(&self.state, &plan, tables.as_ref(), out, progress)
    }
}

/// The header for the state's description, with its own tables or others.
pub(crate) fn revised_plan(state: &State, tables: Option<&Codec>) -> Result<Plan> {
    let codec = tables.unwrap_or(state.reader.codec());
    state.plan.revised(state.reader.info().clone(), codec.clone())
}

/// Writes the state's chunks as they are, or encoded with the other `tables` that `plan` has.
pub(crate) fn write(
    state: &State,
    plan: &Plan,
    tables: Option<&Codec>,
    out: &mut dyn Write,
    progress: Progress<'_>,
) -> Result<u64> {
    let chunk = |index: u64| {
        report(progress, plan.chunk_region(index).voxels())?;
        if (index + 1).is_multiple_of(CHUNKS_BETWEEN_RELEASES) {
            state.overlay.release();
        }
        if let Some(codec) = tables.filter(|_| !state.overlay.is_constant(index)) {
            return encode_again(state, plan, codec, index);
        }
        let mut bytes = state.overlay.chunk_bytes(index)?;
        plan.adopt_chunk(&state.plan, index, &mut bytes).map(|()| bytes)
    };
    let ahead = if tables.is_some() { 2 * rayon::current_num_threads() as u64 } else { 1 };
    let mut ready = Vec::new();
    plan.join(&mut BufWriter::new(out), |index| {
        if ready.is_empty() {
            let next: Vec<u64> = (index..plan.chunk_count().min(index + ahead)).rev().collect();
            ready = next.into_par_iter().map(chunk).collect::<Result<Vec<_>>>()?;
        }
        Ok(ready.pop().expect("there is a chunk of this number"))
    })
}

fn encode_again(state: &State, plan: &Plan, codec: &Codec, index: u64) -> Result<Vec<u8>> {
    let (reader, label_type) = (&state.reader, plan.info().label_type);
    let chunk = reader.chunk(index)?;
    let bricks = (0..chunk.brick_count()).map(|brick| coder::stored(&chunk, brick));
    let mut bricks = bricks.collect::<Result<Vec<_>>>()?;
    let varied: Vec<usize> = varied_bricks(&chunk).collect();
    let batches = varied.par_chunks(BATCH_LEN).map(|batch| {
        let jobs = batch.iter().map(|&brick| Job::unpainted(&chunk, brick));
        let jobs: Vec<Job<'_>> = jobs.collect::<Result<_>>()?;
        Coder::with(codec.brick_size(), codec.coding(), |coder| {
            coder.analyze_jobs(&jobs, reader.codec(), label_type)?;
            coder.encode(codec, label_type)
        })
    });
    let encoded = batches.collect::<Result<Vec<_>>>()?.into_iter().flatten();
    for (&brick, new) in varied.iter().zip(encoded) {
        bricks[brick] = new;
    }
    plan.assemble_chunk(index, &bricks)
}
