//! Damage to the files in `tests/small`, whose formats are read but not written.

use crate::{open, read, read_all};
use csv_format::{Error, Region, Result};
use std::fs;
use std::path::Path;

const MUTATIONS: usize = 400;

/// The voxels, unless damage has made the volume too large to be worth reading. Its last voxel
/// must be the same when it is read alone.
fn load(path: &Path, bytes: &[u8]) -> Result<Option<Vec<u8>>> {
    // Truncating instead would make some file systems wait for the disk each time.
    let _ = fs::remove_file(path);
    fs::write(path, bytes).unwrap();
    let source = open(path)?;
    let shape = source.info().shape;
    if source.info().raw_bytes() > 1 << 20 || shape.contains(&0) {
        return Ok(None);
    }
    let voxels = read_all(&*source)?;
    let last = read(&*source, Region::new(shape.map(|len| len - 1), shape)?)?;
    assert!(voxels.ends_with(&last), "{path:?}");
    Ok(Some(voxels))
}

/// Calls `check` with a scratch path of each file's name, its bytes and its voxels.
fn each_file(check: impl Fn(&Path, &[u8], &[u8])) {
    let scratch = tempfile::tempdir().unwrap();
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/small");
    let mut count = 0;
    for entry in folder.read_dir().unwrap().map(Result::unwrap) {
        if entry.path().extension().is_some_and(|ending| ending != "md") {
            let path = scratch.path().join(entry.file_name());
            let sound = fs::read(entry.path()).unwrap();
            check(&path, &sound, &load(&path, &sound).unwrap().unwrap());
            count += 1;
        }
    }
    assert!(count >= 18);
}

#[test]
fn a_file_cut_in_its_voxels_is_damaged_and_none_is_misread() {
    each_file(|path, sound, voxels| {
        for len in 0..sound.len() {
            match load(path, &sound[..len]) {
                Ok(found) => assert_eq!(found.as_deref(), Some(voxels), "{path:?} cut at {len}"),
                Err(Error::DamagedSource(_)) => {}
                // A shorter start may be of no format, or a sound file without a volume.
                Err(other) => assert!(len < sound.len() * 4 / 5, "cut at {len}: {other}"),
            }
        }
    });
}

#[test]
fn no_mutation_causes_a_panic_or_passes_a_checksum() {
    each_file(|path, sound, voxels| {
        let mut state = sound.len() as u64;
        let mut random = |below: usize| {
            state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            (state >> 33) as usize % below
        };
        let checksummed = sound.starts_with(b"crkl\x01");
        for number in 0..MUTATIONS {
            let mut bytes = sound.to_vec();
            for _ in 0..=random(3) {
                let at = random(bytes.len());
                let end = bytes.len().min(at + 1 + random(8));
                match random(7) {
                    0 => bytes[at] = random(256) as u8,
                    1 => bytes[at..end].fill([0, 0xff, b'9'][random(3)]),
                    2 => drop(bytes.drain(at..end)),
                    3 => drop(bytes.splice(at..at, bytes[at..end].repeat(1 + random(20)))),
                    _ => bytes[at] ^= 1 << random(8),
                }
            }
            // The header has a checksum of only eight bits, which one change in 256 passes.
            let header_is_sound = bytes.get(..29) == sound.get(..29);
            if let (Ok(found), true) = (load(path, &bytes), checksummed && header_is_sound) {
                assert_eq!(found.as_deref(), Some(voxels), "{path:?}, mutation {number}");
            }
        }
    });
}
