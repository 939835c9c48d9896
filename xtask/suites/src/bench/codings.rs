//! Size and speed by coding and brick size.

use super::measure::{Bench, on_threads, options, timed};
use super::report::{Cell, Report};
use anyhow::{Result, ensure};
use csv_format::{BrickSize, Coding, Reader};

const NOTE: &str = "The paper's Table 1. From Rust on one thread, into fresh memory.";

pub fn by_brick_size(bench: &Bench, report: &mut Report) -> Result<()> {
    let volume = bench.volume;
    for &coding in Coding::ALL {
        for side in BrickSize::ALL.iter().map(|brick| brick.side()) {
            let (mut bytes, mut encoding, mut decoding) = (0, 0.0, 0.0);
            let options = options(coding, side)?;
            on_threads(1, || {
                for _ in 0..bench.repeats {
                    let (file, seconds) = timed(|| csv_format::compress(&volume.source, &options));
                    let file = file?;
                    bytes = file.len();
                    encoding += seconds / f64::from(bench.repeats);
                    let (voxels, seconds) = timed(|| Reader::from_bytes(file)?.decompress());
                    decoding += seconds / f64::from(bench.repeats);
                    ensure!(*voxels? == *volume.voxels(), "{options:?} changed the volume");
                }
                Ok(())
            })?;
            report.table("codings", "Codings and brick sizes", NOTE).row([
                ("Volume", Cell::text(&volume.name)),
                ("Coding", Cell::text(coding)),
                ("Brick", Cell::count(side.into())),
                ("Bytes", Cell::count(bytes as u64)),
                ("Of raw", Cell::percent(bytes as f64 / volume.voxels().len() as f64)),
                ("Encode GB/s", Cell::number(volume.speed(encoding))),
                ("Decode GB/s", Cell::number(volume.speed(decoding))),
            ]);
        }
    }
    Ok(())
}
