//! Kept metadata as untrusted input, and damage to the medical formats.

use crate::{annotated, open, read_all, save, volume};
use csv_format::{Error, Metadata, Source, VolumeInfo};
use std::path::Path;

const RESTORED: [&str; 4] = ["a.nii", "a.nrrd", "a.mgh", "a.mrc"];

/// Writes `info`, and checks that its voxels, place and names come back from that one file.
fn assert_comes_back(name: &str, info: VolumeInfo, case: &str) {
    let (folder, source) = (tempfile::tempdir().unwrap(), volume(info));
    let path = folder.path().join(name);
    save(&path, &source).unwrap();
    let back = open(&path).unwrap_or_else(|error| panic!("{name}, {case}: {error}"));
    assert_eq!(back.info(), source.info(), "{name}, {case}");
    assert_eq!(read_all(&*back).unwrap(), source.as_bytes().unwrap(), "{name}, {case}");
    assert_eq!(folder.path().read_dir().unwrap().count(), 1);
}

fn with_fields<'a>(format: &str, fields: impl Iterator<Item = (&'a str, &'a [u8])>) -> VolumeInfo {
    let (mut info, mut metadata) = (annotated([5, 4, 3]), Metadata::new(format));
    fields.for_each(|(name, content)| metadata.push(name, content));
    info.keep(metadata);
    info
}

#[test]
fn geometry_and_segments_survive_mgh_and_mrc() {
    let mut microscope = annotated([4, 3, 2]);
    (microscope.geometry.unit, microscope.geometry.anatomical) = ("nm".into(), false);
    let plain = VolumeInfo::new([1, 5, 3], microscope.label_type);
    for info in [annotated([4, 3, 2]), microscope, plain] {
        for name in ["a.mgh", "a.mgz", "a.mrc"] {
            assert_comes_back(name, info.clone(), "fresh");
        }
    }
}

#[test]
fn no_changed_byte_of_a_kept_header_changes_the_volume() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["a.nii", "a.mgh", "a.mrc"] {
        save(&folder.path().join(name), &volume(annotated([5, 4, 3]))).unwrap();
        let kept = open(&folder.path().join(name)).unwrap().info().metadata.clone().unwrap();
        let sound = kept.get("header").unwrap();
        for (at, mask) in (0..sound.len()).flat_map(|at| [(at, 1), (at, 0xc0)]) {
            let mut header = sound.to_vec();
            header[at] ^= mask;
            let info = with_fields(kept.format(), [("header", &header[..])].into_iter());
            assert_comes_back(name, info, &format!("byte {at} ^ {mask}"));
        }
    }
}

#[test]
fn kept_fields_cannot_redirect_an_output_or_contradict_it() {
    let forged = br#"{"csvol":{"voxel_size":[0.5,1.25,3],"unit":"mm","origin":[0,0,0],
        "directions":[[1,0,0],[0,1,0],[0,0,1]],"anatomical":true,
        "segments":[{"label":3,"name":"forged"}]}}"#;
    let fields: [(&str, &[u8]); 18] = [
        ("data file", b"elsewhere.raw"),
        ("datafile: elsewhere.raw\nkey", b"x"),
        ("Byte Skip", b"7"),
        ("sizes", b"1 1 1"),
        ("content", b"a\ndata file: elsewhere.raw\n\n"),
        ("#", b"\r\nencoding: raw\n\n"),
        ("key", b"\n\n"),
        ("kinds", b"list domain domain"),
        ("space", b"RAS"),
        ("dimension", b"2"),
        ("Segment0_LabelValue", b"3"),
        ("Segment0_Name", b"forged"),
        ("Segment9_Name", b"forged"),
        ("extension 6", forged),
        ("padding", forged),
        ("command", forged),
        ("tag 1", b"no table"),
        ("extended header", forged),
    ];
    let folder = tempfile::tempdir().unwrap();
    for (name, format) in RESTORED.into_iter().zip(["NIfTI", "NRRD", "MGH", "MRC"]) {
        save(&folder.path().join(name), &volume(annotated([2, 2, 2]))).unwrap();
        let other = open(&folder.path().join(name)).unwrap().info().metadata.clone().unwrap();
        let info = with_fields(format, fields.into_iter().chain(other.fields()));
        assert_comes_back(name, info, "forged");
    }
}

fn load(path: &Path, bytes: &[u8]) -> csv_format::Result<Option<Vec<u8>>> {
    // Truncating instead would make some file systems wait for the disk each time.
    std::fs::remove_file(path).unwrap();
    std::fs::write(path, bytes).unwrap();
    let source = open(path)?;
    (source.info().raw_bytes() < 1 << 22).then(|| read_all(&*source)).transpose()
}

#[test]
fn a_cut_off_file_is_called_damaged_and_a_changed_one_causes_no_panic() {
    // Each with the bytes that it takes to tell its format.
    let names =
        [("a.npy", 6), ("a.nii", 4), ("a.nrrd", 8), ("a.mgh", 20), ("a.mgz", 3), ("a.mrc", 212)];
    let (folder, source) = (tempfile::tempdir().unwrap(), volume(annotated([5, 4, 3])));
    for (name, telling) in names {
        let path = folder.path().join(name);
        save(&path, &source).unwrap();
        let sound = std::fs::read(&path).unwrap();
        for at in telling..sound.len() {
            match load(&path, &sound[..at]) {
                Ok(found) => assert_eq!(found.as_deref(), source.as_bytes(), "{name} cut at {at}"),
                Err(error) => assert!(matches!(error, Error::DamagedSource(_)), "{name}: {error}"),
            }
        }
        for (at, mask) in (0..sound.len()).flat_map(|at| [(at, 1), (at, 0xff)]) {
            let mut bytes = sound.clone();
            bytes[at] ^= mask;
            if let (Ok(found), "a.mgz") = (load(&path, &bytes), name) {
                assert_eq!(found.as_deref(), source.as_bytes(), "{name} changed at {at}");
            }
        }
    }
}
