//! `image-label`: the colours and properties of labels.

use super::items;
use crate::attributes::{self, Attributes, numbers, parse_label};
use crate::geometry;
use csv_format::{History, Segment, VolumeInfo};
use serde_json::{Value, json};
use std::collections::BTreeMap;

const LABEL: &str = "label-value";
const NAME_KEYS: [&str; 3] = ["name", "label-name", "class"];
/// Both lists must have the same labels, so one without a colour gets 3D Slicer's grey.
const NO_COLOR: [u8; 4] = [128, 128, 128, 255];

fn color(entry: &Value) -> Option<[f64; 3]> {
    let rgba = numbers(&entry["rgba"]).filter(|rgba| rgba.len() >= 3)?;
    Some(geometry::three(&rgba, 0.0).map(|part| (part / 255.0).clamp(0.0, 1.0)))
}

pub(super) fn segments(labels: &Value) -> Vec<Segment> {
    let mut segments = BTreeMap::new();
    // OMERO exports give every label the same grey, which would hide what the labels tell apart.
    let colors: Vec<_> = items(&labels["colors"]).map(color).collect();
    let uniform = colors.len() > 1 && colors.iter().all(|color| *color == colors[0]);
    for entry in items(&labels["colors"]).filter(|_| !uniform).chain(items(&labels["properties"])) {
        let name = NAME_KEYS.iter().find_map(|key| entry[key].as_str());
        let label = parse_label(&entry[LABEL]);
        if let Some(label) = label.filter(|_| name.is_some() || color(entry).is_some()) {
            let segment = segments.entry(label).or_insert_with(|| Segment::new(label, "", None));
            segment.color = segment.color.or(color(entry));
            segment.name = name.map_or(segment.name.clone(), str::to_owned);
        }
    }
    segments.into_values().collect()
}

/// Every label that either list speaks of.
pub(super) fn mentioned(labels: &Value) -> impl Iterator<Item = u64> {
    let entries = items(&labels["colors"]).chain(items(&labels["properties"]));
    entries.filter_map(|entry| parse_label(&entry[LABEL]))
}

/// The volume's segments, on top of the `kept` entries of the labels that are left.
pub(super) fn describe(info: &VolumeInfo, kept: &Value, history: Option<&History>) -> Value {
    let now = history.map(History::labels).unwrap_or_default();
    let restore = |list: &Value| -> BTreeMap<u64, Value> {
        let moved = |entry: &Value| Some((*now.get(&parse_label(&entry[LABEL])?)?, entry.clone()));
        items(list).filter_map(moved).collect()
    };
    let (mut colors, mut properties) = (restore(&kept["colors"]), restore(&kept["properties"]));
    for segment in &info.segments {
        if let Some(rgb) = segment.color {
            let entry = colors.entry(segment.label).or_insert(json!({}));
            let [r, g, b] = rgb.map(|part| (part * 255.0).round() as u8);
            let alpha = entry["rgba"][3].as_u64().unwrap_or(255).min(255);
            entry["rgba"] = json!([r, g, b, alpha]);
        }
        if !segment.name.is_empty() || kept.is_null() {
            let entry = properties.entry(segment.label).or_insert(json!({}));
            let key = NAME_KEYS.into_iter().find(|&key| entry[key].is_string());
            entry[key.unwrap_or("name")] = json!(segment.name);
        }
    }
    if !colors.is_empty() && !properties.is_empty() {
        for &label in properties.keys() {
            colors.entry(label).or_insert(json!({"rgba": NO_COLOR}));
        }
        for &label in colors.keys() {
            properties.entry(label).or_insert(json!({}));
        }
    }

    let mut described: Attributes = kept.as_object().cloned().unwrap_or_default();
    described.remove("version");
    for (key, entries) in [("colors", colors), ("properties", properties)] {
        let labelled = |(label, mut entry): (u64, Value)| {
            entry[LABEL] = attributes::label(info, label);
            entry
        };
        match entries.is_empty() {
            true => described.remove(key),
            false => described.insert(key.into(), entries.into_iter().map(labelled).collect()),
        };
    }
    described.into()
}
