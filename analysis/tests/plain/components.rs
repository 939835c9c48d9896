use crate::volumes::{Sample, labels_of, on_threads, samples, seeded, voxels};
use analysis::{ComponentOptions, Components, Connectivity, components};
use csv_format::{LabelType, Options, Reader, VolumeInfo};
use proptest::prelude::*;
use std::collections::HashMap;

const CONNECTIVITIES: [Connectivity; 3] =
    [Connectivity::Faces, Connectivity::Edges, Connectivity::Corners];

/// The old label and the voxels of each component, the first voxel first, found by flooding.
fn flood(sample: &Sample, connectivity: Connectivity) -> Vec<(u64, Vec<[i64; 3]>)> {
    let reach = CONNECTIVITIES.iter().position(|&it| it == connectivity).unwrap() as i64 + 1;
    let steps = voxels([3; 3]).map(|at| at.map(|at| at - 1));
    let steps: Vec<_> =
        steps.filter(|step| step.map(i64::abs).iter().sum::<i64>() <= reach).collect();
    let mut left = sample.labels.clone();
    let mut all = Vec::new();
    for (index, (first, label)) in sample.voxels().enumerate() {
        if std::mem::take(&mut left[index]) == 0 {
            continue;
        }
        let (mut own, mut done) = (vec![first], 0);
        while let Some(&voxel) = own.get(done) {
            for next in steps.iter().map(|step| [0, 1, 2].map(|axis| voxel[axis] + step[axis])) {
                if let Some(index) = sample.index(next).filter(|&index| left[index] == label) {
                    left[index] = 0;
                    own.push(next);
                }
            }
            done += 1;
        }
        all.push((label, own));
    }
    all
}

fn written(components: &Components) -> Vec<u8> {
    let mut file = Vec::new();
    components.write(&mut file, &|_| true).unwrap();
    file
}

fn check(sample: &Sample, options: &ComponentOptions) -> Vec<u8> {
    let mut expected = flood(sample, options.connectivity);
    expected.retain(|(_, own)| own.len() as u64 >= options.min_voxels);
    if options.largest {
        let mut by_size: Vec<_> = expected.iter().rev().collect();
        by_size.sort_by_key(|(_, own)| own.len());
        let largest: HashMap<_, _> = by_size.iter().map(|(label, own)| (*label, own[0])).collect();
        expected.retain(|(label, own)| largest[label] == own[0]);
    }
    let found = components(&sample.reader, options, &|_| true).unwrap();
    assert_eq!(found.iter().len(), expected.len());
    let mut labels = vec![0; sample.labels.len()];
    for ((number, (old, own)), found) in (1..).zip(&expected).zip(found.iter()) {
        let new = if options.largest || options.keep_labels { *old } else { number };
        assert_eq!((found.label, found.old_label, found.voxels), (new, *old, own.len() as u64));
        assert_eq!(found.first, own[0].map(|at| at as u64));
        own.iter().for_each(|&voxel| labels[sample.index(voxel).unwrap()] = new);
    }
    let file = written(&found);
    let reader = Reader::from_bytes(file.clone()).unwrap();
    assert!(labels_of(reader.info().label_type, &reader.decompress().unwrap()) == labels);
    assert_eq!(reader.info().geometry, sample.info.geometry);
    labels.sort_by_key(|&label| reader.info().label_type.value(label));
    labels.dedup();
    assert_eq!(reader.labels().unwrap(), labels);
    file
}

fn with_connectivity(connectivity: Connectivity) -> ComponentOptions {
    let mut options = ComponentOptions::default();
    options.connectivity = connectivity;
    options
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn components_equal_a_flood_fill(
        sample in samples(),
        connectivity in proptest::sample::select(&CONNECTIVITIES[..]),
        min_voxels in prop_oneof![Just(0), 2..40u64],
        mode in 0..4,
    ) {
        let mut options = with_connectivity(connectivity);
        options.min_voxels = min_voxels;
        options.largest = mode == 0;
        options.keep_labels = mode == 1;
        let file = on_threads(1, || check(&sample, &options));
        let with_no_maps = || written(&Components::find(&sample.reader, &options, 0, &|_| true).unwrap());
        assert!(on_threads(3, with_no_maps) == file);
    }
}

#[test]
fn voxels_meet_across_the_corner_of_a_brick_or_a_chunk() {
    // Each pair of voxels of the cube round the corner has a label of its own in one of the volumes.
    for corner in [[32, 32, 32], [256, 32, 32], [32, 256, 8], [8, 8, 256]] {
        for apart in 1..8 {
            let info = VolumeInfo::new(corner.map(|at| at as u64 + 1), LabelType::U8);
            let sample = Sample::new(info, &Options::default(), |voxel| {
                let within = [0, 1, 2].map(|axis| voxel[axis] - corner[axis] + 1);
                let number = (within[0] + 2 * within[1] + 4 * within[2]) as u64;
                if within.iter().all(|&at| at >= 0) { 1 + number.min(number ^ apart) } else { 0 }
            });
            for (reach, connectivity) in (1..).zip(CONNECTIVITIES) {
                let found = components(&sample.reader, &with_connectivity(connectivity), &|_| true);
                assert_eq!(
                    found.unwrap().iter().len(),
                    if apart.count_ones() <= reach { 4 } else { 8 }
                );
            }
        }
    }
}

#[test]
fn voxels_meet_across_the_corner_of_eight_chunks() {
    let mut labels = vec![0; 257 * 257 * 257];
    for (number, [x, y, z]) in voxels([2; 3]).enumerate() {
        labels[(((255 + z) * 257 + 255 + y) * 257 + 255 + x) as usize] =
            1 + number.min(7 - number) as u8;
    }
    let source =
        csv_format::MemorySource::new(VolumeInfo::new([257; 3], LabelType::U8), labels).unwrap();
    let reader =
        Reader::from_bytes(csv_format::compress(&source, &Options::default()).unwrap()).unwrap();
    let count = |it| components(&reader, &with_connectivity(it), &|_| true).unwrap().iter().len();
    assert_eq!(CONNECTIVITIES.map(count), [8, 8, 4]);
}

#[test]
fn coarser_levels_are_those_of_the_same_voxels_compressed_afresh() {
    let info = VolumeInfo::new([70, 40, 40], LabelType::U8);
    let label = |voxel: [i64; 3]| crate::volumes::scramble(1, voxel.map(|at| at / 3)) % 40;
    let mut options = ComponentOptions::default();
    options.min_voxels = 30;
    let file = check(&Sample::new(info, &Options::default(), label), &options);
    let reader = Reader::from_bytes(file).unwrap();
    let fresh =
        Reader::from_bytes(csv_format::compress(&reader, &Options::default()).unwrap()).unwrap();
    for lod in 1..=5 {
        let [found, expected] =
            [&reader, &fresh].map(|it| it.view(lod, None).unwrap().decompress().unwrap());
        assert!(*found == *expected, "level {lod}");
    }
}

#[test]
fn noise_in_the_largest_bricks_has_a_component_for_each_voxel() {
    let mut options = Options::default();
    options.brick = "64".parse().unwrap();
    let info = VolumeInfo::new([66, 64, 20], LabelType::U64);
    let sample = Sample::new(info, &options, |voxel| crate::volumes::scramble(1, voxel));
    check(&sample, &ComponentOptions::default());
}
