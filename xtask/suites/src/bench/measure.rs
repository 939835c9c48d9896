//! Timing, for the parts that are measured in this program.

use super::volume::Volume;
use anyhow::Result;
use csv_format::{BrickSize, Coding, Options};
use std::time::Instant;

/// What a part measures, and how many times.
pub struct Bench<'a> {
    pub volume: &'a Volume,
    pub repeats: u32,
}

pub fn options(coding: Coding, side: u32) -> Result<Options> {
    let mut options = Options::default();
    options.coding = coding;
    options.brick = BrickSize::new(side)?;
    Ok(options)
}

/// The result of `work` and the seconds that it took.
pub fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let started = Instant::now();
    (work(), started.elapsed().as_secs_f64())
}

/// The mean of the times that `run` returns.
pub fn mean(repeats: u32, mut run: impl FnMut() -> Result<f64>) -> Result<f64> {
    (0..repeats).map(|_| Ok(run()? / f64::from(repeats))).sum()
}

pub fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build()?.install(work)
}
