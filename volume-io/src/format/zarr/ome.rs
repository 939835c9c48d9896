//! OME-Zarr: a group whose attributes place its arrays, the levels of one image, in space.

use crate::array::{Array, Place, Role};
use crate::attributes::{self, numbers, zyx};
use crate::geometry;
use csv_format::{Segment, VolumeInfo};
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::path::Path;

/// From version 0.5 on, everything is under one key.
fn ome(attributes: &Value) -> &Value {
    attributes.get("ome").unwrap_or(attributes)
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

pub(crate) fn finest_level(attributes: &Value) -> Option<&str> {
    ome(attributes)["multiscales"][0]["datasets"][0]["path"].as_str()
}

/// Takes axes, geometry and segments from a group's attributes, if they list this `level`.
pub(crate) fn apply(array: &mut Array, attributes: &Value, level: &Path) {
    let is_level = |dataset: &&Value| dataset["path"].as_str().map(Path::new) == Some(level);
    let mut pyramids = items(&ome(attributes)["multiscales"]);
    let Some((pyramid, dataset)) =
        pyramids.find_map(|it| Some((it, items(&it["datasets"]).find(is_level)?)))
    else {
        return;
    };
    // Before version 0.3 the axes were always these five; in 0.3 they were bare names.
    let axes = pyramid.get("axes").unwrap_or(&pyramid["coordinateSystems"][0]["axes"]);
    let names = items(axes).map(|axis| axis.get("name").unwrap_or(axis).clone()).collect();
    attributes::name_axes(array, &if axes.is_null() { json!("tczyx") } else { names });
    for (axis, given) in array.axes.iter_mut().rev().zip(items(axes)) {
        match given["type"].as_str() {
            Some("space") => axis.role = Role::Space,
            Some(_) => axis.role = Role::Other,
            None => {}
        }
    }

    let rank = array.axes.len();
    let (mut sizes, mut origins) = (vec![1.0; rank], vec![0.0; rank]);
    let own = items(&dataset["coordinateTransformations"]);
    let steps = own.chain(items(&pyramid["coordinateTransformations"]));
    for step in steps.flat_map(|step| items(&step["transformations"]).chain([step])) {
        let along =
            |key: &str| numbers(&step[key]).unwrap_or_default().into_iter().take(rank).enumerate();
        for (axis, factor) in along("scale") {
            (sizes[axis], origins[axis]) = (sizes[axis] * factor, origins[axis] * factor);
        }
        along("translation").for_each(|(axis, shift)| origins[axis] += shift);
    }
    for (at, axis) in array.axes.iter_mut().rev().enumerate() {
        let unit = axes[at]["unit"].as_str().unwrap_or("");
        axis.place = Some(Place::centre(sizes[at], origins[at]).in_unit(unit));
    }
    if array.segments.is_empty() {
        array.segments = segments(&ome(attributes)["image-label"]);
    }
}

fn segments(labels: &Value) -> Vec<Segment> {
    let mut segments = BTreeMap::new();
    let color = |entry: &Value| {
        let rgba = numbers(&entry["rgba"]).filter(|rgba| rgba.len() >= 3)?;
        Some(geometry::three(&rgba, 0.0).map(|part| (part / 255.0).clamp(0.0, 1.0)))
    };
    // OMERO exports give every label the same grey, which would hide what the labels tell apart.
    let colors: Vec<_> = items(&labels["colors"]).map(color).collect();
    let uniform = colors.len() > 1 && colors.iter().all(|color| *color == colors[0]);
    for entry in items(&labels["colors"]).filter(|_| !uniform).chain(items(&labels["properties"])) {
        let name = ["name", "label-name", "class"].iter().find_map(|key| entry[key].as_str());
        let label = attributes::parse_label(&entry["label-value"]);
        if let Some(label) = label.filter(|_| name.is_some() || color(entry).is_some()) {
            let segment = segments.entry(label).or_insert_with(|| Segment::new(label, "", None));
            segment.color = segment.color.or(color(entry));
            segment.name = name.map_or(segment.name.clone(), str::to_owned);
        }
    }
    segments.into_values().collect()
}

/// The attributes of a label image whose only level is the array `0`.
pub(super) fn describe(info: &VolumeInfo) -> Value {
    let geometry = &info.geometry;
    let axis = |name: &str| match geometry.unit.as_str() {
        "" => json!({"name": name, "type": "space"}),
        unit => json!({"name": name, "type": "space", "unit": geometry::long_unit(unit)}),
    };
    let (mut colors, mut properties) = (Vec::new(), Vec::new());
    for segment in &info.segments {
        let label = attributes::label(info, segment.label);
        if let Some([r, g, b]) =
            segment.color.map(|color| color.map(|it| (it * 255.0).round() as u8))
        {
            colors.push(json!({"label-value": label, "rgba": [r, g, b, 255]}));
        }
        properties.push(json!({"label-value": label, "name": segment.name}));
    }
    let lists = [("colors", colors), ("properties", properties)].into_iter();
    json!({"ome": {
        "version": "0.5",
        "multiscales": [{
            "name": "labels",
            "axes": (["z", "y", "x"].map(axis)),
            "datasets": [{"path": "0", "coordinateTransformations": [
                {"type": "scale", "scale": zyx(geometry.voxel_size)},
                {"type": "translation", "translation": zyx(geometry.origin)},
            ]}],
        }],
        "image-label": lists.filter(|list| !list.1.is_empty()).collect::<Value>(),
    }})
}
