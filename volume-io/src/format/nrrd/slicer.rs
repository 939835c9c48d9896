//! The key-value pairs of 3D Slicer's segmentations.

use super::header::{escape, unescape};
use crate::text;
use csv_format::{History, Segment, VolumeInfo};
use std::array::from_fn;
use std::collections::{BTreeMap, HashMap, HashSet};

pub(super) type Pair = (String, String);

/// The start of the keys that speak of all segments together.
pub(super) const OF_SEGMENTATION: &str = "Segmentation_";
const EXTENT_OFFSET: &str = "Segmentation_ReferenceImageExtentOffset";
const CONVERSION: &str = "Segmentation_ConversionParameters";

/// The pairs of one segment, without the `SegmentN_` of their keys.
#[derive(Clone, Default)]
pub(super) struct Entry(Vec<Pair>);

/// Removes the pairs of segments from `pairs`, and returns them by the segments' indices.
fn take_entries(pairs: &mut Vec<Pair>) -> BTreeMap<u64, Entry> {
    let mut entries = BTreeMap::<u64, Entry>::new();
    pairs.retain(|(key, value)| {
        let parts = key.strip_prefix("Segment").and_then(|rest| rest.split_once('_'));
        let parts = parts.and_then(|(index, key)| Some((index.parse().ok()?, key)));
        let Some((index, key)) = parts else { return true };
        entries.entry(index).or_default().0.push((key.into(), value.clone()));
        false
    });
    entries
}

/// The segments in `pairs`, of one layer if there are several. Only theirs stay in `pairs`,
/// under the same indices.
pub(super) fn narrow(pairs: &mut Vec<Pair>, layer: Option<u64>) -> Vec<Segment> {
    let mut segments = Vec::new();
    for (index, entry) in take_entries(pairs) {
        // Before version 4.11, each segment was a mask of ones in a layer of its own.
        let own_layer = entry.get("Layer").map_or(Some(index), |text| text.trim().parse().ok());
        let is_in_layer = match layer {
            Some(_) => own_layer == layer,
            None => entry.get("LabelValue").is_some() || index == 0,
        };
        if let Some(segment) = entry.segment().filter(|_| is_in_layer) {
            pairs.extend(entry.numbered(index));
            segments.push(segment);
        }
    }
    segments
}

/// A segment that is written, with the index that it had in the source, if any.
pub(super) struct Written {
    index: Option<u64>,
    entry: Entry,
}

/// Makes the kept `pairs`, which may be none, those of the volume `info`, and takes out its
/// segments, which lie in this `layer`.
pub(super) fn update(
    pairs: &mut Vec<Pair>,
    history: Option<&History>,
    info: &VolumeInfo,
    layer: u64,
) -> Vec<Written> {
    let labels = history.map(History::labels).unwrap_or_default();
    let mut kept = HashMap::new();
    for (index, entry) in take_entries(pairs) {
        if let Some(&now) = entry.segment().and_then(|segment| labels.get(&segment.label)) {
            kept.entry(now).or_insert(Written { index: Some(index), entry });
        }
    }
    if let Some(history) = history {
        follow_reference(pairs, history, info);
    }
    let had_segments = !kept.is_empty() || pairs.iter().any(|it| it.0.starts_with(OF_SEGMENTATION));
    if !had_segments && !info.segments.is_empty() {
        let defaults = [
            ("Segmentation_ContainedRepresentationNames", "Binary labelmap|"),
            ("Segmentation_MasterRepresentation", "Binary labelmap"),
            (EXTENT_OFFSET, "0 0 0"),
        ];
        pairs.extend(defaults.map(|(key, value)| (key.into(), value.into())));
    }

    let written = info.segments.iter().map(|segment| {
        let blank = || Written { index: None, entry: Entry::blank() };
        let Written { index, mut entry } = kept.remove(&segment.label).unwrap_or_else(blank);
        entry.describe(segment, info);
        entry.set("Layer", layer.to_string());
        if let Some(extent) = entry.get("Extent") {
            entry.set("Extent", moved_extent(extent, history, info));
        }
        Written { index, entry }
    });
    written.collect()
}

/// Puts the segments of several layers in the order that they had in the source.
pub(super) fn sort(segments: &mut [Written]) {
    segments.sort_by_key(|segment| segment.index.unwrap_or(u64::MAX));
}

/// Adds the pairs of `segments`, each with an id of its own.
pub(super) fn append(pairs: &mut Vec<Pair>, segments: Vec<Written>) {
    let mut ids = HashSet::new();
    for (index, Written { mut entry, .. }) in (0..).zip(segments) {
        let mut id = entry.get("ID").map_or(format!("Segment_{}", index + 1), String::from);
        while !ids.insert(id.clone()) {
            id += &format!("_{}", index + 1);
        }
        entry.set("ID", id);
        pairs.extend(entry.numbered(index));
    }
}

/// Adjusts what places the volume in the image that was segmented.
fn follow_reference(pairs: &mut [Pair], history: &History, info: &VolumeInfo) {
    let (then, now) = (&history.geometry, &info.geometry);
    let is_same_grid = then.voxel_size == now.voxel_size && then.directions == now.directions;
    for (key, value) in pairs {
        if key == EXTENT_OFFSET && !history.is_whole(info) {
            let offset = numbers::<3>(value).unwrap_or_default();
            let [x, y, z] = from_fn(|axis| {
                (offset[axis] + i128::from(history.start[axis])).div_euclid(history.step.into())
            });
            *value = format!("{x} {y} {z}");
        } else if key == CONVERSION && !is_same_grid {
            // Slicer would resample the volume to that geometry whenever it exports it.
            let holds = |parameter: &&str| !parameter.starts_with("Reference image geometry|");
            *value = value.split_inclusive('&').filter(holds).collect();
        }
    }
}

/// A box that holds all of a segment's voxels, which Slicer crops it to.
fn moved_extent(extent: &str, history: Option<&History>, info: &VolumeInfo) -> String {
    let last = info.shape.map(|len| i128::from(len) - 1);
    // After a merge or an edit, a segment may reach anywhere.
    let history = history.filter(|it| it.has_same_labels());
    let bounds: [[i128; 2]; 3] = match (numbers::<6>(extent), history) {
        (Some(_), Some(history)) if history.is_whole(info) => return extent.to_owned(),
        (Some(old), Some(history)) => from_fn(|axis| {
            let moved =
                |at: i128| (at - i128::from(history.start[axis])).div_euclid(history.step.into());
            [moved(old[2 * axis]).max(0), moved(old[2 * axis + 1]).min(last[axis])]
        }),
        _ => last.map(|last| [0, last]),
    };
    let is_empty = bounds.iter().any(|[first, last]| first > last);
    let bounds = if is_empty { [[0, -1]; 3] } else { bounds };
    bounds.map(|[first, last]| format!("{first} {last}")).join(" ")
}

fn numbers<const N: usize>(text: &str) -> Option<[i128; N]> {
    let numbers: [i64; N] = text::list("", text).ok()?.try_into().ok()?;
    Some(numbers.map(i128::from))
}

impl Entry {
    /// That of a segment that the source did not have. Its extent is yet to be set.
    fn blank() -> Self {
        Self(vec![("Extent".into(), String::new()), ("Name".into(), String::new())])
    }

    fn get(&self, key: &str) -> Option<&str> {
        self.0.iter().rfind(|pair| pair.0 == key).map(|pair| pair.1.as_str())
    }

    fn set(&mut self, key: &str, value: String) {
        match self.0.iter_mut().rfind(|pair| pair.0 == key) {
            Some(pair) => pair.1 = value,
            None => self.0.push((key.into(), value)),
        }
    }

    fn numbered(self, index: u64) -> impl Iterator<Item = Pair> {
        self.0.into_iter().map(move |(key, value)| (format!("Segment{index}_{key}"), value))
    }

    fn segment(&self) -> Option<Segment> {
        let label: i128 = self.get("LabelValue").map_or(Some(1), |it| it.trim().parse().ok())?;
        let color =
            self.get("Color").and_then(|it| text::list::<f64>("", it).ok()?.try_into().ok());
        let color =
            color.filter(|color: &[f64; 3]| color.iter().all(|it| (0.0..=1.0).contains(it)));
        Some(Segment::new(label as u64, unescape(self.get("Name").unwrap_or("")), color))
    }

    /// Makes it that of `segment`. A name or colour that has not changed keeps its spelling.
    fn describe(&mut self, segment: &Segment, info: &VolumeInfo) {
        let before = self.segment().unwrap_or_default();
        if before.name != segment.name {
            self.set("Name", escape(&segment.name));
        }
        match segment.color {
            _ if before.color == segment.color => {}
            Some([red, green, blue]) => self.set("Color", format!("{red} {green} {blue}")),
            None => self.0.retain(|pair| pair.0 != "Color"),
        }
        self.set("LabelValue", info.label_type.value(segment.label).to_string());
    }
}
