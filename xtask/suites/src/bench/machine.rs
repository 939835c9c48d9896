//! What was measured, and on what.

use super::measure::{mean, timed};
use super::report::{Cell, Report};
use super::volume::Volume;
use anyhow::Result;
use csv_format::{Options, Reader, Source};
use std::hint::black_box;

pub fn describe(report: &mut Report, repeats: u32) -> Result<()> {
    let listing = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = listing.lines().find_map(|line| line.strip_prefix("model name")?.split_once(':'));

    // Far larger than any cache, and touched before it is timed.
    let mut memory = vec![1u64; 64 << 20];
    let gigabytes = size_of_val(&memory[..]) as f64 / 1e9;
    let sum = |memory: &[u64]| memory.iter().fold(0u64, |sum, word| sum.wrapping_add(*word));
    let read = mean(repeats, || Ok(timed(|| black_box(sum(black_box(&memory)))).1))?;
    let fill = mean(repeats, || Ok(timed(|| black_box(&mut memory).fill(black_box(2))).1))?;

    let note = format!(
        "Speeds are GB of raw voxels per second, from the mean time of {repeats} runs. Codecs \
         take turns, and every result is compared with its input. Reading or filling memory once, \
         on one thread, is the limit for any codec."
    );
    report.table("machine", "Machine", &note).row([
        ("CPU", Cell::text(model.map_or(std::env::consts::ARCH, |(_, name)| name.trim()))),
        ("Cores", Cell::count(std::thread::available_parallelism()?.get() as u64)),
        ("Read GB/s", Cell::number(gigabytes / read)),
        ("Fill GB/s", Cell::number(gigabytes / fill)),
    ]);
    Ok(())
}

pub fn describe_volume(volume: &Volume, report: &mut Report) -> Result<()> {
    let info = volume.source.info();
    let reader = Reader::from_bytes(csv_format::compress(&volume.source, &Options::default())?)?;
    report.table("volumes", "Volumes", "Shapes are x, y, z.").row([
        ("Volume", Cell::text(&volume.name)),
        ("Shape", Cell::text(info.shape.map(|side| side.to_string()).join(" × "))),
        ("Type", Cell::text(info.label_type)),
        ("Labels", Cell::count(reader.labels()?.len() as u64)),
        ("Raw bytes", Cell::count(info.raw_bytes())),
    ]);
    Ok(())
}
