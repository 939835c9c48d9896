//! The scores that follow from the table of overlaps. Sums of floats run over the sorted table, so
//! they do not depend on how it was counted.

use super::{Comparison, Division, LabelScore, Match, Overlap, OverlapSums};
use csv_format::LabelType;
use foldhash::{HashMap, HashSet};
use rayon::prelude::*;
use std::cmp::Reverse;

/// How many splits and merges are listed.
const WORST: usize = 10;

impl OverlapSums {
    /// The answer, once all parts of the volumes are merged.
    pub fn finish(self, truth_type: LabelType, test_type: LabelType) -> Comparison {
        let overlaps =
            self.into_entries().map(|([truth, test], voxels)| Overlap { truth, test, voxels });
        let mut table: Vec<Overlap> = overlaps.collect();
        table.par_sort_unstable_by_key(|it| (truth_type.value(it.truth), test_type.value(it.test)));
        let truth = Side::new(table.iter().map(|it| Row::new(it.truth, it.test, it)), truth_type);
        let test = Side::new(table.iter().map(|it| Row::new(it.test, it.truth, it)), test_type);
        let agreeing =
            table.iter().filter(|it| truth_type.value(it.truth) == test_type.value(it.test));

        let voxels: u64 = table.iter().map(|it| it.voxels).sum();
        let (vi_split, worst_splits) = truth.divisions(voxels);
        let (vi_merge, worst_merges) = test.divisions(voxels);
        Comparison {
            truth_type,
            test_type,
            voxels,
            differing_voxels: voxels - agreeing.clone().map(|it| it.voxels).sum::<u64>(),
            vi_split,
            vi_merge,
            adapted_rand_error: adapted_rand_error(&truth, &test),
            labels: label_scores(&truth, &test, agreeing),
            truth_objects: truth.groups().filter(|group| group[0].own != 0).count() as u64,
            test_objects: test.groups().filter(|group| group[0].own != 0).count() as u64,
            matches: matches(&truth, &test),
            worst_splits,
            worst_merges,
            table,
        }
    }
}

/// An overlap as one of the volumes sees it.
struct Row {
    own: u64,
    other: u64,
    voxels: u64,
}

impl Row {
    fn new(own: u64, other: u64, overlap: &Overlap) -> Self {
        Self { own, other, voxels: overlap.voxels }
    }
}

/// The table, sorted by the labels of one volume.
struct Side {
    rows: Vec<Row>,
    label_type: LabelType,
}

fn size(rows: &[Row]) -> u64 {
    rows.iter().map(|row| row.voxels).sum()
}

impl Side {
    fn new(rows: impl Iterator<Item = Row>, label_type: LabelType) -> Self {
        let mut rows: Vec<Row> = rows.collect();
        rows.par_sort_by_key(|row| label_type.value(row.own));
        Self { rows, label_type }
    }

    /// The rows of each label.
    fn groups(&self) -> impl Iterator<Item = &[Row]> {
        self.rows.chunk_by(|a, b| a.own == b.own)
    }

    /// The entropy of the other volume given this one, and the labels that add most to it.
    fn divisions(&self, all_voxels: u64) -> (f64, Vec<Division>) {
        let bits = |group: &[Row]| {
            let whole = size(group) as f64;
            let counts = group.iter().map(|row| row.voxels as f64);
            counts.map(|count| count * (whole / count).log2()).sum::<f64>() / all_voxels as f64
        };
        let divided = self.groups().filter(|group| group.len() > 1);
        let mut divided: Vec<(f64, &[Row])> = divided.map(|group| (bits(group), group)).collect();
        // `sum` would make an empty list's total negative zero.
        let entropy = divided.iter().fold(0.0, |total, (bits, _)| total + bits);
        divided.sort_by(|a, b| b.0.total_cmp(&a.0));
        let worst = divided.into_iter().take(WORST).map(|(bits, group)| {
            let mut parts: Vec<_> = group.iter().map(|row| (row.other, row.voxels)).collect();
            parts.sort_by_key(|&(_, voxels)| Reverse(voxels));
            Division { label: group[0].own, bits, parts }
        });
        (entropy, worst.collect())
    }
}

fn adapted_rand_error(truth: &Side, test: &Side) -> f64 {
    let pairs = |voxels: u64| u128::from(voxels) * u128::from(voxels.saturating_sub(1));
    let objects = || truth.groups().filter(|group| group[0].own != 0);
    let in_both: u128 = objects().flatten().map(|row| pairs(row.voxels)).sum();
    let in_truth: u128 = objects().map(|group| pairs(size(group))).sum();
    let counted =
        |group: &[Row]| group.iter().filter(|row| row.other != 0).map(|row| row.voxels).sum();
    let in_test: u128 = test.groups().map(|group| pairs(counted(group))).sum();
    (in_truth + in_test - 2 * in_both) as f64 / (in_truth + in_test) as f64
}

fn label_scores<'a>(
    truth: &Side,
    test: &Side,
    agreeing: impl Iterator<Item = &'a Overlap>,
) -> Vec<LabelScore> {
    // Each entry is a value with its voxels in the truth, in the test or in both.
    let mut counts: Vec<(i128, [u64; 3])> = Vec::new();
    counts.extend(truth.groups().map(|it| (truth.label_type.value(it[0].own), [size(it), 0, 0])));
    counts.extend(test.groups().map(|it| (test.label_type.value(it[0].own), [0, size(it), 0])));
    counts.extend(agreeing.map(|it| (truth.label_type.value(it.truth), [0, 0, it.voxels])));
    counts.sort_by_key(|&(value, _)| value);
    let score = |entries: &[(i128, [u64; 3])]| {
        let [truth_voxels, test_voxels, shared_voxels] =
            [0, 1, 2].map(|kind| entries.iter().map(|(_, counts)| counts[kind]).sum());
        let total: u64 = truth_voxels + test_voxels;
        LabelScore {
            label: entries[0].0,
            truth_voxels,
            test_voxels,
            shared_voxels,
            dice: 2.0 * shared_voxels as f64 / total as f64,
            iou: shared_voxels as f64 / (total - shared_voxels) as f64,
        }
    };
    counts.chunk_by(|a, b| a.0 == b.0).map(score).collect()
}

/// An object can reach one half with two others only if they are its exact halves. Then it is
/// matched with the first.
fn matches(truth: &Side, test: &Side) -> Vec<Match> {
    let test_sizes: HashMap<u64, u64> = test.groups().map(|it| (it[0].own, size(it))).collect();
    let mut taken = HashSet::default();
    let best = |group: &[Row]| {
        let truth_size = size(group);
        group.iter().filter(|row| row.own != 0 && row.other != 0).find_map(|row| {
            let union = truth_size + test_sizes[&row.other] - row.voxels;
            let is_match = 2 * row.voxels >= union && taken.insert(row.other);
            let iou = row.voxels as f64 / union as f64;
            is_match.then_some(Match { truth: row.own, test: row.other, iou })
        })
    };
    truth.groups().filter_map(best).collect()
}
