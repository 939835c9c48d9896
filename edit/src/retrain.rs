//! Decides whether a save keeps the file's tables or trains new ones.
//!
//! New tables mean encoding every brick again, so they are only tried when a volume has changed or
//! grown much, and only taken when they make the file smaller. A file does not say what its tables
//! were trained on. Growth is therefore measured on a fixed ladder of sizes: a volume that is filled
//! over many openings still gets a trial at each rung, and all trials together cost a few times what
//! the last one does.

use crate::coder::{BATCH_LEN, Coder, Job};
use crate::report;
use crate::state::State;
use csv_format::brick_codec::{Codec, Statistics};
use csv_format::{ByteSource, Chunk, Coding, Progress, Result};
use rayon::prelude::*;
use std::sync::{Mutex, PoisonError};

/// A trial is due when one in this many of the varied bricks has changed.
const CHANGED_ONE_IN: u64 = 4;

/// How many rungs of the ladder lie between a size and its double.
const RUNGS_PER_DOUBLING: f64 = 4.0;

/// Bricks that grow by this many times the mean brick's size are outliers, such as a patch of noise.
const OUTLIER_GROWTH: u64 = 4;

/// The share of a file that new tables have to save.
const LEAST_GAIN: f64 = 0.02;

/// As for `compress`, the sample has this many voxels, or 1/512 of all up to eight times as many.
const SAMPLE_VOXELS: u64 = 1 << 25;

/// New tables are judged on other bricks than they were trained on, and on fewer.
const TRAINED_PER_JUDGED: u64 = 4;

/// The tables for a file in `coding`, unless those that the state has should stay.
pub(crate) fn new_tables(
    state: &State,
    coding: Coding,
    progress: Progress<'_>,
) -> Result<Option<Codec>> {
    let has_tables = state.reader.coding() == coding;
    if has_tables && (coding == Coding::Nibble || state.overlay.replaced().len() == 0) {
        return Ok(None);
    }
    let growth = has_tables.then(|| Growth::of(state)).transpose()?;
    if growth.as_ref().is_some_and(Growth::is_surely_slight) {
        return Ok(None);
    }
    let census = Census::take(state, progress)?;
    if growth.is_some_and(|growth| !growth.calls_for_trial(census.varied)) {
        return Ok(None);
    }
    let codec = census.train(coding)?;
    Ok((!has_tables || census.gain(&codec)? >= LEAST_GAIN).then_some(codec))
}

/// How a state differs from its file. Bricks are counted in the replaced chunks alone.
struct Growth {
    changed: u64,
    /// Bricks that are not constant.
    varied_before: u64,
    varied: u64,
    bytes_before: u64,
    bytes: u64,
}

impl Growth {
    fn of(state: &State) -> Result<Self> {
        let State { overlay, reader, .. } = state;
        let mut growth = Self {
            changed: 0,
            varied_before: 0,
            varied: 0,
            bytes_before: overlay.base.file_len(),
            bytes: overlay.size(),
        };
        for index in overlay.replaced() {
            let (new, old) = rayon::join(|| reader.chunk(index), || overlay.base.chunk(index));
            // A damaged chunk may have been written over, and counts as constant.
            let (new, old) = (new?, old.ok());
            // Telling bricks apart by their lengths misses a few, and reads no stream.
            let lengths =
                |chunk: &Chunk, at: usize| (chunk.palette(at).len(), chunk.detail_len(at));
            for brick in 0..new.brick_count() {
                let before = old.as_ref().map_or((1, 0), |old| lengths(old, brick));
                let now = lengths(&new, brick);
                growth.changed += u64::from(before != now);
                growth.varied_before += u64::from(before.0 > 1);
                growth.varied += u64::from(now.0 > 1);
            }
        }
        Ok(growth)
    }

    /// Whether no trial is due, whatever the other chunks hold.
    fn is_surely_slight(&self) -> bool {
        self.changed * CHANGED_ONE_IN <= self.varied
            && self.varied <= self.varied_before
            && rung(self.bytes) <= rung(self.bytes_before)
    }

    /// For a volume that now has `all_varied` varied bricks.
    fn calls_for_trial(&self, all_varied: u64) -> bool {
        let Self { changed, bytes_before, bytes, .. } = *self;
        let all_before = all_varied + self.varied_before - self.varied;
        let usual_growth = OUTLIER_GROWTH * changed * (bytes_before / all_before.max(1));
        changed * CHANGED_ONE_IN > all_varied
            || rung(all_varied) > rung(all_before)
            || rung(bytes) > rung(bytes_before) && bytes - bytes_before <= usual_growth
    }
}

/// How many varied bricks, which are those that are not constant, each chunk has.
struct Census<'a> {
    state: &'a State,
    /// The number and the count of each chunk that may have any.
    chunks: Vec<(u64, u64)>,
    varied: u64,
    progress: Progress<'a>,
}

pub(crate) fn varied_bricks(chunk: &Chunk) -> impl Iterator<Item = usize> {
    (0..chunk.brick_count()).filter(|&brick| chunk.palette(brick).len() > 1)
}

impl<'a> Census<'a> {
    fn take(state: &'a State, progress: Progress<'a>) -> Result<Self> {
        let chunks = (0..state.reader.chunk_count()).into_par_iter();
        let chunks = chunks.filter(|&index| !state.overlay.is_constant(index)).map(|index| {
            report(progress, 0)?;
            Ok((index, varied_bricks(&state.reader.chunk(index)?).count() as u64))
        });
        let chunks: Vec<(u64, u64)> = chunks.collect::<Result<_>>()?;
        Ok(Self { state, varied: chunks.iter().map(|it| it.1).sum(), chunks, progress })
    }

    fn sample_len(&self) -> u64 {
        let least = SAMPLE_VOXELS / u64::from(self.state.reader.brick_size().side()).pow(3);
        (self.varied / 512).clamp(least, 8 * least).min(self.varied)
    }

    fn train(&self, coding: Coding) -> Result<Codec> {
        let (size, count) = (self.state.reader.brick_size(), self.sample_len());
        let idle = Mutex::new(Vec::new());
        let lock = || idle.lock().unwrap_or_else(PoisonError::into_inner);
        self.analyze_sample(count, 0, coding, |coder, _| {
            let spare = lock().pop();
            let mut statistics = spare.unwrap_or_else(|| Statistics::new(size, coding));
            coder.symbols().iter().for_each(|symbols| statistics.add(symbols));
            lock().push(statistics);
            Ok(())
        })?;
        let mut all = lock().pop().unwrap_or_else(|| Statistics::new(size, coding));
        lock().iter().for_each(|more| all.merge(more));
        Ok(Codec::train(&all, self.varied.div_ceil(count.max(1)).max(1)))
    }

    /// The share of the file that `codec` would save.
    fn gain(&self, codec: &Codec) -> Result<f64> {
        let reader = &self.state.reader;
        let count = self.sample_len().div_ceil(TRAINED_PER_JUDGED);
        let stream_bytes = |coarse: &[u8], detail: &[u8]| (coarse.len() + detail.len()) as i64;
        let saved =
            self.analyze_sample(count, self.sample_len(), codec.coding(), |coder, jobs| {
                let new = coder.encode(codec, reader.info().label_type)?;
                let new: i64 = new.iter().map(|it| stream_bytes(&it.coarse, &it.detail)).sum();
                let old = jobs.iter().map(|it| stream_bytes(&it.brick.coarse, &it.brick.detail));
                Ok(old.sum::<i64>() - new)
            })?;
        let in_streams =
            saved.iter().sum::<i64>() as f64 * self.varied as f64 / count.max(1) as f64;
        let in_tables = reader.codec().to_bytes().len() as f64 - codec.to_bytes().len() as f64;
        Ok((in_streams + in_tables) / reader.file_len() as f64)
    }

    /// Analyses `count` varied bricks that are spread over the volume, and visits them in batches.
    fn analyze_sample<T: Send>(
        &self,
        count: u64,
        seed: u64,
        coding: Coding,
        visit: impl Fn(&mut Coder, &[Job<'_>]) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let reader = &self.state.reader;
        let each = self.sample(count, seed).into_par_iter().map(|(index, picks)| {
            report(self.progress, 0)?;
            let chunk = reader.chunk(index)?;
            let varied: Vec<usize> = varied_bricks(&chunk).collect();
            let jobs = picks.iter().map(|&pick| Job::unpainted(&chunk, varied[pick]));
            let jobs: Vec<Job<'_>> = jobs.collect::<Result<_>>()?;
            let batches = jobs.par_chunks(BATCH_LEN).map(|jobs| {
                Coder::with(reader.brick_size(), coding, |coder| {
                    coder.analyze_jobs(jobs, reader.codec(), reader.info().label_type)?;
                    visit(coder, jobs)
                })
            });
            batches.collect::<Result<Vec<T>>>()
        });
        Ok(each.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
    }

    /// One varied brick from each of `count` equal stretches of them: for each chunk that has any,
    /// their places among its varied bricks.
    fn sample(&self, count: u64, seed: u64) -> Vec<(u64, Vec<usize>)> {
        let stretch_start = |i: u64| u128::from(i) * u128::from(self.varied) / u128::from(count);
        let picks = (0..count).map(|i| {
            // The place in the stretch follows the golden ratio, which no grid lines up with.
            let fraction = u128::from((seed + i + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
            let (start, end) = (stretch_start(i), stretch_start(i + 1));
            (start + (((end - start) * fraction) >> 64)) as u64
        });
        let (mut picks, mut passed) = (picks.peekable(), 0);
        let by_chunk = self.chunks.iter().map(|&(index, varied)| {
            let own = std::iter::from_fn(|| picks.next_if(|&pick| pick < passed + varied));
            let own: Vec<usize> = own.map(|pick| (pick - passed) as usize).collect();
            passed += varied;
            (index, own)
        });
        by_chunk.filter(|(_, own)| !own.is_empty()).collect()
    }
}

fn rung(size: u64) -> u32 {
    (((size + 1) as f64).log2() * RUNGS_PER_DOUBLING) as u32
}
