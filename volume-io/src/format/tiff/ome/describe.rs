//! The description of an OME-TIFF file that is written, with what was kept of its source's.

use super::{FIELD, FORMAT, LETTERS, is_image, picked_channel, slice_of, unit_of};
use crate::array::Layout;
use crate::document::Node;
use crate::geometry;
use csv_format::{History, LabelType, Remedy, Result, Setting, VolumeInfo};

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
fn kept(info: &VolumeInfo) -> Option<(Node, Layout, &History)> {
    let metadata = info.kept(FORMAT)?;
    let mut root = Node::parse(metadata.text(FIELD)?).ok().filter(|it| it.name() == "OME")?;
    let image = root.children.iter().position(is_image)?;
    isolate(&mut root, image, true);
    Some((root, Layout::kept(metadata, info)?, metadata.history()))
}

pub(in crate::format::tiff) fn description(info: &VolumeInfo) -> Result<String> {
    let stored = if info.label_type == LabelType::Bool { LabelType::U8 } else { info.label_type };
    if stored.size() == 8 {
        let advice = "write an .ome.zarr, or choose a smaller type with {}";
        let remedy = Remedy::change(advice, &[(Setting::LabelType, "")]);
        fixable!(remedy, "OME-TIFF has no type for {stored} labels");
    }
    let (mut root, layout, history) = match kept(info) {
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
    if let Some(pixels) = root.find_mut("Image/Pixels") {
        describe_pixels(pixels, info, stored, &layout, history);
    }
    Ok(format!(r#"<?xml version="1.0" encoding="UTF-8"?>{root}"#))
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
    info: &VolumeInfo,
    stored: LabelType,
    layout: &Layout,
    history: Option<&History>,
) {
    if !pixels
        .get("DimensionOrder")
        .is_some_and(|it| ["XYZTC", "XYCZT", "XYCTZ", "XYTZC", "XYTCZ"].contains(&it))
    {
        pixels.set("DimensionOrder", "XYZCT");
    }
    ["BigEndian", "Interleaved", "SignificantBits"].into_iter().for_each(|it| pixels.unset(it));
    pixels.set("Type", stored);
    for (letter, len) in "XYZCT".chars().zip(info.shape.into_iter().chain([1, 1])) {
        pixels.set(&format!("Size{letter}"), len);
    }

    let picked = picked_channel(pixels, layout);
    let mut channel = pixels.all("Channel").nth(picked as usize).cloned().unwrap_or_else(|| {
        let mut channel = pixels.relative("Channel");
        channel.set("ID", "Channel:0:0");
        channel
    });
    channel.set("SamplesPerPixel", 1);
    let mut run = pixels.relative("TiffData");
    run.set("IFD", 0);
    run.set("PlaneCount", info.shape[2]);

    let moved = |plane: &Node| {
        let (z, history) = (slice_of(plane, picked, layout)?, history?);
        let z = z.checked_sub(history.start[2]).filter(|z| z.is_multiple_of(history.step))?
            / history.step;
        (z < info.shape[2]).then(|| (z, move_plane(plane.clone(), z, info, history)))
    };
    let mut planes: std::collections::BTreeMap<u64, Node> =
        pixels.all("Plane").filter_map(moved).collect();
    if !history.is_some_and(|it| it.is_in_place(info)) {
        let first = planes.entry(0).or_insert_with(|| numbered(pixels.relative("Plane"), 0));
        place(pixels, first, info);
    }
    pixels.children = [channel, run].into_iter().chain(planes.into_values()).collect();
}

fn numbered(mut plane: Node, z: u64) -> Node {
    [("TheZ", z), ("TheC", 0), ("TheT", 0)].into_iter().for_each(|(name, at)| plane.set(name, at));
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
    numbered(plane, z)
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
