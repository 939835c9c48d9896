use crate::{NAMES, annotated, open, read_all, save, volume};
use csv_format::{Result, Source};
use std::path::Path;

/// The voxels, unless damage has made the volume too large to be worth reading.
fn load(path: &Path) -> Result<Option<Vec<u8>>> {
    let source = open(path)?;
    (source.info().raw_bytes() < 1 << 22).then(|| read_all(&*source)).transpose()
}

/// Truncating instead would make some file systems wait for the disk each time.
fn replace(file: &Path, bytes: &[u8]) {
    std::fs::remove_file(file).unwrap();
    std::fs::write(file, bytes).unwrap();
}

/// The files that each writer makes: the path to open, the file to damage, and its bytes.
fn each_file(check: impl Fn(&Path, &Path, &[u8], &[u8])) {
    let folder = tempfile::tempdir().unwrap();
    let source = volume(annotated([5, 4, 3]));
    for path in NAMES.map(|name| folder.path().join(name)) {
        save(&path, &source).unwrap();
        for file in [path.clone(), path.join("zarr.json"), path.join("c/0/0/0")] {
            if let Ok(sound) = std::fs::read(&file) {
                check(&path, &file, &sound, source.as_bytes().unwrap());
                replace(&file, &sound);
            }
        }
    }
}

#[test]
fn a_file_cut_at_any_length_is_refused_or_still_whole() {
    each_file(|path, file, sound, voxels| {
        for len in 0..sound.len() {
            replace(file, &sound[..len]);
            match load(path) {
                Ok(found) => assert_eq!(found.as_deref(), Some(voxels), "{file:?} cut at {len}"),
                Err(error) => {
                    assert!(error.to_string().contains(path.to_str().unwrap()), "{error}")
                }
            }
        }
    });
}

#[test]
fn no_changed_byte_causes_a_panic_and_checksums_are_heeded() {
    each_file(|path, file, sound, voxels| {
        let checksummed =
            file.ends_with("c/0/0/0") || file.extension().is_some_and(|it| it == "gz");
        for (at, mask) in (0..sound.len()).flat_map(|at| [(at, 1), (at, 0xff)]) {
            let mut bytes = sound.to_vec();
            bytes[at] ^= mask;
            replace(file, &bytes);
            if let (Ok(found), true) = (load(path), checksummed) {
                assert_eq!(found.as_deref(), Some(voxels), "{file:?} changed at {at}");
            }
        }
    });
}
