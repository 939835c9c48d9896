//! Which lines of a header are kept. Those that say how voxels are stored or placed never are.

use super::header::{Header, plain_name};
use super::slicer::Pair;
use super::space::patient_signs;
use crate::array::{Axis, Role};
use csv_format::Metadata;

/// Its name in kept metadata.
pub(super) const FORMAT: &str = "NRRD";
pub(super) const COMMENT: &str = "#";

/// The kinds of the axes that are not the volume's, fastest first. The name is no key of a pair.
pub(super) const FURTHER_KINDS: &str = "kinds: further";

/// Fields that describe the values, and so do not outlast a remap.
pub(super) const OF_VALUES: [&str; 5] = ["sample units", "min", "max", "old min", "old max"];
/// Fields with an entry for each axis.
pub(super) const OF_AXES: [&str; 4] = ["kinds", "centerings", "labels", "thicknesses"];
#[rustfmt::skip]
const OTHER_FIELDS: [&str; 20] = [
    "content", "measurement frame", "dimension", "space", "space dimension", "space directions",
    "space origin", "space units", "type", "sizes", "encoding", "endian", "data file", "line skip",
    "byte skip", "block size", "spacings", "axis mins", "axis maxs", "units",
];

/// Whether no reader takes a pair with this key for anything else. Some split at the first colon.
pub(super) fn is_key(key: &str) -> bool {
    let name = plain_name(key.split(':').next().unwrap_or(""));
    let mut fields = OF_VALUES.iter().chain(&OF_AXES).chain(&OTHER_FIELDS);
    !name.is_empty()
        && !name.starts_with(COMMENT)
        && !key.contains(": ")
        && !key.contains(":=")
        && !key.contains(char::is_control)
        && !fields.any(|field| plain_name(field) == name)
}

/// What there is to keep of a header and these of its `pairs`, if anything.
pub(super) fn metadata(header: &Header, pairs: Vec<Pair>, axes: &[Axis]) -> Option<Metadata> {
    let mut metadata = Metadata::new(FORMAT);
    let of_volume = |entries: Vec<String>| -> Vec<String> {
        let paired = entries.into_iter().zip(axes);
        paired.filter(|(_, axis)| axis.role != Role::Other).map(|(entry, _)| entry).collect()
    };
    let rank = axes.iter().filter(|axis| axis.role != Role::Other).count();
    if rank < 3 {
        metadata.push("dimension", rank.to_string());
    }
    // A patient's space is always written as LPS. Its name says how to turn a measurement frame.
    let has_frame = header.get("measurement frame").is_some();
    if let Some(space) = header.get("space").filter(|it| has_frame || patient_signs(it).is_none()) {
        metadata.push("space", space);
    }
    for field in ["content", "measurement frame"].into_iter().chain(OF_VALUES) {
        if let Some(value) = header.get(field) {
            metadata.push(field, value);
        }
    }
    for field in OF_AXES {
        let entries = of_volume(header.entries(field));
        let is_usual = |entry: &String| field == "kinds" && entry == "domain";
        if !entries.iter().all(is_usual) {
            metadata.push(field, joined(field, &entries));
        }
    }
    let kinds = header.entries("kinds").into_iter().zip(axes);
    let kinds: Vec<String> = kinds.filter(|it| it.1.role == Role::Other).map(|it| it.0).collect();
    if kinds.iter().any(|kind| kind != "list") {
        metadata.push(FURTHER_KINDS, kinds.join(" "));
    }
    for (key, value) in pairs.into_iter().filter(|pair| is_key(&pair.0)) {
        metadata.push(key, value);
    }
    header.comments.iter().for_each(|comment| metadata.push(COMMENT, comment.as_str()));
    let is_empty = metadata.fields().next().is_none();
    (!is_empty).then_some(metadata)
}

/// The value of a per-axis field.
pub(super) fn joined(field: &str, entries: &[String]) -> String {
    match field {
        "labels" | "units" => format!("\"{}\"", entries.join("\" \"")),
        _ => entries.join(" "),
    }
}
