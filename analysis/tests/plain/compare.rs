use crate::volumes::{Sample, on_threads, samples_of, seeded, shapes, source_of};
use analysis::{Comparison, Operand, compare};
use csv_format::{LabelType, MemorySource, Options, Region, Result, Source, VolumeInfo};
use proptest::prelude::*;
use std::collections::BTreeMap;
use std::sync::Mutex;

/// Can only be read in slabs of rising z, as a compressed stream can.
struct Stream {
    voxels: MemorySource<Vec<u8>>,
    next_slice: Mutex<u64>,
}

impl Source for Stream {
    fn info(&self) -> &VolumeInfo {
        self.voxels.info()
    }

    fn read(&self, region: Region, out: &mut [u8]) -> Result<()> {
        let mut next = self.next_slice.try_lock().expect("one caller reads at a time");
        assert_eq!(region.start(), [0, 0, *next]);
        assert_eq!(region.end()[..2], self.info().shape[..2]);
        *next = region.end()[2];
        self.voxels.read(region, out)
    }

    fn block_shape(&self) -> [u64; 3] {
        [self.info().shape[0], self.info().shape[1], 2]
    }
}

fn counts<K: Ord>(keys: impl Iterator<Item = K>) -> BTreeMap<K, u64> {
    let mut counts = BTreeMap::new();
    keys.for_each(|key| *counts.entry(key).or_default() += 1);
    counts
}

fn entropy<K>(counts: &BTreeMap<K, u64>) -> f64 {
    let total = counts.values().sum::<u64>() as f64;
    counts.values().map(|&count| count as f64 / total).map(|share| -share * share.log2()).sum()
}

fn check(truth: &Sample, test: &Sample, found: &Comparison) {
    let values = |sample: &Sample| -> Vec<i128> {
        sample.labels.iter().map(|&label| sample.info.label_type.value(label)).collect()
    };
    let pairs: Vec<(i128, i128)> = values(truth).into_iter().zip(values(test)).collect();
    let value_pair = |a, b| (found.truth_type.value(a), found.test_type.value(b));
    let joint = counts(pairs.iter().copied());
    assert!(
        found.table.iter().map(|it| (value_pair(it.truth, it.test), it.voxels)).eq(joint.clone())
    );
    assert_eq!(found.differing_voxels, pairs.iter().filter(|(a, b)| a != b).count() as u64);

    let in_truth = counts(pairs.iter().map(|pair| pair.0));
    let in_test = counts(pairs.iter().map(|pair| pair.1));
    assert!((found.vi_split - (entropy(&joint) - entropy(&in_truth))).abs() < 1e-9);
    assert!((found.vi_merge - (entropy(&joint) - entropy(&in_test))).abs() < 1e-9);

    let together = |key: fn(&(i128, i128)) -> (i128, i128)| -> f64 {
        let sizes = counts(pairs.iter().filter(|pair| pair.0 != 0).map(key));
        sizes.values().map(|size| (size * (size - 1)) as f64).sum()
    };
    let error =
        1.0 - 2.0 * together(|it| *it) / (together(|it| (it.0, 0)) + together(|it| (0, it.1)));
    let both_undefined = error.is_nan() && found.adapted_rand_error.is_nan();
    assert!(both_undefined || (found.adapted_rand_error - error).abs() < 1e-12);

    let every_value = counts(in_truth.keys().chain(in_test.keys()).copied());
    assert!(found.labels.iter().map(|score| score.label).eq(every_value.into_keys()));
    for score in &found.labels {
        let [a, b] = [&in_truth, &in_test].map(|sizes| *sizes.get(&score.label).unwrap_or(&0));
        let both = *joint.get(&(score.label, score.label)).unwrap_or(&0);
        assert_eq!([score.truth_voxels, score.test_voxels, score.shared_voxels], [a, b, both]);
        assert_eq!(score.dice, 2.0 * both as f64 / (a + b) as f64);
        assert_eq!(score.iou, both as f64 / (a + b - both) as f64);
    }

    let above_half = joint
        .iter()
        .filter(|&(&(a, b), &both)| a != 0 && b != 0 && 3 * both > in_truth[&a] + in_test[&b]);
    let matches = found.matches.iter().filter(|it| it.iou > 0.5);
    assert!(matches.map(|it| value_pair(it.truth, it.test)).eq(above_half.map(|(pair, _)| *pair)));
}

proptest! {
    #![proptest_config(seeded(32))]

    #[test]
    fn a_comparison_equals_counts_over_both_arrays(
        (truth, test) in shapes().prop_flat_map(|shape| (samples_of(shape), samples_of(shape))),
    ) {
        let run = |a, b| compare(a, b, &|_| true).unwrap();
        let found = on_threads(1, || run((&truth.reader).into(), (&test.reader).into()));
        check(&truth, &test, &found);

        let mut options = Options::default();
        options.brick = truth.reader.brick_size();
        let alike = Sample::new(test.info.clone(), &options, |voxel| test.at(voxel).unwrap());
        let in_memory = source_of(&truth.info, &truth.labels);
        let stream = Stream { voxels: source_of(&test.info, &test.labels), next_slice: 0.into() };
        for (a, b) in [
            ((&truth.reader).into(), (&alike.reader).into()),
            (Operand::new(&in_memory), Operand::new(&stream)),
        ] {
            let other = on_threads(3, || run(a, b));
            assert_eq!(other.table, found.table);
            assert_eq!([other.vi_split, other.vi_merge], [found.vi_split, found.vi_merge]);
        }
    }
}

fn compare_rows(truth: &[u64], test: &[u64]) -> Comparison {
    let info = VolumeInfo::new([truth.len() as u64, 1, 1], LabelType::U8);
    let [truth, test] = [truth, test].map(|labels| source_of(&info, labels));
    compare(Operand::new(&truth), Operand::new(&test), &|_| true).unwrap()
}

#[test]
fn the_worst_splits_and_merges_come_first_with_their_parts() {
    let found = compare_rows(&[1, 1, 2, 2, 2, 2, 3, 4], &[5, 6, 7, 8, 8, 9, 3, 3]);
    let splits: Vec<_> =
        found.worst_splits.iter().map(|it| (it.label, it.bits, &it.parts[..])).collect();
    assert_eq!(splits, [(2, 0.75, &[(8, 2), (7, 1), (9, 1)][..]), (1, 0.25, &[(5, 1), (6, 1)])]);
    let merges: Vec<_> =
        found.worst_merges.iter().map(|it| (it.label, it.bits, &it.parts[..])).collect();
    assert_eq!(merges, [(3, 0.25, &[(3, 1), (4, 1)][..])]);
}

#[test]
fn an_object_that_is_cut_in_halves_matches_only_one() {
    let found = compare_rows(&[1, 1, 2, 3, 0, 0], &[4, 5, 6, 6, 0, 0]);
    let matches: Vec<_> = found.matches.iter().map(|it| (it.truth, it.test, it.iou)).collect();
    assert_eq!(matches, [(1, 4, 0.5), (2, 6, 0.5)]);
    assert_eq!([found.truth_objects, found.test_objects], [3, 3]);
}

#[test]
fn shares_and_means_leave_out_label_zero() {
    let found = compare_rows(&[1, 1, 1, 2, 0, 0], &[1, 1, 1, 0, 3, 4]);
    assert_eq!([found.precision(), found.recall(), found.f1()], [1.0 / 3.0, 0.5, 0.4]);
    assert_eq!([found.mean_dice(), found.mean_iou()], [0.25; 2]);
}

#[test]
fn labels_with_the_same_bits_differ_if_their_values_do() {
    let source = |label_type| source_of(&VolumeInfo::new([2, 1, 1], label_type), &[u64::MAX, 7]);
    let [signed, unsigned] = [LabelType::I64, LabelType::U64].map(source);
    let found = compare(Operand::new(&signed), Operand::new(&unsigned), &|_| true).unwrap();
    assert_eq!(found.differing_voxels, 1);
    assert!(found.labels.iter().map(|score| score.label).eq([-1, 7, u64::MAX.into()]));
}
