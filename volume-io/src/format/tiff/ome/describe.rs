//! The description of an OME-TIFF file that is written, with what was kept of its source's.

use super::{FIELD, FORMAT, LETTERS, is_image, picked_channel, picked_indices, unit_of};
use crate::array::{Fate, Layout};
use crate::document::Node;
use crate::series::{Packing, Slots};
use crate::write::Target;
use crate::{geometry, time};
use csv_format::{History, LabelType, Remedy, Result, SeriesAxis, SeriesInfo, Setting, VolumeInfo};
use std::collections::BTreeMap;

const EMPTY: &str = r#"<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" Creator="csvol">
    <Image ID="Image:0"><Pixels ID="Pixels:0"/></Image></OME>"#;
/// Elements that say where voxels are stored.
const OF_STORAGE: [&str; 4] = ["TiffData", "BinData", "MetadataOnly", "BinaryOnly"];
/// Elements that gather images.
const OF_SETS: [&str; 5] = ["Plate", "Screen", "Dataset", "Project", "Folder"];

/// Leaves of all images only the root's child `chosen`, and nothing that points to a file.
pub(super) fn isolate(root: &mut Node, chosen: usize, is_alone: bool) {
    let mut indices = 0..;
    root.children.retain(|child| indices.next() == Some(chosen) || child.name() != "Image");
    root.children.retain(|child| is_alone || !OF_SETS.contains(&child.name()));
    root.unset("UUID");
    for image in root.children.iter_mut().filter(|child| child.name() == "Image") {
        image.prune(&|node| OF_STORAGE.contains(&node.name()));
        let mut count = 0..;
        image.children.retain(|child| child.name() != "Pixels" || count.next() == Some(0));
    }
    root.children.retain(|child| !OF_STORAGE.contains(&child.name()));
}

/// The kept XML, with its one image.
fn kept(series: &SeriesInfo) -> Option<(Node, Layout, &History)> {
    let metadata = series.frame.kept(FORMAT)?;
    let mut root = Node::parse(metadata.text(FIELD)?).ok().filter(|it| it.name() == "OME")?;
    let image = root.children.iter().position(is_image)?;
    isolate(&mut root, image, true);
    Some((root, Layout::kept(metadata, &series.frame, &series.axes)?, metadata.history()))
}

/// The XML, and the order of pages that it gives.
pub(in crate::format::tiff) fn description(to: &Target) -> Result<(String, Packing)> {
    let (info, series) = (to.info(), &to.content.series);
    let Some(slots) = Slots::of(series) else {
        return Err(to.too_many_axes("OME-TIFF holds one axis of time and one of channels"));
    };
    let stored = if info.label_type == LabelType::Bool { LabelType::U8 } else { info.label_type };
    if stored.size() == 8 {
        let advice = "write an .ome.zarr, or choose a smaller type with {}";
        let remedy = Remedy::change(advice, &[(Setting::LabelType, "")]);
        fixable!(remedy, "OME-TIFF has no type for {stored} labels");
    }
    let (mut root, layout, history) = match kept(series) {
        Some((root, layout, history)) => (root, layout, Some(history)),
        None => (Node::parse(EMPTY)?, Layout::plain(), None),
    };
    let same_grid = history.is_some_and(|it| it.is_whole(info)) && !layout.has_picks();
    if !same_grid || history.is_some_and(|it| it.relabelled) {
        root.prune(&|node| ["ROI", "ROIRef"].contains(&node.name()));
    }
    let source_depth = root.find("Image/Pixels").and_then(|it| it.number("SizeZ").ok()?);
    if !same_grid || source_depth != Some(info.shape[2]) {
        drop_further_axes(&mut root);
    }
    let mut packing = Packing::default();
    if let Some(pixels) = root.find_mut("Image/Pixels") {
        packing = order_pages(pixels, series, slots);
        pixels.set("Type", stored);
        describe_pixels(pixels, series, slots, &layout, history);
    }
    Ok((format!(r#"<?xml version="1.0" encoding="UTF-8"?>{root}"#), packing))
}

/// The source's order of pages, or else that of the series' own axes, which `pixels` is then given.
fn order_pages(pixels: &mut Node, series: &SeriesInfo, slots: Slots) -> Packing {
    const ORDERS: [&str; 6] = ["XYZCT", "XYZTC", "XYCZT", "XYCTZ", "XYTZC", "XYTCZ"];
    let packing = |order: &str| {
        let axis = |letter| match letter {
            'C' => slots.channel,
            'T' => slots.time,
            _ => None,
        };
        let axes = |letters: &str| letters.chars().rev().filter_map(axis).collect();
        let (faster, slower) = order.split_once('Z').unwrap_or_default();
        let within_slice = axes(faster);
        Packing { within_slice, ..Packing::outermost(axes(slower)) }.squeezed(series)
    };
    let own = Packing::by_place(series).squeezed(series);
    let is_own = |order: &&str| {
        let found = packing(order);
        found.order() == own.order() && found.outermost == own.outermost
    };
    let kept = ORDERS.into_iter().find(|&order| pixels.get("DimensionOrder") == Some(order));
    let order = kept.or(ORDERS.into_iter().find(is_own)).unwrap_or(ORDERS[0]);
    pixels.set("DimensionOrder", order);
    packing(order)
}

/// Removes the annotations that divide z, channels or time into further axes.
fn drop_further_axes(root: &mut Node) {
    let divides = |node: &&Node| node.get("Namespace").is_some_and(|it| it.ends_with("/modulo"));
    let annotations = root.all("StructuredAnnotations").flat_map(|all| &all.children);
    let ids: Vec<String> =
        annotations.filter(divides).filter_map(|it| Some(it.get("ID")?.into())).collect();
    root.prune(&|node| node.get("ID").is_some_and(|id| ids.iter().any(|it| it == id)));
}

fn describe_pixels(
    pixels: &mut Node,
    series: &SeriesInfo,
    slots: Slots,
    layout: &Layout,
    history: Option<&History>,
) {
    let info = &series.frame;
    let [channels, times] = [slots.channel, slots.time].map(|axis| Some(&series.axes[axis?]));
    ["BigEndian", "Interleaved", "SignificantBits"].into_iter().for_each(|it| pixels.unset(it));
    let further = [channels, times].map(|axis| axis.map_or(1, |axis| axis.len));
    for (letter, len) in "XYZCT".chars().zip(info.shape.into_iter().chain(further)) {
        pixels.set(&format!("Size{letter}"), len);
    }
    times.into_iter().for_each(|axis| set_time_step(pixels, axis));

    let picked = picked_channel(pixels, layout);
    let channels = match channels {
        Some(axis) => all_channels(pixels, axis),
        None => vec![channel(pixels, pixels.all("Channel").nth(picked as usize), 0)],
    };
    let mut run = pixels.relative("TiffData");
    run.set("IFD", 0);
    run.set("PlaneCount", info.shape[2] * series.frame_count());

    let moved = |plane: &Node| {
        let ([z, c, t], history) = (picked_indices(plane, picked, layout)?, history?);
        let z = z.checked_sub(history.start[2]).filter(|z| z.is_multiple_of(history.step))?
            / history.step;
        let is_inside = z < info.shape[2] && c < further[0] && t < further[1];
        is_inside
            .then(|| ([t, c, z], numbered(move_plane(plane.clone(), z, info, history), [z, c, t])))
    };
    let mut planes: BTreeMap<[u64; 3], Node> = pixels.all("Plane").filter_map(moved).collect();
    // A frame of a series does not know which planes were its own.
    let lost_planes = layout.fates().any(|fate| fate == Fate::PICKED_LATER);
    if lost_planes || !history.is_some_and(|it| it.is_in_place(info)) {
        let first =
            planes.entry([0; 3]).or_insert_with(|| numbered(pixels.relative("Plane"), [0; 3]));
        place(pixels, first, info);
    }
    pixels.children = channels.into_iter().chain([run]).chain(planes.into_values()).collect();
}

/// The `kept` channel, or else a new one with this number.
fn channel(pixels: &Node, kept: Option<&Node>, number: usize) -> Node {
    let mut channel = kept.cloned().unwrap_or_else(|| {
        let mut channel = pixels.relative("Channel");
        channel.set("ID", format!("Channel:0:{number}"));
        channel
    });
    channel.set("SamplesPerPixel", 1);
    channel
}

fn all_channels(pixels: &Node, axis: &SeriesAxis) -> Vec<Node> {
    let are_kept = pixels.all("Channel").count() as u64 == axis.len;
    let mut kept = pixels.all("Channel").filter(|_| are_kept);
    let named = |number: usize| {
        let mut channel = channel(pixels, kept.next(), number);
        if let Some(name) = axis.names.get(number).filter(|name| !name.is_empty()) {
            channel.set("Name", name);
        }
        channel
    };
    (0..axis.len as usize).map(named).collect()
}

/// OME has no step in any unit but one of time.
fn set_time_step(pixels: &mut Node, axis: &SeriesAxis) {
    if let Some(step) = axis.step.filter(|_| time::convert(1.0, &axis.unit, "s").is_some()) {
        pixels.set("TimeIncrement", step);
        pixels.set("TimeIncrementUnit", axis.unit.replace("us", "µs"));
    }
}

fn numbered(mut plane: Node, indices: [u64; 3]) -> Node {
    ["TheZ", "TheC", "TheT"].into_iter().zip(indices).for_each(|(name, at)| plane.set(name, at));
    plane
}

/// A plane of the source as slice `z` of the volume.
fn move_plane(mut plane: Node, z: u64, info: &VolumeInfo, history: &History) -> Node {
    let (now, then) = (&info.geometry, &history.geometry);
    // The plane's own position has moved along z with its number already.
    let old_z = history.start[2].saturating_add(z.saturating_mul(history.step));
    let [new, old] = [now.position([0.0, 0.0, z as f64]), then.position([0.0, 0.0, old_z as f64])];
    for (at, letter) in LETTERS.into_iter().enumerate().filter(|&(at, _)| new[at] != old[at]) {
        let (name, shift) = (format!("Position{letter}"), new[at] - old[at]);
        if let Ok(Some(position)) = plane.number::<f64>(&name) {
            let unit = unit_of(&plane, &name);
            plane
                .set(&name, position + geometry::convert(shift, &now.unit, &unit).unwrap_or(shift));
        }
    }
    if !history.is_whole(info) || !history.has_same_labels() {
        plane.prune(&|node| node.name() == "HashSHA1");
    }
    plane
}

/// Gives the voxel size and the position of the `first` plane.
fn place(pixels: &mut Node, first: &mut Node, info: &VolumeInfo) {
    let own = &info.geometry;
    let unit = match own.unit.as_str() {
        "um" => "µm",
        "angstrom" => "Å",
        "inch" => "in",
        unit if geometry::is_length(unit) => unit,
        _ => "pixel",
    };
    for (at, letter) in LETTERS.into_iter().enumerate() {
        pixels.set(&format!("PhysicalSize{letter}"), own.voxel_size[at]);
        pixels.set(&format!("PhysicalSize{letter}Unit"), unit);
        first.set(&format!("Position{letter}"), own.origin[at]);
        first.set(&format!("Position{letter}Unit"), unit);
    }
}
