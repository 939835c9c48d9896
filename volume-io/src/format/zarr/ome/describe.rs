//! The attributes of a label image that is written, with what was kept of its source's.

use super::{FIELD, Transform, axes, labels, ome};
use crate::array::{Axis, Fate, Layout, Role};
use crate::attributes::{Attributes, Change};
use crate::geometry;
use csv_format::{Geometry, Metadata, VolumeInfo};
use serde_json::{Value, json};

/// The keys of the specification. The last four point to groups that are not written.
const OWN_KEYS: [&str; 8] = [
    "ome",
    "multiscales",
    "image-label",
    "omero",
    "labels",
    "plate",
    "well",
    "bioformats2raw.layout",
];

/// Whether an image may have these axes: two or three of space, after any time and channel.
pub(in crate::format::zarr) fn can_hold(layout: &Layout, metadata: &Metadata) -> bool {
    let (names, spare) = (layout.names(), layout.written().filter(|&it| it == Fate::Spare).count());
    let is_distinct = (0..names.len()).all(|at| !names[..at].contains(&names[at]));
    let spare_lead = layout.written().take(spare).all(|fate| fate == Fate::Spare);
    let is_sound = layout.along().count() >= 2 && is_distinct && !names.contains(&"");
    let is_ome = metadata.get(FIELD).is_some();
    is_sound && spare <= 2 && spare_lead && (is_ome || spare == 0 && layout.is_c_order())
}

/// The attributes of a label image whose only level is the array `0`, with the axes of `layout`.
/// `is_source_layout` says that those are the ones that `metadata` speaks of.
pub(in crate::format::zarr) fn describe(
    info: &VolumeInfo,
    layout: &Layout,
    metadata: Option<&Metadata>,
    is_source_layout: bool,
) -> Value {
    let field = metadata.and_then(|it| it.get(FIELD));
    let kept: Value = field.and_then(|it| serde_json::from_slice(it).ok()).unwrap_or_default();
    let history = metadata.map(Metadata::history);
    let source = &ome(&kept)["multiscales"][0];
    let same_unit = history.is_some_and(|it| it.geometry.unit == info.geometry.unit);
    let placed = if is_source_layout && same_unit { source } else { &Value::Null };

    let mut pyramid = pyramid(&info.geometry, layout, placed);
    for key in ["name", "type", "metadata"] {
        if let Some(value) = source.get(key) {
            pyramid[key] = value.clone();
        }
    }
    let mut described = json!({
        "version": "0.5",
        "multiscales": [pyramid],
        "image-label": labels::describe(info, &ome(&kept)["image-label"], history),
    });
    let mut attributes: Attributes = kept.as_object().cloned().unwrap_or_default();
    attributes.retain(|key, _| !OWN_KEYS.contains(&key.as_str()));
    if let Some(history) = history {
        Change { info, history, layout }.restore_group(&mut attributes);
        if let Some(omero) = ome(&kept).get("omero").filter(|it| it.is_object() && is_source_layout)
        {
            described["omero"] = rendering(omero.clone(), layout, history.is_whole(info));
        }
    }
    attributes.insert("ome".into(), described);
    attributes.into()
}

/// OMERO's settings for display, for the channel that is left.
fn rendering(mut omero: Value, layout: &Layout, is_whole: bool) -> Value {
    let is_channel = |name: &str| Axis::named(name, 1).is_channel();
    let channel = layout.axes.iter().find(|axis| is_channel(&axis.0));
    let index = channel.and_then(|axis| layout.picked(&axis.0)).unwrap_or(0);
    if let Some(channel) = omero["channels"].get(index as usize).cloned() {
        omero["channels"] = json!([channel]);
    }
    if let Some(defaults) = omero.get_mut("rdefs").and_then(Value::as_object_mut)
        && (!is_whole || layout.has_picks())
    {
        defaults.retain(|key, _| key != "defaultT" && key != "defaultZ");
    }
    omero
}

/// The axes and the one level. Units, and all about spare axes, are those of `source` if it has them.
fn pyramid(geometry: &Geometry, layout: &Layout, source: &Value) -> Value {
    let before = Transform::of(source, &source["datasets"][0], layout.axes.len());
    let signs = geometry::mirrors(geometry).unwrap_or([1.0; 3]);
    let (mut described, mut scale, mut shift) = (Vec::new(), Vec::new(), Vec::new());
    let written = layout.fates().enumerate().filter(|(_, fate)| fate.is_written());
    for ((index, fate), name) in written.zip(layout.names()) {
        let own = Some(&axes(source)[index]).filter(|axis| axis["name"] == name);
        let mut axis = own.cloned().unwrap_or(json!({"name": name}));
        let mut place = [before.scale[index], before.shift[index]];
        if let Some(at) = fate.along() {
            axis["type"] = json!("space");
            if own.is_none() && !geometry.unit.is_empty() {
                axis["unit"] = json!(geometry::long_unit(&geometry.unit));
            }
            let unit = geometry::unit(axis["unit"].as_str().unwrap_or(""));
            let now = [geometry.voxel_size[at] * signs[at], geometry.origin[at]];
            for (old, new) in place.iter_mut().zip(now) {
                let new = geometry::convert(new, &geometry.unit, &unit).unwrap_or(new);
                // Converting there and back may have changed the last digit.
                let is_same = own.is_some() && (new - *old).abs() <= old.abs() * 1e-15;
                *old = if is_same { *old } else { new };
            }
        } else if own.is_none() || axis["type"] == "space" {
            let named = Axis::named(name, 1);
            let other = if named.is_channel() { "channel" } else { "time" };
            axis["type"] = json!(if named.role == Role::Other { other } else { "other" });
        }
        described.push(axis);
        scale.push(place[0]);
        shift.push(place[1]);
    }
    json!({
        "name": "labels",
        "axes": described,
        "datasets": [{"path": "0", "coordinateTransformations": [
            {"type": "scale", "scale": scale},
            {"type": "translation", "translation": shift},
        ]}],
    })
}
