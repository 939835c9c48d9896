//! Writing `.mha`: the header, and the voxels as they are.

use super::{DIRECTIONS, FORMAT, ORIGIN, RECORD, SPACING, STORAGE};
use crate::array::Place;
use crate::attributes::Record;
use crate::restore::{falls_short, in_unit};
use crate::series::{Packing, Slots};
use crate::write::Target;
use csv_format::{LabelType, Result, VolumeInfo};
use std::fmt::Display;

/// Older versions of ITK fail on a value of this length.
const VALUE_BYTES: usize = 480;

pub(crate) fn write(to: &Target) -> Result<()> {
    let (info, series) = (to.info(), &to.content.series);
    let Some(slots) = Slots::of(series) else {
        return Err(to.too_many_axes("MetaImage holds one axis of time and one of channels"));
    };
    let (within_voxel, outermost) = (Vec::from_iter(slots.channel), Vec::from_iter(slots.time));
    let packing = Packing { within_voxel, outermost, ..Packing::default() }.squeezed(series);
    let time = packing.outermost.first().map(|&axis| &to.axes()[axis]);
    let timing = time.map(|axis| Place::centre(axis.step.unwrap_or(1.0), axis.origin));

    let mut geometry = in_unit(&info.geometry, "mm");
    geometry.anatomical = true;
    let rank = 3 + packing.outermost.len();
    let direction = |axis: usize, i: usize| match geometry.directions.get(axis) {
        Some(vector) if i < 3 => vector[i],
        _ => f64::from(u8::from(axis == i)),
    };
    let matrix = (0..rank * rank).map(|entry| direction(entry / rank, entry % rank));
    let with_time = |space: [f64; 3], time: Option<f64>| joined(space.into_iter().chain(time));
    let mut fields: Vec<(String, String)> = [
        ("ObjectType", "Image".to_owned()),
        ("NDims", rank.to_string()),
        ("BinaryData", "True".into()),
        ("BinaryDataByteOrderMSB", "False".into()),
        ("CompressedData", "False".into()),
        ("TransformMatrix", joined(matrix)),
        ("Offset", with_time(geometry.origin, timing.as_ref().map(|it| it.first))),
        ("ElementSpacing", with_time(geometry.voxel_size, timing.as_ref().map(|it| it.step))),
        ("DimSize", joined(info.shape.into_iter().chain(time.map(|axis| axis.len)))),
        ("ElementNumberOfChannels", Packing::count(series, &packing.within_voxel).to_string()),
        ("ElementType", element_type(info.label_type)),
    ]
    .map(|(name, value)| (name.to_owned(), value))
    .into();
    fields.extend(kept_fields(info, rank));

    let as_read = |axis| if slots.time == Some(axis) { ("t", timing.clone()) } else { ("c", None) };
    if falls_short(&geometry, &[], info) || to.content.outgrows(as_read) {
        // Readers drop spaces and separators at the start of a value.
        let text = Record::text(&to.content.record(&packing.order()));
        let text = text.replace(' ', "\\u0020").replace('=', "\\u003d");
        fields
            .extend(pieces(&text).enumerate().map(|(at, it)| (format!("{RECORD}{at}"), it.into())));
    }
    fields.push(("ElementDataFile".into(), "LOCAL".into()));
    let header: String = fields.iter().map(|(name, value)| format!("{name} = {value}\n")).collect();
    to.voxels_after(header.as_bytes(), &packing)
}

fn joined(numbers: impl Iterator<Item = impl Display>) -> String {
    numbers.map(|number| number.to_string()).collect::<Vec<_>>().join(" ")
}

fn element_type(label_type: LabelType) -> String {
    let name = match label_type.size() {
        1 => "CHAR",
        2 => "SHORT",
        4 => "INT",
        _ => "LONG_LONG",
    };
    format!("MET_{}{name}", if label_type.is_signed() { "" } else { "U" })
}

/// ASCII text in pieces that each fit a field. None starts with a colon, if that can be helped.
fn pieces(mut text: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        let most = text.len().min(VALUE_BYTES);
        let len = (1..=most).rev().find(|&len| !text[len..].starts_with(':')).unwrap_or(most);
        let piece;
        (piece, text) = text.split_at(len);
        (!piece.is_empty()).then_some(piece)
    })
}

/// The source's fields that are still true, and that no reader takes for a field of storage.
fn kept_fields(info: &VolumeInfo, rank: usize) -> Vec<(String, String)> {
    /// These have an entry for each axis.
    const OF_AXES: [&str; 3] = ["AnatomicalOrientation", "CenterOfRotation", "SequenceID"];
    let Some(kept) = info.kept(FORMAT) else { return Vec::new() };
    let is_turned = kept.history().geometry.directions != info.geometry.directions;
    let is_sound = |(name, value): &(&str, &str)| {
        let mut reserved = ORIGIN.iter().chain(&DIRECTIONS).chain(&SPACING).chain(&STORAGE);
        let is_reserved = reserved.any(|it| it.eq_ignore_ascii_case(name))
            || ["element", RECORD].iter().any(|start| name.to_lowercase().starts_with(start));
        let is_plain = name.chars().all(|it| it.is_ascii_alphanumeric() || "_|.-".contains(it))
            && !value.contains(char::is_control)
            && (1..VALUE_BYTES / 2).contains(&name.len())
            && (1..VALUE_BYTES).contains(&value.len());
        let entries = value.split_whitespace().count();
        let fits_axes = !is_turned && (entries == rank || entries == 1 && value.len() == rank);
        is_plain && !is_reserved && (fits_axes || !OF_AXES.contains(name))
    };
    let texts = kept.fields().filter_map(|(name, value)| Some((name, str::from_utf8(value).ok()?)));
    texts.filter(is_sound).map(|(name, value)| (name.to_owned(), value.to_owned())).collect()
}
