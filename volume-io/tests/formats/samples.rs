use crate::{read, read_all};
use csv_format::{MemorySource, Region, Result, Source};
use rayon::prelude::*;
use sha2::{Digest, Sha256};
use std::path::{Path, PathBuf};
use volume_io::OpenOptions;

fn options(flags: &str) -> OpenOptions {
    let mut options = OpenOptions::default();
    for flag in flags.split_whitespace().collect::<Vec<_>>().chunks(2) {
        match flag[0] {
            "--dataset" => options.dataset = Some(flag[1].into()),
            "--dtype" => options.label_type = Some(flag[1].parse().unwrap()),
            "--select" => options.select.push(flag[1].parse().unwrap()),
            "--shape" => options.shape = Some(shape(flag[1])),
            other => panic!("unknown flag {other}"),
        }
    }
    options
}

fn shape(text: &str) -> [u64; 3] {
    text.split(',').map(|len| len.parse().unwrap()).collect::<Vec<_>>().try_into().unwrap()
}

/// The shape and the hash of the labels as little-endian 64-bit integers.
fn digest(path: &Path, flags: &str) -> Result<([u64; 3], String)> {
    let source = volume_io::open(path, &options(flags))?;
    let (info, voxels) = (source.info(), read_all(&*source)?);
    let size = info.label_type.size();
    let (mut hash, mut wide) = (Sha256::new(), [0; 8 << 10]);
    for batch in voxels.chunks(size << 10) {
        for (voxel, wide) in batch.chunks_exact(size).zip(wide.as_chunks_mut::<8>().0) {
            let bits = voxel.iter().rev().fold(0, |bits, &byte| bits << 8 | u64::from(byte));
            *wide = info.label_type.extend(bits).to_le_bytes();
        }
        hash.update(&wide[..batch.len() / size * 8]);
    }
    let inner = Region::new(info.shape.map(|len| len / 3), info.shape.map(|len| len - len / 4))?;
    let whole = MemorySource::new(info.clone(), voxels)?;
    assert!(read(&*source, inner)? == read(&whole, inner)?, "{}: a region differs", path.display());
    Ok((whole.info().shape, hash.finalize().iter().map(|byte| format!("{byte:02x}")).collect()))
}

/// What the message must say for each reason that the table gives.
fn causes(reason: &str) -> &'static [&'static str] {
    match reason.split(':').next().unwrap() {
        "two layers" => &["layer", "length 2", "layer=INDEX"],
        "two channels" => &["channel", "2 entries", "0=INDEX"],
        "fractional values" => &["the value ", " at x=", "not a whole number"],
        other => panic!("no expected message for {other}"),
    }
}

#[test]
#[ignore = "needs the sample files in CSVOL_SHARED"]
fn every_shared_sample_gives_its_hash_or_its_refusal() {
    let shared = std::env::var_os("CSVOL_SHARED").expect("CSVOL_SHARED is unset");
    let folder = PathBuf::from(shared).join("formats");
    let table = std::fs::read_to_string(folder.join("expected.tsv")).unwrap();
    let rows: Vec<Vec<&str>> = table.lines().skip(1).map(|row| row.split('\t').collect()).collect();
    assert!(!rows.is_empty());
    let check = |row: &Vec<&str>| {
        let found = digest(&folder.join(row[0]), row[1]).map_err(|error| error.to_string());
        let right = match (&found, row[2]) {
            (Err(message), "refuse") => causes(row[4]).iter().all(|cause| message.contains(cause)),
            (Ok(_), "refuse") | (Err(_), _) => false,
            (Ok(found), expected) => *found == (shape(expected), row[4].to_owned()),
        };
        (!right).then(|| format!("{}: {found:?}", row[0]))
    };
    let wrong: Vec<String> = rows.par_iter().filter_map(check).collect();
    assert!(wrong.is_empty(), "{wrong:#?}");
}
