//! The formats that store every level of detail.

use crate::{annotated, open, read_all, save, volume};
use csv_format::{Options, Reader, Region, Source};
use std::sync::atomic::{AtomicU64, Ordering};
use volume_io::{OpenOptions, WriteOptions};

const PYRAMIDS: [&str; 2] = ["a.ome.zarr", "a.precomputed"];

fn compressed(source: &dyn Source) -> Reader {
    Reader::from_bytes(csv_format::compress(source, &Options::default()).unwrap()).unwrap()
}

#[test]
fn every_level_is_that_of_a_csvol_file_whatever_the_source() {
    let plain = volume(annotated([70, 33, 9]));
    let reader = compressed(&plain);
    let coarse = reader.view(2, None).unwrap();
    let region = reader.view(0, Some("3:68,1:30,2:9".parse().unwrap())).unwrap();
    let of_region = compressed(&region);
    let cases: [(&dyn Source, &Reader, u32); 4] = [
        (&plain, &reader, 0),
        (&reader, &reader, 0),
        (&coarse, &reader, 2),
        (&region, &of_region, 0),
    ];
    for (source, levels, finest) in cases {
        for name in PYRAMIDS {
            let folder = tempfile::tempdir().unwrap();
            let (path, done) = (folder.path().join(name), AtomicU64::new(0));
            let count = |voxels| done.fetch_add(voxels, Ordering::Relaxed) < u64::MAX;
            volume_io::write(&path, source, &WriteOptions::default(), &count).unwrap();
            assert_eq!(done.into_inner(), Region::whole(source.info().shape).voxels());
            assert_eq!(folder.path().read_dir().unwrap().count(), 1);
            assert!(!path.join((6 - finest).to_string()).exists());
            for level in 0..6 - finest {
                let mut options = OpenOptions::default();
                options.dataset = Some(level.to_string());
                let found = volume_io::open(&path, &options).unwrap();
                let expected = levels.view(finest + level, None).unwrap();
                assert_eq!(found.info(), expected.info(), "{name}, level {level}");
                assert!(read_all(&*found).unwrap() == read_all(&expected).unwrap());
            }
        }
    }
}

#[test]
fn the_levels_end_with_the_first_of_one_voxel() {
    for name in PYRAMIDS {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(name);
        save(&path, &volume(annotated([4, 3, 1]))).unwrap();
        assert!(path.join("2").exists() && !path.join("3").exists());
    }
}

#[test]
fn a_precomputed_info_that_was_changed_outweighs_its_record() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.precomputed");
    save(&path, &volume(annotated([4, 3, 2]))).unwrap();
    let info = std::fs::read_to_string(path.join("info")).unwrap();
    std::fs::write(path.join("info"), info.replacen("1250000", "7", 1)).unwrap();
    let geometry = open(&path).unwrap().info().geometry.clone();
    assert_eq!((geometry.voxel_size, &*geometry.unit), ([5e5, 7.0, 3e6], "nm"));
}

#[test]
fn only_a_precomputed_folder_is_replaced_by_one() {
    let folder = tempfile::tempdir().unwrap();
    let (path, source) = (folder.path().join("a.precomputed"), volume(annotated([2; 3])));
    let mut force = WriteOptions::default();
    force.overwrite = true;
    save(&path, &volume(annotated([3; 3]))).unwrap();
    volume_io::write(&path, &source, &force, &|_| true).unwrap();
    assert_eq!(open(&path).unwrap().info(), source.info());

    std::fs::write(path.join("info"), "notes").unwrap();
    let error = volume_io::write(&path, &source, &force, &|_| true).unwrap_err();
    assert!(error.to_string().contains("not a precomputed volume"), "{error}");
}
