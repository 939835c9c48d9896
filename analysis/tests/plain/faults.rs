//! Bad input gets an error that names the cause.

use crate::volumes::{Sample, scramble};
use analysis::{ComponentOptions, Image, Operand};
use csv_format::{Error, LabelType, Options, Progress, Reader, Result, VolumeInfo};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

fn cells(shape: [u64; 3]) -> Sample {
    let label = |voxel: [i64; 3]| scramble(3, voxel.map(|at| at / 4)) % 30;
    Sample::new(VolumeInfo::new(shape, LabelType::I16), &Options::default(), label)
}

/// Asks every question that reads all of a volume.
fn ask_all(reader: &Reader, progress: Progress<'_>) -> [Result<()>; 7] {
    [
        analysis::contacts(reader, &Default::default(), progress).map(drop),
        analysis::measure(reader, progress).map(drop),
        analysis::intensities(reader, Image::integers(reader), progress).map(drop),
        analysis::components(reader, &Default::default(), progress).map(drop),
        analysis::compare(reader.into(), reader.into(), progress).map(drop),
        analysis::compare(reader.into(), Operand::new(reader), progress).map(drop),
        analysis::mask(reader, &(0..30).collect::<Vec<_>>(), progress).map(drop),
    ]
}

#[test]
fn damage_is_an_error_and_never_a_partial_answer() {
    let mut file = csv_format::compress(&cells([300, 20, 20]).reader, &Options::default()).unwrap();
    let in_last_chunk = file.len() - 40;
    file[in_last_chunk] ^= 1;
    let reader = Reader::from_bytes(file).unwrap();
    for answer in ask_all(&reader, &|_| true) {
        assert!(matches!(answer, Err(Error::Damaged(_))), "{answer:?}");
    }
    let masks: Vec<_> = analysis::masks(&reader).unwrap().collect();
    assert!(matches!(masks[..], [Err(Error::Damaged(_))]));
}

#[test]
fn progress_counts_each_voxel_once_and_can_cancel() {
    let reader = cells([300, 20, 20]).reader;
    let done = AtomicU64::new(0);
    let answers = ask_all(&reader, &|voxels| done.fetch_add(voxels, Relaxed) < u64::MAX);
    assert_eq!(done.into_inner(), answers.len() as u64 * 300 * 20 * 20);
    assert!(ask_all(&reader, &|_| false).iter().all(|it| matches!(it, Err(Error::Cancelled))));
}

#[test]
fn different_shapes_are_both_named() {
    let [a, b] = [[4, 5, 6], [6, 5, 4]].map(|shape| cells(shape).reader);
    let error = analysis::compare((&a).into(), (&b).into(), &|_| true).unwrap_err().to_string();
    assert!(
        error.contains("truth has 4 x 5 x 6") && error.contains("test has 6 x 5 x 4"),
        "{error}"
    );
    let error = analysis::intensities(&a, Image::integers(&b), &|_| true).unwrap_err().to_string();
    assert!(error.contains("image has 6 x 5 x 4"), "{error}");
}

#[test]
fn an_absent_label_is_named() {
    let (sample, absent) = (cells([9; 3]), -5i64 as u64);
    let mask = analysis::mask(&sample.reader, &[sample.labels[0], absent], &|_| true);
    assert_eq!(mask.unwrap_err().to_string(), "the volume has no label -5");
    let neighbors = analysis::neighbors(&sample.reader, absent, &Default::default(), &|_| true);
    assert_eq!(neighbors.unwrap_err().to_string(), "the volume has no label -5");
}

#[test]
fn too_many_components_for_the_type_are_counted() {
    let info = VolumeInfo::new([256, 1, 1], LabelType::U8);
    let stripes = Sample::new(info, &Options::default(), |[x, _, _]| 1 + x as u64 % 2);
    let mut options = ComponentOptions::default();
    options.label_type = Some(LabelType::U8);
    let error = analysis::components(&stripes.reader, &options, &|_| true).unwrap_err().to_string();
    assert!(error.starts_with("there are 256 components, more than uint8 holds"), "{error}");
}

#[test]
fn a_volume_with_no_voxels_has_empty_answers() {
    let reader = cells([5, 0, 5]).reader;
    assert_eq!(analysis::measure(&reader, &|_| true).unwrap(), []);
    assert_eq!(analysis::contacts(&reader, &Default::default(), &|_| true).unwrap(), []);
    assert_eq!(analysis::masks(&reader).unwrap().count(), 0);
    assert_eq!(
        analysis::compare((&reader).into(), Operand::new(&reader), &|_| true).unwrap().table,
        []
    );
    let mut file = Vec::new();
    let components = analysis::components(&reader, &Default::default(), &|_| true).unwrap();
    components.write(&mut file, &|_| true).unwrap();
    assert_eq!(Reader::from_bytes(file).unwrap().info().shape, [5, 0, 5]);
}
