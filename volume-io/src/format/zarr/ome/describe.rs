//! The attributes of a label image that is written, with what was kept of its source's.

use super::{FIELD, Transform, axes, labels, ome};
use crate::array::{Axis, Layout, Place, Role};
use crate::attributes::{Attributes, Change};
use crate::series::{Packing, Slots};
use crate::{geometry, time};
use csv_format::{Metadata, SeriesAxis, SeriesInfo};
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
    let (names, spare) = (layout.names(), layout.written().count() - layout.along().count());
    let is_distinct = (0..names.len()).all(|at| !names[..at].contains(&names[at]));
    let spare_lead = layout.written().take(spare).all(|fate| fate.along().is_none());
    let is_sound = layout.along().count() >= 2 && is_distinct && !names.contains(&"");
    let is_ome = metadata.get(FIELD).is_some();
    is_sound && spare <= 2 && spare_lead && (is_ome || spare == 0 && layout.is_c_order())
}

/// Time, channels, z, y and x, as far as the series has them.
pub(in crate::format::zarr) fn usual_layout(series: &SeriesInfo, slots: Slots) -> Layout {
    let mut layout = Layout::packed(series, &Packing::outermost(slots.time_first()));
    for (name, fate) in layout.axes.iter_mut().filter(|axis| axis.0.is_empty()) {
        if let Some(axis) = fate.further() {
            *name = if slots.time == Some(axis) { "t" } else { "c" }.into();
        }
    }
    layout
}

/// The attributes of a label image whose levels are the arrays `0`, `1` and so on, with the axes
/// of `layout`. `is_source_layout` says that those are the ones that `metadata` speaks of.
pub(in crate::format::zarr) fn describe(
    series: &SeriesInfo,
    layout: &Layout,
    metadata: Option<&Metadata>,
    is_source_layout: bool,
    levels: u32,
) -> Value {
    let info = &series.frame;
    let field = metadata.and_then(|it| it.get(FIELD));
    let kept: Value = field.and_then(|it| serde_json::from_slice(it).ok()).unwrap_or_default();
    let history = metadata.map(Metadata::history);
    let source = &ome(&kept)["multiscales"][0];
    let same_unit = history.is_some_and(|it| it.geometry.unit == info.geometry.unit);
    let placed = if is_source_layout && same_unit { source } else { &Value::Null };

    let mut pyramid = pyramid(series, layout, placed, levels);
    if let Some(name) = source.get("name") {
        pyramid["name"] = name.clone();
    }
    let mut described = json!({
        "version": "0.5",
        "multiscales": [pyramid],
        "image-label": labels::describe(info, &ome(&kept)["image-label"], history),
    });
    let channels = Slots::of(series).and_then(|slots| Some(&series.axes[slots.channel?]));
    if let Some(channels) = channels.filter(|axis| !axis.names.is_empty()) {
        described["omero"] = named_channels(channels);
    }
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

/// OMERO's settings for display, which are the only place for the names of channels.
fn named_channels(axis: &SeriesAxis) -> Value {
    let window = json!({"min": 0, "max": 255, "start": 0, "end": 255});
    let channel = |name: &String| json!({"label": name, "color": "FFFFFF", "window": window});
    json!({"channels": axis.names.iter().map(channel).collect::<Value>()})
}

/// The source's settings for display, for the channels that are left.
fn rendering(mut omero: Value, layout: &Layout, is_whole: bool) -> Value {
    let is_channel = |name: &str| Axis::named(name, 1).is_channel();
    let channel = layout.axes.iter().find(|axis| is_channel(&axis.0));
    let index = channel.and_then(|axis| layout.picked(&axis.0)).unwrap_or(0);
    let has_all = channel.is_some_and(|axis| axis.1.further().is_some());
    if let Some(channel) = omero["channels"].get(index as usize).filter(|_| !has_all).cloned() {
        omero["channels"] = json!([channel]);
    }
    if let Some(defaults) = omero.get_mut("rdefs").and_then(Value::as_object_mut)
        && (!is_whole || layout.has_picks())
    {
        defaults.retain(|key, _| key != "defaultT" && key != "defaultZ");
    }
    omero
}

/// The axes and the levels. Units, and all about spare axes, are those of `source` if it has them.
fn pyramid(series: &SeriesInfo, layout: &Layout, source: &Value, levels: u32) -> Value {
    let (geometry, slots) = (&series.frame.geometry, Slots::of(series).unwrap_or_default());
    let before = Transform::of(source, &source["datasets"][0], layout.axes.len());
    let signs = geometry::mirrors(geometry).unwrap_or([1.0; 3]);
    let (mut described, mut places) = (Vec::new(), Vec::new());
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
        } else if let (None, Some(number)) = (own, fate.further()) {
            let further = &series.axes[number];
            axis["type"] = json!(if slots.time == Some(number) { "time" } else { "channel" });
            if !further.unit.is_empty() {
                axis["unit"] = json!(time::long_unit(&further.unit));
            }
            place = [further.step.unwrap_or(1.0), further.origin];
        } else if own.is_none() || axis["type"] == "space" {
            let named = Axis::named(name, 1);
            let other = if named.is_channel() { "channel" } else { "time" };
            axis["type"] = json!(if named.role == Role::Other { other } else { "other" });
        }
        described.push(axis);
        places.push(Place::centre(place[0], place[1]));
    }
    // Validators want scales to rise from level to level, so the image as a whole is mirrored,
    // about its first voxel. Only a source that mirrored its level gets that back.
    let own_level = Transform::of(&Value::Null, &source["datasets"][0], layout.axes.len());
    let mirrors_levels = own_level.scale.iter().any(|&scale| scale < 0.0);
    let is_mirrored = |place: &Place| place.step < 0.0 && !mirrors_levels;
    let unmirrored = |place: &Place| match is_mirrored(place) {
        true => Place::centre(-place.step, place.first),
        false => place.clone(),
    };
    let finest: Vec<Place> = places.iter().map(unmirrored).collect();
    let mut pyramid = json!({
        "name": "labels",
        "type": "majority",
        "metadata": {"description": "Each voxel has the most frequent label of the 2x2x2 it covers"},
        "axes": described,
        "datasets": (0..levels).map(|level| dataset(&finest, layout, level)).collect::<Value>(),
    });
    if places.iter().any(is_mirrored) {
        let mirror = |place: &Place| match is_mirrored(place) {
            true => Place::centre(-1.0, 2.0 * place.first),
            false => Place::centre(1.0, 0.0),
        };
        pyramid["coordinateTransformations"] = transformations(places.iter().map(mirror));
    }
    pyramid
}

/// One level, from the place of the finest along each written axis.
fn dataset(finest: &[Place], layout: &Layout, level: u32) -> Value {
    let places = finest.iter().zip(layout.written()).map(|(place, fate)| {
        let factor = if fate.along().is_some() { f64::from(1 << level) } else { 1.0 };
        place.clone().coarser(factor)
    });
    json!({"path": level.to_string(), "coordinateTransformations": transformations(places)})
}

fn transformations(places: impl Iterator<Item = Place>) -> Value {
    let (scale, shift): (Vec<f64>, Vec<f64>) = places.map(|it| (it.step, it.first)).unzip();
    json!([{"type": "scale", "scale": scale}, {"type": "translation", "translation": shift}])
}
