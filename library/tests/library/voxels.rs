//! What works with no feature: typed voxels and `.csvol` files.

use crate::{SHAPE, labels, slabs};
use library::{BrickSize, Error, Geometry, Region, SaveOptions, Volume};
use std::collections::HashMap;
use std::fs;

#[test]
fn voxels_come_back_in_any_type_that_holds_them() {
    let volume = slabs();
    assert_eq!(volume.to_vec::<u32>().unwrap(), labels());
    let corner = Region::new([39, 0, 4], [41, 1, 6]).unwrap();
    assert_eq!(volume.read::<i64>(corner).unwrap(), [0, 1, 1000, 1001]);
    assert_eq!(volume.read::<u16>(corner).unwrap(), [0, 1, 1000, 1001]);
    let error = volume.read::<u8>(corner).unwrap_err();
    assert_eq!(error.to_string(), "label 1000 does not fit uint8; read it as uint32");

    let signed = Volume::from_voxels([2, 1, 1], &[-1i8, 5]).unwrap();
    assert_eq!(signed.to_vec::<i32>().unwrap(), [-1, 5]);
    assert!(signed.to_vec::<u64>().is_err());
}

#[test]
fn a_slice_or_a_region_that_does_not_fit_is_named() {
    let error = Volume::from_voxels([2, 2, 2], &[0u8; 7]).unwrap_err();
    assert_eq!(error.to_string(), "region 0:2,0:2,0:2 has 8 voxels, but the slice has 7");
    let error = slabs().read::<u32>(Region::whole([u64::MAX; 3])).unwrap_err();
    assert!(error.to_string().contains("passes the end of the volume along x"), "{error}");
}

#[test]
fn saving_replaces_only_when_asked_and_never_the_volumes_own_file() {
    let folder = tempfile::tempdir().unwrap();
    let [first, second] = ["a.csvol", "b.csvol"].map(|name| folder.path().join(name));
    slabs().save(&first).unwrap();
    assert!(matches!(slabs().save(&first), Err(Error::Exists(_))));

    let opened = Volume::open(&first).unwrap();
    let mut options = SaveOptions::default();
    options.overwrite = true;
    let merged = opened.remap(&HashMap::from([(1, 0)])).unwrap();
    for volume in [opened.clone(), opened.part(1, None).unwrap(), merged] {
        let error = volume.save_with(&first, &options, &|_| true).unwrap_err();
        assert!(error.to_string().contains("would replace the input"), "{error}");
    }
    assert!(matches!(opened.save_with(&second, &options, &|_| false), Err(Error::Cancelled)));
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);

    options.brick = Some(BrickSize::new(16).unwrap());
    opened.save_with(&second, &options, &|_| true).unwrap();
    let smaller = Volume::open(&second).unwrap();
    assert_eq!(smaller.reader().unwrap().brick_size().side(), 16);
    assert_eq!(smaller.to_vec::<u32>().unwrap(), labels());
}

#[test]
fn a_part_lies_where_it_lay() {
    let mut geometry = Geometry::default();
    geometry.voxel_size = [4.0, 4.0, 40.0];
    let volume = slabs().with_geometry(geometry).unwrap();
    let part = volume.part(1, Some("10:20,0:5,2:3".parse().unwrap())).unwrap();
    let saved = Volume::from_bytes(part.to_bytes().unwrap()).unwrap();
    assert_eq!(saved.shape(), [10, 5, 1]);
    assert_eq!(saved.info().geometry.voxel_size, [8.0, 8.0, 80.0]);
    assert_eq!(saved.info().geometry.origin, [82.0, 2.0, 180.0]);
}

#[test]
fn a_salvage_loses_what_verify_says() {
    let folder = tempfile::tempdir().unwrap();
    let (path, file) = (folder.path().join("a.csvol"), slabs().to_bytes().unwrap());
    fs::write(&path, &file).unwrap();
    assert!(library::verify(&path, &|_| true).unwrap().is_sound());

    let mut wrong_entry = file.clone();
    wrong_entry[file.len() - 24] ^= 1;
    fs::write(&path, wrong_entry).unwrap();
    let condition = library::verify(&path, &|_| true).unwrap();
    assert!(condition.index_fault.is_some() && condition.lost.is_empty());

    fs::write(&path, &file[..file.len() - 40]).unwrap();
    assert!(matches!(Volume::open(&path), Err(Error::Damaged(_))));
    let lost = library::verify(&path, &|_| true).unwrap().lost;
    assert_eq!((lost.len(), lost[0].region), (1, Region::new([256, 0, 0], SHAPE).unwrap()));
    let mut expected = labels();
    expected.chunks_mut(300).for_each(|row| row[256..].fill(0));
    let salvaged = Volume::salvage(&path).unwrap();
    assert_eq!(salvaged.to_vec::<u32>().unwrap(), expected);
    assert_eq!(salvaged.part(1, None).unwrap().to_vec::<u32>().unwrap()[127..129], [6, 0]);
}
