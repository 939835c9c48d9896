//! Writing NRRD, with what was kept of the source's header.

use super::further::Further;
use super::header::{entries, escape};
use super::kept::{COMMENT, FORMAT, OF_AXES, OF_VALUES, is_key, joined};
use super::slicer::{self, Pair};
use super::space::patient_signs;
use crate::restore::agree;
use crate::series::PartSink;
use crate::write::Target;
use crate::{attributes, deflate, geometry, text};
use csv_format::{LabelType, Metadata, Result, VolumeInfo};
use std::array::from_fn;
use std::collections::HashSet;

/// The spaces of three dimensions that are no patient's.
const OTHER_SPACES: [&str; 3] = ["scanner-xyz", "3D-right-handed", "3D-left-handed"];
/// MITK's pairs list the labels.
const MITK: &str = "org.mitk.";

pub(super) type Field = (&'static str, String);

pub(crate) fn write(to: &Target) -> Result<()> {
    let further = Further::of(to)?;
    let header = header(to, &further)?;
    let parts = |sink: PartSink| further.packing.each_part(to.content, sink);
    to.file(|out| deflate::write_gzip(out, [&header, &[], &[]], &parts, to.progress))
}

/// The text before the gzipped little-endian voxels.
fn header(to: &Target, further: &Further) -> Result<Vec<u8>> {
    let (info, kept) = (to.info(), to.info().kept(FORMAT));
    let (rank, space_rank) = ranks(info, kept);
    let mut fields = layout(info, kept, rank, space_rank);
    if let Some(kept) = kept {
        restore(&mut fields, kept, info, rank, space_rank);
    }
    further.add_to(&mut fields, rank);
    let mut pairs = pairs(to, further.are_layers)?;
    pairs.extend(
        further.record().map(|it| (attributes::KEY.into(), escape(&attributes::ascii(&it)))),
    );
    let comments = kept.into_iter().flat_map(Metadata::fields).filter(|it| it.0 == COMMENT);

    let mut lines = vec!["NRRD0004".to_owned()];
    if fields.iter().any(|field| field.0 == "measurement frame") {
        lines[0] = "NRRD0005".to_owned();
    }
    lines.extend(comments.map(|(_, comment)| format!("#{}", String::from_utf8_lossy(comment))));
    lines.extend(fields.iter().map(|(name, value)| format!("{name}: {value}")));
    lines.extend(pairs.iter().map(|(key, value)| format!("{key}:={value}")));
    // Whatever a text holds, it stays on its line.
    let line = |line: &String| line.replace('\n', "\\n").replace(['\r', '\0'], "") + "\n";
    Ok((lines.iter().map(line).collect::<String>() + "\n").into_bytes())
}

/// The dimensions of the array and of its space: 3, but for an image that was one and still is.
fn ranks(info: &VolumeInfo, kept: Option<&Metadata>) -> (usize, usize) {
    let geometry = &info.geometry;
    let [x, y, _] = geometry::steps(geometry);
    let mut flat = geometry::from_steps([x, y, [0.0; 3]], geometry.origin);
    flat.unit.clone_from(&geometry.unit);
    let was_image = kept.and_then(|kept| kept.text("dimension")) == Some("2");
    if !was_image || info.shape[2] != 1 || !agree(&flat, geometry, info.shape) {
        return (3, 3);
    }
    let is_in_plane = [x[2], y[2], geometry.origin[2]] == [0.0; 3];
    (2, if is_in_plane && space(info, kept).is_none() { 2 } else { 3 })
}

fn space(info: &VolumeInfo, kept: Option<&Metadata>) -> Option<&'static str> {
    if info.geometry.anatomical {
        return Some("left-posterior-superior");
    }
    let name = kept?.text("space")?;
    OTHER_SPACES.into_iter().find(|known| known.eq_ignore_ascii_case(name))
}

fn vector(parts: &[f64]) -> String {
    format!("({})", parts.iter().map(f64::to_string).collect::<Vec<_>>().join(","))
}

/// The fields that say how the voxels are stored and where they lie.
fn layout(
    info: &VolumeInfo,
    kept: Option<&Metadata>,
    rank: usize,
    space_rank: usize,
) -> Vec<Field> {
    let stored = if info.label_type == LabelType::Bool { LabelType::U8 } else { info.label_type };
    let steps = geometry::steps(&info.geometry).map(|step| vector(&step[..space_rank]));
    let mut fields = vec![
        ("type", stored.to_string()),
        ("dimension", rank.to_string()),
        match space(info, kept) {
            Some(name) => ("space", name.into()),
            None => ("space dimension", space_rank.to_string()),
        },
        ("sizes", info.shape.map(|len| len.to_string())[..rank].join(" ")),
        ("space directions", steps[..rank].join(" ")),
        ("kinds", ["domain"; 3][..rank].join(" ")),
        ("endian", "little".into()),
        ("encoding", "gzip".into()),
        ("space origin", vector(&info.geometry.origin[..space_rank])),
    ];
    let unit = info.geometry.unit.replace(|it: char| it == '"' || it.is_control(), "");
    if !unit.is_empty() {
        fields.push(("space units", vec![format!("\"{unit}\""); space_rank].join(" ")));
    }
    fields
}

/// Adds the kept fields that are well formed and still true.
fn restore(
    fields: &mut Vec<Field>,
    kept: &Metadata,
    info: &VolumeInfo,
    rank: usize,
    space_rank: usize,
) {
    let history = kept.history();
    fields.extend(kept.text("content").map(|value| ("content", value.into())));
    for name in OF_VALUES.into_iter().filter(|_| !history.relabelled) {
        let is_sound = |value: &&str| match name {
            "sample units" => true,
            // A part need not reach the extremes of the whole.
            "min" | "max" if !history.is_whole(info) || history.painted => false,
            _ => value.parse::<f64>().is_ok(),
        };
        fields.extend(kept.text(name).filter(is_sound).map(|value| (name, value.into())));
    }
    let is_same_size = history.geometry.voxel_size == info.geometry.voxel_size;
    for name in OF_AXES {
        let entries = entries(kept.text(name).unwrap_or(""));
        let is_sound = |entry: &String| match name {
            "kinds" => ["domain", "space"].contains(&entry.as_str()),
            "centerings" => ["cell", "node", "???", "none"].contains(&entry.as_str()),
            "thicknesses" => is_same_size && entry.parse::<f64>().is_ok(),
            _ => !entry.ends_with('\\'),
        };
        if entries.len() == rank && entries.iter().all(is_sound) {
            match fields.iter_mut().find(|field| field.0 == name) {
                Some(field) => field.1 = joined(name, &entries),
                None => fields.push((name, joined(name, &entries))),
            }
        }
    }
    if space_rank == 3 {
        fields.extend(measurement_frame(kept).map(|frame| ("measurement frame", frame)));
    }
}

/// The kept one, in the space that is written.
fn measurement_frame(kept: &Metadata) -> Option<String> {
    let frame: [f64; 9] = text::list("", kept.text("measurement frame")?).ok()?.try_into().ok()?;
    let signs = kept.text("space").and_then(patient_signs).unwrap_or([1.0; 3]);
    let turned =
        |axis: usize| vector(&from_fn::<_, 3, _>(|i| frame[3 * axis + i] * signs[i] + 0.0));
    Some([0, 1, 2].map(turned).join(" "))
}

/// The pairs of a volume, of all frames if they `are_layers`, or else of a series but its segments.
fn pairs(to: &Target, are_layers: bool) -> Result<Vec<Pair>> {
    if !are_layers {
        let (mut pairs, segments) = frame_pairs(to.info(), 0);
        match to.axes().is_empty() {
            true => slicer::append(&mut pairs, segments),
            false => pairs.retain(|pair| !pair.0.starts_with(slicer::OF_SEGMENTATION)),
        }
        return Ok(pairs);
    }
    let (mut pairs, mut segments) = (Vec::new(), Vec::new());
    for layer in 0..to.content.series.frame_count() {
        let (own_pairs, own_segments) = frame_pairs(to.content.frame(layer)?.info(), layer);
        // Only a layer with segments says that the file is a segmentation.
        if segments.is_empty() {
            pairs = own_pairs;
        }
        segments.extend(own_segments);
    }
    slicer::sort(&mut segments);
    slicer::append(&mut pairs, segments);
    Ok(pairs)
}

/// A volume's segments, as those of this `layer`, and its other pairs.
fn frame_pairs(info: &VolumeInfo, layer: u64) -> (Vec<Pair>, Vec<slicer::Written>) {
    let kept = info.kept(FORMAT);
    let history = kept.map(Metadata::history);
    let is_stale = |key: &str| key.starts_with(MITK) && history.is_some_and(|it| it.relabelled);
    let fields = kept.into_iter().flat_map(Metadata::fields);
    let mut pairs: Vec<Pair> = fields
        .filter(|(key, _)| is_key(key) && !is_stale(key) && *key != attributes::KEY)
        .map(|(key, value)| (key.to_owned(), String::from_utf8_lossy(value).into_owned()))
        .collect();
    // Of two pairs with one key the later counts, and some readers refuse the file.
    let mut seen = HashSet::new();
    pairs.reverse();
    pairs.retain(|pair| seen.insert(pair.0.clone()));
    pairs.reverse();
    let segments = slicer::update(&mut pairs, history, info, layer);
    (pairs, segments)
}
