//! `csvol verify`.

use crate::args::{SourceArgs, about};
use crate::console::{self, Bar, count, harmless, sides};
use anyhow::{Result, bail};
use csv_format::{Damage, Error, LabelType, Reader, Region, Source};
use std::array::from_fn;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct Args {
    /// A .csvol file
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// Also compare every voxel with this volume, in any readable format
    #[arg(long, value_name = "SOURCE")]
    against: Option<PathBuf>,
    #[command(flatten)]
    source: SourceArgs,
}

pub fn run(args: Args) -> Result<()> {
    let source = args.against.as_ref().map(|path| args.source.open(path)).transpose()?;
    let (reader, name) = (sound_file(&args.input)?, args.input.display());
    let voxels = Region::whole(reader.info().shape).voxels();
    let mut verdict = format!("{name}: ok, {}", count(voxels, "voxel"));
    if let (Some(source), Some(path)) = (source, &args.against) {
        if let Some(difference) = compare(&reader, &*source)? {
            bail!("{name} differs from {}: {difference}", path.display());
        }
        verdict += &format!(", equal to {}", path.display());
    }
    console::results(|out| writeln!(out, "{}", harmless(verdict)))
}

fn check(reader: &Reader) -> Result<Vec<Damage>, Error> {
    let bar = Bar::new("checking", Region::whole(reader.info().shape).voxels());
    reader.verify(&|done| bar.advance(done))
}

/// Opens and checks a file. If it is damaged, lists the regions that a salvage would lose.
fn sound_file(path: &Path) -> Result<Reader> {
    let (cause, found) = match Reader::open(path).and_then(|reader| Ok((check(&reader)?, reader))) {
        Ok((damage, reader)) if damage.is_empty() => return Ok(reader),
        Ok((damage, _)) => (String::new(), damage),
        Err(Error::Damaged(cause)) if path.is_file() => (format!(" ({cause})"), Vec::new()),
        Err(error) => return Err(about(path)(error)),
    };
    // Where the index is at fault, fewer regions are lost than it seemed. A pipe cannot be read twice.
    let again = || Reader::open_damaged(path).and_then(|reader| check(&reader));
    let (lost, name) =
        (if path.is_file() { again().map_err(about(path))? } else { found }, path.display());
    let Some(first) = lost.first() else {
        bail!(
            "{name} has a damaged index{cause}; `csvol decompress --salvage` recovers every voxel"
        )
    };
    // The damage is the failure to report, even if the list of it cannot be written.
    let _ = console::results(|out| {
        lost.iter().try_for_each(|d| writeln!(out, "damaged {}: {}", d.region, harmless(&d.cause)))
    });
    bail!(
        "{name} is damaged in {}, first in {}{cause}; `csvol decompress --salvage` recovers the rest",
        count(lost.len() as u64, "region"),
        first.region
    )
}

/// How the labels differ in value, if they do. Their types need not be the same.
fn compare(reader: &Reader, source: &dyn Source) -> Result<Option<String>> {
    let (ours, theirs) = (reader.info(), source.info());
    if ours.shape != theirs.shape {
        return Ok(Some(format!(
            "its shape is {}, not {}",
            sides(ours.shape),
            sides(theirs.shape)
        )));
    }
    let wanted = [1024, 128, u64::from(reader.brick_size().side())];
    let tile = from_fn(|axis| wanted[axis].next_multiple_of(source.block_shape()[axis].max(1)));
    let bar = Bar::new("comparing", Region::whole(ours.shape).voxels());
    let (mut our_voxels, mut their_voxels) = (Vec::new(), Vec::new());
    let (mut differing, mut example) = (0, None);
    for region in Region::whole(ours.shape).tiles(tile) {
        let (our_read, their_read) = rayon::join(
            || read(reader, region, &mut our_voxels),
            || read(source, region, &mut their_voxels),
        );
        our_read.and(their_read)?;
        if ours.label_type != theirs.label_type || our_voxels != their_voxels {
            let pairs =
                values(&our_voxels, ours.label_type).zip(values(&their_voxels, theirs.label_type));
            for (index, (found, expected)) in (0..).zip(pairs).filter(|(_, (a, b))| a != b) {
                differing += 1;
                example.get_or_insert_with(|| {
                    let ([x, y, z], [width, height, _]) = (region.start(), region.shape());
                    let (x, y, z) =
                        (x + index % width, y + index / width % height, z + index / width / height);
                    format!("at {x},{y},{z} it has {found}, not {expected}")
                });
            }
        }
        bar.advance(region.voxels());
    }
    Ok(example.map(|example| format!("{} in all; {example}", count(differing, "voxel"))))
}

fn read(source: &dyn Source, region: Region, voxels: &mut Vec<u8>) -> Result<(), Error> {
    let bytes = region.voxels().saturating_mul(source.info().label_type.size() as u64);
    let len = usize::try_from(bytes).unwrap_or(usize::MAX);
    let more = len.saturating_sub(voxels.len());
    voxels.try_reserve_exact(more).map_err(|_| Error::OutOfMemory(bytes))?;
    voxels.resize(len, 0);
    source.read(region, voxels)
}

fn values(voxels: &[u8], label_type: LabelType) -> impl Iterator<Item = i128> {
    voxels.chunks_exact(label_type.size()).map(move |voxel| {
        let append = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
        let bits = match cfg!(target_endian = "little") {
            true => voxel.iter().rev().fold(0, append),
            false => voxel.iter().fold(0, append),
        };
        label_type.value(label_type.extend(bits))
    })
}
