//! Timed and verified round trips of one volume.

use super::peers;
use super::volume::Volume;
use anyhow::{Result, ensure};
use csv_format::{BrickSize, Coding, Options, Reader};
use std::collections::HashMap;
use std::path::PathBuf;
use std::time::Instant;
use tempfile::TempDir;
use volume_io::WriteOptions;

/// A round trip's size, and its best time in seconds each way.
#[derive(Clone, Copy)]
pub struct Trip {
    pub bytes: u64,
    pub encode: f64,
    pub decode: f64,
}

/// Measures one volume. Tables that show the same round trip share one measurement of it.
pub struct Bench<'a> {
    pub volume: &'a Volume,
    pub repeats: u32,
    /// In memory, where the system has a file system there.
    scratch: TempDir,
    trips: HashMap<String, Trip>,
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

/// The least of the times that `run` returns.
pub fn best(repeats: u32, mut run: impl FnMut() -> Result<f64>) -> Result<f64> {
    (0..repeats).try_fold(f64::INFINITY, |best, _| Ok(best.min(run()?)))
}

pub fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build()?.install(work)
}

impl<'a> Bench<'a> {
    pub fn new(volume: &'a Volume, repeats: u32) -> Result<Self> {
        let scratch = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir())?;
        Ok(Self { volume, repeats, scratch, trips: HashMap::new() })
    }

    pub fn scratch(&self, name: &str) -> PathBuf {
        self.scratch.path().join(name)
    }

    /// The volume as a `.npy` file.
    pub fn npy(&self) -> Result<PathBuf> {
        let path = self.scratch("volume.npy");
        if !path.exists() {
            volume_io::write(&path, &self.volume.source, &WriteOptions::default(), &|_| true)?;
        }
        Ok(path)
    }

    fn once(&mut self, key: String, measure: impl FnOnce(&Self) -> Result<Trip>) -> Result<Trip> {
        let trip = self.trips.get(&key).map_or_else(|| measure(self), |&trip| Ok(trip))?;
        Ok(*self.trips.entry(key).or_insert(trip))
    }

    /// Another codec. Those that take many seconds run once.
    pub fn peer(&mut self, name: &str) -> Result<Trip> {
        let repeats = if matches!(name, "crackle" | "zstd") { self.repeats } else { 1 };
        self.once(name.to_owned(), |bench| peers::measure(name, &bench.npy()?, repeats))
    }

    /// csvol in memory. Decoding starts from the file's bytes and includes allocating the output.
    pub fn ours(&mut self, options: &Options, threads: usize) -> Result<Trip> {
        self.once(format!("{} {} {threads}", options.coding, options.brick), |bench| {
            on_threads(threads, || {
                let mut trip = Trip { bytes: 0, encode: f64::INFINITY, decode: f64::INFINITY };
                for _ in 0..bench.repeats {
                    let (file, encode) =
                        timed(|| csv_format::compress(&bench.volume.source, options));
                    let file = file?;
                    let bytes = file.len() as u64;
                    let (voxels, decode) = timed(|| Reader::from_bytes(file)?.decompress());
                    ensure!(*voxels? == *bench.volume.voxels(), "{options:?} changed the volume");
                    trip = Trip {
                        bytes,
                        encode: trip.encode.min(encode),
                        decode: trip.decode.min(decode),
                    };
                }
                Ok(trip)
            })
        })
    }
}
