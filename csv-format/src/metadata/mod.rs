//! The source's own metadata, and what has happened to the volume since it was read.

mod section;
#[cfg(test)]
mod tests;

use crate::{Geometry, LabelType, VolumeInfo};
use std::array::from_fn;
use std::collections::{HashMap, HashSet};
use std::fmt;
use std::sync::Arc;

/// The header fields or attributes of the file that a volume was read from.
///
/// A writer of the same format restores them. They are whatever that file said, so they may name a
/// person. The text form is a one-line summary.
#[derive(Clone, Debug, PartialEq)]
pub struct Metadata {
    format: String,
    /// Shared, because every view of a file has a copy of its description.
    fields: Arc<Vec<(String, Vec<u8>)>>,
    history: History,
}

/// The volume that some [`Metadata`] describes, and how the present one was made from it.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct History {
    /// The source's shape.
    pub shape: [u64; 3],
    /// The type that its labels were read as.
    pub label_type: LabelType,
    /// Its geometry, before any voxel size that a user gave.
    pub geometry: Geometry,
    /// The first of the source's voxels that the present first voxel covers.
    pub start: [u64; 3],
    /// How many of the source's voxels a present one spans along each axis.
    pub step: u64,
    /// Whether any label has changed.
    pub relabelled: bool,
    /// Whether voxels were edited. Labels keep their meaning then, but not their places or range.
    pub painted: bool,
    /// Each label that the metadata speaks of, and what it is now.
    labels: Arc<Vec<(u64, u64)>>,
}

impl Metadata {
    /// The name of the source's format, such as `NIfTI`.
    pub fn format(&self) -> &str {
        &self.format
    }

    /// The name and content of each field, in the source's order. Names may repeat.
    pub fn fields(&self) -> impl Iterator<Item = (&str, &[u8])> {
        self.fields.iter().map(|(name, value)| (name.as_str(), value.as_slice()))
    }

    /// Metadata with no fields yet, for [`VolumeInfo::keep`].
    #[doc(hidden)]
    pub fn new(format: &str) -> Self {
        let history = History::of(&VolumeInfo::new([0; 3], LabelType::U8), Vec::new());
        Self { format: format.to_owned(), fields: Arc::default(), history }
    }

    /// Adds a field.
    #[doc(hidden)]
    pub fn push(&mut self, name: impl Into<String>, value: impl Into<Vec<u8>>) {
        Arc::make_mut(&mut self.fields).push((name.into(), value.into()));
    }

    /// Follows these labels through remaps, as those of the volume's segments always are.
    #[doc(hidden)]
    pub fn follow(&mut self, labels: impl IntoIterator<Item = u64>) {
        Arc::make_mut(&mut self.history.labels).extend(labels.into_iter().map(|it| (it, it)));
    }

    /// The first field of this name.
    #[doc(hidden)]
    pub fn get(&self, name: &str) -> Option<&[u8]> {
        self.fields().find(|field| field.0 == name).map(|field| field.1)
    }

    /// The first field of this name, if it is UTF-8.
    #[doc(hidden)]
    pub fn text(&self, name: &str) -> Option<&str> {
        str::from_utf8(self.get(name)?).ok()
    }

    /// What has happened to the volume since it was read.
    #[doc(hidden)]
    pub fn history(&self) -> &History {
        &self.history
    }

    /// Notes that the volume is now a region, from `start` on, of level `lod` of what it was.
    #[doc(hidden)]
    pub fn note_view(&mut self, lod: u32, start: [u64; 3]) {
        let history = &mut self.history;
        history.step = history.step.saturating_mul(1 << lod);
        let skipped = start.map(|at| at.saturating_mul(history.step));
        history.start = from_fn(|axis| history.start[axis].saturating_add(skipped[axis]));
    }

    /// Notes that each key of `map` became its value. Of merged labels, the one that keeps its
    /// name is followed further: one that stays, or else the first.
    #[doc(hidden)]
    pub fn note_remap(&mut self, map: &HashMap<u64, u64>) {
        let history = &mut self.history;
        history.relabelled |= map.iter().any(|(old, new)| old != new);
        let new = |label: u64| map.get(&label).copied().unwrap_or(label);
        let present = history.labels.iter().map(|&(_, now)| now);
        let mut taken: HashSet<u64> = present.filter(|&now| new(now) == now).collect();
        let survivors =
            history.labels.iter().filter(|&&(_, now)| new(now) == now || taken.insert(new(now)));
        history.labels = Arc::new(survivors.map(|&(first, now)| (first, new(now))).collect());
    }

    /// Notes that voxels were edited.
    #[doc(hidden)]
    pub fn note_painting(&mut self) {
        self.history.painted = true;
    }

    /// Notes that the labels have changed in a way that no table describes.
    #[doc(hidden)]
    pub fn note_new_labels(&mut self) {
        self.history.relabelled = true;
        self.history.labels = Arc::default();
    }
}

impl fmt::Display for Metadata {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const NAMES_SHOWN: usize = 6;
        let bytes: usize = self.fields().map(|(name, value)| name.len() + value.len()).sum();
        write!(f, "{}, {bytes} bytes", self.format)?;
        for (index, (name, _)) in self.fields().take(NAMES_SHOWN).enumerate() {
            write!(f, "{} {name:.60}", if index == 0 { ":" } else { "," })?;
        }
        match self.fields.len().saturating_sub(NAMES_SHOWN) {
            0 => Ok(()),
            more => write!(f, " and {more} more"),
        }
    }
}

impl History {
    fn of(info: &VolumeInfo, labels: Vec<(u64, u64)>) -> Self {
        Self {
            shape: info.shape,
            label_type: info.label_type,
            geometry: info.geometry.clone(),
            start: [0; 3],
            step: 1,
            relabelled: false,
            painted: false,
            labels: Arc::new(labels),
        }
    }

    /// Whether every voxel has the label that it had in the source.
    pub fn has_same_labels(&self) -> bool {
        !self.relabelled && !self.painted
    }

    /// Whether `info` has all of the source's voxels, at full resolution.
    pub fn is_whole(&self, info: &VolumeInfo) -> bool {
        self.shape == info.shape && self.start == [0; 3] && self.step == 1
    }

    /// Whether `info` is whole and lies exactly where the source did.
    pub fn is_in_place(&self, info: &VolumeInfo) -> bool {
        self.is_whole(info) && self.geometry == info.geometry
    }

    /// From each followed label of the source to what it is now. One that was merged into another
    /// followed label is left out.
    pub fn labels(&self) -> HashMap<u64, u64> {
        self.labels.iter().copied().collect()
    }
}

impl VolumeInfo {
    /// Attaches `metadata` as a description of this volume as it is now.
    #[doc(hidden)]
    pub fn keep(&mut self, mut metadata: Metadata) {
        let named = self.segments.iter().map(|segment| segment.label);
        let followed = metadata.history.labels.iter().map(|&(label, _)| label);
        let mut seen = HashSet::new();
        let labels = named.chain(followed).filter(|&label| seen.insert(label));
        metadata.history = History::of(self, labels.map(|label| (label, label)).collect());
        self.metadata = Some(metadata);
    }

    /// The kept metadata, if it is of this format.
    #[doc(hidden)]
    pub fn kept(&self, format: &str) -> Option<&Metadata> {
        self.metadata.as_ref().filter(|metadata| metadata.format == format)
    }
}
