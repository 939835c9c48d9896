use crate::volumes::{Sample, samples, seeded, voxels};
use analysis::{Mask, mask, masks};
use csv_format::{Region, Source};
use proptest::prelude::*;
use std::collections::BTreeMap;

fn check(sample: &Sample, mask: &Mask, labels: &[u64]) {
    let own = sample.voxels().filter(|(_, label)| labels.contains(label));
    let coordinates: Vec<[u32; 3]> = own.map(|(voxel, _)| voxel.map(|at| at as u32)).collect();
    assert_eq!(mask.coordinates().unwrap(), coordinates);
    assert_eq!(mask.voxels(), coordinates.len() as u64);
    let along = |axis: usize| coordinates.iter().map(move |voxel| u64::from(voxel[axis]));
    let start = [0, 1, 2].map(|axis| along(axis).min().unwrap());
    let end = [0, 1, 2].map(|axis| along(axis).max().unwrap() + 1);
    assert_eq!(mask.bounds(), Region::new(start, end).unwrap());
    assert_eq!(
        mask.info().geometry.origin,
        sample.info.geometry.position(start.map(|at| at as f64))
    );

    let expected = |region: Region| -> Vec<u8> {
        let in_volume =
            |at: [i64; 3]| [0, 1, 2].map(|i| at[i] + (start[i] + region.start()[i]) as i64);
        let label = |at| sample.at(in_volume(at)).unwrap();
        voxels(region.shape()).map(|at| labels.contains(&label(at)).into()).collect()
    };
    let whole = Region::whole(mask.info().shape);
    assert_eq!(mask.to_vec().unwrap(), expected(whole));
    for tile in whole.tiles([37, 11, 20]) {
        let mut read = vec![9; tile.voxels() as usize];
        mask.read(tile, &mut read).unwrap();
        assert_eq!(read, expected(tile));
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn a_mask_has_the_voxels_of_its_labels(sample in samples(), count in 1..4usize) {
        let labels: Vec<u64> = (0..count).map(|i| sample.labels[sample.labels.len() * i / count]).collect();
        check(&sample, &mask(&sample.reader, &labels, &|_| true).unwrap(), &labels);
    }

    #[test]
    fn masks_come_for_every_label_but_zero_by_rising_value(sample in samples()) {
        let value = |label| sample.info.label_type.value(label);
        let mut expected = BTreeMap::<i128, Vec<[u32; 3]>>::new();
        for (voxel, label) in sample.voxels().filter(|&(_, label)| label != 0) {
            expected.entry(value(label)).or_default().push(voxel.map(|at| at as u32));
        }
        let found = masks(&sample.reader).unwrap().map(Result::unwrap);
        assert!(found.map(|(label, mask)| (value(label), mask.coordinates().unwrap())).eq(expected));
    }
}
