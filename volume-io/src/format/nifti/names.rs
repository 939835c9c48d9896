//! The tables of label names that tools put into extensions.

use super::extensions::{AFNI, CIFTI, FREESURFER};
use super::markup::{self, Tag};
use crate::fields::without_zeros;
use crate::format::mgh;
use crate::text;
use csv_format::Segment;
use serde_json::Value;
use std::collections::HashMap;

/// What Connectome Workbench calls the voxels that have no label.
const UNLABELLED: &str = "???";

/// An extension's content, by the way in which it might name labels.
enum Table {
    /// Caret's XML, which Connectome Workbench and TotalSegmentator write.
    Caret(String),
    /// MRIcron's lines of a label, a tab and a name.
    Lines(Vec<(u64, String)>),
    /// A form that is read but not rewritten; empty if the content names no labels.
    Other(Vec<Segment>),
}

impl Table {
    fn of(code: u32, content: &[u8]) -> Self {
        let text = decode(content);
        match code {
            CIFTI => Self::Other(Vec::new()),
            AFNI => Self::Other(afni(&text)),
            FREESURFER => Self::Other(mgh::segments_in_extension(content)),
            _ if text.contains("<LabelTable") => Self::Caret(text),
            _ => lines(&text).map_or_else(|| Self::Other(json(&text)), Self::Lines),
        }
    }
}

fn decode(content: &[u8]) -> String {
    text::decode(without_zeros(content).to_vec()).trim_start_matches('\u{feff}').to_owned()
}

fn label(text: &str) -> Option<u64> {
    let text = text.trim();
    text.parse().ok().or(text.parse::<i64>().ok().map(|signed| signed as u64))
}

/// The labels that an extension names.
pub(super) fn read(code: u32, content: &[u8]) -> Vec<Segment> {
    match Table::of(code, content) {
        Table::Caret(xml) => {
            let all = markup::find(&xml, "Label").into_iter().filter_map(|it| caret_segment(&it));
            all.filter(|segment| segment.name != UNLABELLED).collect()
        }
        Table::Lines(lines) => {
            lines.into_iter().map(|(label, name)| Segment::new(label, name, None)).collect()
        }
        Table::Other(segments) => segments,
    }
}

/// The labels that [`relabelled`] has to know the fate of.
pub(super) fn labels(code: u32, content: &[u8]) -> Vec<u64> {
    match Table::of(code, content) {
        Table::Caret(xml) => {
            markup::find(&xml, "Label").iter().filter_map(caret_label).map(|it| it.1).collect()
        }
        Table::Lines(lines) => lines.into_iter().map(|line| line.0).collect(),
        Table::Other(_) => Vec::new(),
    }
}

/// The content after each key of `labels` has become its value, and all other labels have gone.
/// None if it would name the old labels.
pub(super) fn relabelled(code: u32, content: &[u8], labels: &HashMap<u64, u64>) -> Option<Vec<u8>> {
    let new = |old: u64| labels.get(&old).map(|&new| (new as i64).to_string());
    let text = match Table::of(code, content) {
        Table::Other(segments) => return segments.is_empty().then(|| content.to_vec()),
        _ if labels.is_empty() => return None,
        Table::Caret(xml) => markup::replace(&xml, &markup::find(&xml, "Label"), |tag| {
            let renamed = caret_label(tag).and_then(|(key, old)| Some(tag.with(key, &new(old)?)));
            renamed.unwrap_or_default()
        }),
        Table::Lines(lines) => {
            let line = |(old, name): &(u64, String)| Some(format!("{}\t{name}\n", new(*old)?));
            lines.iter().filter_map(line).collect()
        }
    };
    Some(text.into_bytes())
}

/// Whether it has a table for each of a file's volumes.
pub(super) fn has_several(content: &[u8]) -> bool {
    markup::find(&decode(content), "VolumeInformation").len() > 1
}

/// Caret's XML has a part for each volume of a series. This leaves that of one, as the first.
pub(super) fn narrow(content: &mut Vec<u8>, volume: u64) {
    let xml = decode(content);
    let parts = markup::find(&xml, "VolumeInformation");
    if parts.len() > 1 {
        let only = |part: &Tag| match part.number("Index") == Some(volume) {
            true => part.with("Index", "0"),
            false => String::new(),
        };
        *content = markup::replace(&xml, &parts, only).into_bytes();
    }
}

/// The attribute that holds a label, and that label. Older files call it `Index`.
fn caret_label(tag: &Tag) -> Option<(&'static str, u64)> {
    ["Key", "Index"].into_iter().find_map(|key| Some((key, label(tag.get(key)?)?)))
}

fn caret_segment(tag: &Tag) -> Option<Segment> {
    let part = |name| tag.number::<f64>(name).filter(|part| (0.0..=1.0).contains(part));
    let color = || Some([part("Red")?, part("Green")?, part("Blue")?]);
    Some(Segment::new(caret_label(tag)?.1, tag.text(), color()))
}

fn lines(text: &str) -> Option<Vec<(u64, String)>> {
    let line = |line: &str| {
        let (number, name) = line.split_once('\t')?;
        Some((label(number)?, name.trim().to_owned()))
    };
    let lines = text.split(['\n', '\r']).filter(|line| !line.trim().is_empty());
    lines.map(line).collect::<Option<Vec<_>>>().filter(|lines| !lines.is_empty())
}

/// An object from labels to names, alone or as the member `labels`. As that member it may also be
/// from names to labels, as nnU-Net has it.
fn json(text: &str) -> Vec<Segment> {
    let value: Value = serde_json::from_str(text).unwrap_or_default();
    let member = value.get("labels");
    let segment = |(key, value): (&String, &Value)| match value {
        Value::String(name) => Some(Segment::new(label(key)?, name, None)),
        _ => Some(Segment::new(member.and(value.as_u64())?, key, None)),
    };
    let entries = member.unwrap_or(&value).as_object().into_iter().flatten();
    let mut segments = entries.map(segment).collect::<Option<Vec<_>>>().unwrap_or_default();
    segments.sort_by_key(|segment| segment.label);
    segments
}

/// AFNI's label table or atlas points: a document of its own within the strings of an attribute.
fn afni(xml: &str) -> Vec<Segment> {
    let mut segments = Vec::new();
    for attribute in markup::find(xml, "AFNI_atr") {
        if !matches!(attribute.get("atr_name"), Some("VALUE_LABEL_DTABLE" | "ATLAS_LABEL_TABLE")) {
            continue;
        }
        let document = markup::plain(&quoted(attribute.inner).concat());
        for table in markup::find(&document, "VALUE_LABEL_DTABLE") {
            let words = quoted(table.inner);
            segments.extend(words.as_chunks().0.iter().filter_map(|[number, name]| {
                Some(Segment::new(label(number)?, markup::plain(name), None))
            }));
        }
        segments.extend(markup::find(&document, "ATLAS_POINT").iter().filter_map(|point| {
            Some(Segment::new(label(point.get("VAL")?)?, point.get("STRUCT")?, None))
        }));
        if !segments.is_empty() {
            break;
        }
    }
    segments
}

fn quoted(text: &str) -> Vec<&str> {
    text.split('"').skip(1).step_by(2).collect()
}
