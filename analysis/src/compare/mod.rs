//! How a segmentation differs from the truth.

mod overlap;
mod scores;

pub use overlap::{Operand, OverlapSums};

use csv_format::{LabelType, Progress, Region, Result};

/// How many voxels have one label in the truth and another, or the same, in the test.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Overlap {
    /// The label in the truth.
    pub truth: u64,
    /// The label in the test.
    pub test: u64,
    /// How many voxels have both.
    pub voxels: u64,
}

/// How well the voxels with one label value agree, for volumes whose values mean the same.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LabelScore {
    /// The label's value, which only one of the two types may be able to hold.
    pub label: i128,
    /// How many voxels have it in the truth.
    pub truth_voxels: u64,
    /// How many have it in the test.
    pub test_voxels: u64,
    /// How many have it in both.
    pub shared_voxels: u64,
    /// The shared voxels over the mean of the two counts.
    pub dice: f64,
    /// The shared voxels over those that have it in either volume.
    pub iou: f64,
}

/// An object of the truth and one of the test whose intersection over union is at least one half.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Match {
    /// The label in the truth.
    pub truth: u64,
    /// The label in the test.
    pub test: u64,
    /// Their intersection over their union.
    pub iou: f64,
}

/// A label whose voxels have several labels in the other volume.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Division {
    /// The label: of the truth for a split, and of the test for a merge.
    pub label: u64,
    /// Its share of [`Comparison::vi_split`] or [`Comparison::vi_merge`].
    pub bits: f64,
    /// The labels in the other volume, each with its count of those voxels, the largest first.
    pub parts: Vec<(u64, u64)>,
}

/// How two volumes of one shape differ. An *object* is a label other than 0.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Comparison {
    /// The type of the truth's labels.
    pub truth_type: LabelType,
    /// The type of the test's labels.
    pub test_type: LabelType,
    /// Every pair of labels that share a voxel, sorted by the truth's value and then the test's.
    pub table: Vec<Overlap>,
    /// How many voxels each volume has.
    pub voxels: u64,
    /// How many have different values in the two.
    pub differing_voxels: u64,
    /// The entropy of the test given the truth, in bits, over all voxels: what splits cost.
    pub vi_split: f64,
    /// The entropy of the truth given the test: what merges cost.
    pub vi_merge: f64,
    /// One less the F-score of the pairs of voxels that share a label, without the voxels that are 0
    /// in the truth. It is not a number if neither volume has such a pair.
    pub adapted_rand_error: f64,
    /// The scores of every value that either volume has, rising.
    pub labels: Vec<LabelScore>,
    /// How many objects the truth has.
    pub truth_objects: u64,
    /// How many objects the test has.
    pub test_objects: u64,
    /// The objects that match, by the truth's value. None is in two matches.
    pub matches: Vec<Match>,
    /// The ten labels of the truth that add most to `vi_split`, the worst first.
    pub worst_splits: Vec<Division>,
    /// The ten labels of the test that add most to `vi_merge`, the worst first.
    pub worst_merges: Vec<Division>,
}

impl Comparison {
    /// The share of the test's objects that match. Like the other shares and means, it is not a
    /// number if there is nothing to count.
    pub fn precision(&self) -> f64 {
        self.matches.len() as f64 / self.test_objects as f64
    }

    /// The share of the truth's objects that match.
    pub fn recall(&self) -> f64 {
        self.matches.len() as f64 / self.truth_objects as f64
    }

    /// The share of both volumes' objects that match.
    pub fn f1(&self) -> f64 {
        2.0 * self.matches.len() as f64 / (self.truth_objects + self.test_objects) as f64
    }

    /// The mean Dice score of the [`labels`](Self::labels) other than 0.
    pub fn mean_dice(&self) -> f64 {
        self.mean(|score| score.dice)
    }

    /// The mean intersection over union of the [`labels`](Self::labels) other than 0.
    pub fn mean_iou(&self) -> f64 {
        self.mean(|score| score.iou)
    }

    fn mean(&self, value: fn(&LabelScore) -> f64) -> f64 {
        let objects = self.labels.iter().filter(|score| score.label != 0);
        objects.clone().map(value).sum::<f64>() / objects.count() as f64
    }

    /// Its counts, under the names that every front end gives them.
    #[doc(hidden)]
    pub fn counts(&self) -> [(&'static str, u64); 5] {
        [
            ("voxels", self.voxels),
            ("differing_voxels", self.differing_voxels),
            ("truth_objects", self.truth_objects),
            ("test_objects", self.test_objects),
            ("matched_objects", self.matches.len() as u64),
        ]
    }

    /// Its scores, likewise.
    #[doc(hidden)]
    pub fn scores(&self) -> [(&'static str, f64); 8] {
        [
            ("vi_split", self.vi_split),
            ("vi_merge", self.vi_merge),
            ("adapted_rand_error", self.adapted_rand_error),
            ("precision", self.precision()),
            ("recall", self.recall()),
            ("f1", self.f1()),
            ("mean_dice", self.mean_dice()),
            ("mean_iou", self.mean_iou()),
        ]
    }
}

/// Compares two volumes of one shape, whatever their types. Their geometry is not looked at.
pub fn compare(
    truth: Operand<'_>,
    test: Operand<'_>,
    progress: Progress<'_>,
) -> Result<Comparison> {
    let infos = [truth.source.info(), test.source.info()];
    let sums = OverlapSums::of(truth, test, Region::whole(infos[0].shape), progress)?;
    Ok(sums.finish(infos[0].label_type, infos[1].label_type))
}
