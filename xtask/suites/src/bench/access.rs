//! Work on parts of a volume: small files, one region of a large one, and label tables.

use super::measure::{Bench, best, on_threads, timed};
use super::report::{Cell, Report};
use anyhow::{Result, ensure};
use csv_format::{MemorySource, Options, Reader, Region, Source, VolumeInfo};
use std::fs;
use std::path::Path;

fn cut(source: &dyn Source, region: Region) -> Result<Vec<u8>> {
    let mut voxels = vec![0; region.voxels() as usize * source.info().label_type.size()];
    source.read(region, &mut voxels)?;
    Ok(voxels)
}

pub fn cutouts(bench: &mut Bench, report: &mut Report) -> Result<()> {
    const NOTE: &str = "Each 64³ cut-out of the volume as its own file, with default options.";
    let (source, mut bytes) = (&bench.volume.source, 0);
    for region in Region::whole(source.info().shape).tiles([64; 3]) {
        let (info, voxels) =
            (VolumeInfo::new(region.shape(), source.info().label_type), cut(source, region)?);
        let file = csv_format::compress(&MemorySource::new(info, &voxels)?, &Options::default())?;
        bytes += file.len() as u64;
        ensure!(*Reader::from_bytes(file)?.decompress()? == *voxels, "cut-out {region} changed");
    }
    let crackle = bench.peer("crackle-cutouts")?.bytes;
    report.table("cutouts", "Small files", NOTE).row([
        ("Volume", Cell::text(&bench.volume.name)),
        ("csvol bytes", Cell::count(bytes)),
        ("crackle bytes", Cell::count(crackle)),
        ("Size / crackle", Cell::number(bytes as f64 / crackle as f64)),
    ]);
    Ok(())
}

/// A volume repeated along z.
struct Stacked<'a> {
    info: VolumeInfo,
    layer: &'a dyn Source,
}

impl Source for Stacked<'_> {
    fn info(&self) -> &VolumeInfo {
        &self.info
    }

    fn read(&self, region: Region, mut out: &mut [u8]) -> csv_format::Result<()> {
        let depth = self.layer.info().shape[2];
        region.tiles([u64::MAX, u64::MAX, depth]).try_for_each(|part| {
            let (mut start, mut end) = (part.start(), part.end());
            let below = start[2] / depth * depth;
            (start[2], end[2]) = (start[2] - below, end[2] - below);
            let len = part.voxels() as usize * self.info.label_type.size();
            let voxels = out.split_off_mut(..len).expect("the buffer fits the region");
            self.layer.read(Region::new(start, end)?, voxels)
        })
    }
}

pub fn access(bench: &mut Bench, report: &mut Report) -> Result<()> {
    const NOTE: &str = "One thread, default options, opening the file included. The region is 64³ \
        near the middle; the tenfold file is the volume repeated along z. Remapping changes every \
        label and writes to memory.";
    let (source, options) = (&bench.volume.source, Options::default());
    let (shape, label_type) = (source.info().shape, source.info().label_type);
    let info = VolumeInfo::new([shape[0], shape[1], 10 * shape[2]], label_type);
    let (single, tenfold) = (bench.scratch("single.csvol"), bench.scratch("tenfold.csvol"));
    fs::write(&single, csv_format::compress(source, &options)?)?;
    fs::write(&tenfold, csv_format::compress(&Stacked { info, layer: source }, &options)?)?;

    let start = shape.map(|side| side / 128 * 64);
    let region = Region::new(start, start.map(|c| c + 64))?.intersect(Region::whole(shape));
    let (expected, labels) = (cut(source, region)?, Reader::open(&single)?.labels()?);
    // Short times need more tries to find a quiet one.
    let (repeats, decode) = (10 * bench.repeats, bench.ours(&options, 1)?.decode);
    let [small, large, listing, remapping] = on_threads(1, || {
        let read = |path: &Path| {
            let (voxels, seconds) =
                timed(|| Reader::open(path)?.view(0, Some(region))?.decompress());
            ensure!(*voxels? == *expected, "region {region} changed");
            Ok(seconds)
        };
        let list = || {
            let (found, seconds) = timed(|| Reader::open(&single)?.labels());
            found.map(|_| seconds).map_err(Into::into)
        };
        let map = labels.iter().copied().zip(labels.iter().rev().copied()).collect();
        let remap = || {
            let (bytes, seconds) = timed(|| Reader::open(&single)?.remap(&map, &mut Vec::new()));
            bytes.map(|_| seconds).map_err(Into::into)
        };
        let (small, large) = (best(repeats, || read(&single))?, best(repeats, || read(&tenfold))?);
        Ok([small, large, best(repeats, list)?, best(repeats, remap)?])
    })?;
    report.table("access", "Regions and labels", NOTE).row([
        ("Volume", Cell::text(&bench.volume.name)),
        ("Region ms", Cell::number(1e3 * small)),
        ("From tenfold file ms", Cell::number(1e3 * large)),
        ("List labels ms", Cell::number(1e3 * listing)),
        ("Remap ms", Cell::number(1e3 * remapping)),
        ("Decode all ms", Cell::number(1e3 * decode)),
    ]);
    Ok(())
}
