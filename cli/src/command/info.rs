//! `csvol info`.

use crate::command::args::{SelectArgs, about};
use crate::command::console::{self, harmless, sides};
use anyhow::Result;
use csv_format::{Geometry, MemoryOrder, Metadata, Reader, SeriesAxis, SeriesInfo, SeriesReader};
use library::front::{PlacedSegment, all_segments, by_place};
use serde_json::{Number, Value, json};
use std::collections::HashMap;
use std::io::{self, Write};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Args {
    /// A .csvol file
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    select: SelectArgs,
}

pub fn run(args: Args) -> Result<()> {
    let (series, about) = (args.select.open(&args.input)?, about(&args.input));
    let first = series.first().reader().map_err(&about)?;
    let labels = series.labels().map_err(&about)?.len() as u64;
    let is_whole = |file: &&SeriesReader| file.info().axes == series.info().axes;
    let bytes = match series.file().filter(is_whole) {
        Some(file) => file.file_len(),
        None => series.remap_to(&HashMap::new(), &mut io::sink(), &|_| true).map_err(&about)?,
    };
    let segments = all_segments(&series).map_err(&about)?;
    let facts = Facts { series: series.info(), first, labels, segments, bytes };
    console::results(|out| (if args.json { as_json } else { as_text })(facts, out))
}

struct Facts<'a> {
    series: &'a SeriesInfo,
    first: &'a Reader,
    labels: u64,
    segments: Vec<PlacedSegment>,
    /// Of the file, or of one with only the selected frames.
    bytes: u64,
}

/// The further axes in the order of the array.
fn axes(series: &SeriesInfo) -> impl Iterator<Item = &SeriesAxis> {
    by_place(&series.axes).into_iter().map(|axis| &series.axes[axis])
}

fn axis_line(axis: &SeriesAxis) -> String {
    const NAMES_SHOWN: usize = 8;
    let mut line = format!("{}: {}", axis.label(), axis.len);
    if let Some(step) = axis.step {
        line += format!(", in steps of {step} {}", axis.unit).trim_end();
    }
    if axis.origin != 0.0 {
        line += format!(", from {} {}", axis.origin, axis.unit).trim_end();
    }
    if !axis.names.is_empty() {
        let more = if axis.names.len() > NAMES_SHOWN { ", ..." } else { "" };
        let shown = &axis.names[..axis.names.len().min(NAMES_SHOWN)];
        line += &format!(" ({}{more})", shown.join(", "));
    }
    line
}

fn axis_json(axis: &SeriesAxis) -> Value {
    json!({
        "name": axis.name,
        "length": axis.len,
        "place": axis.place,
        "step": axis.step,
        "origin": axis.origin,
        "unit": axis.unit,
        "names": axis.names,
    })
}

fn segment_json(series: &SeriesInfo, placed: &PlacedSegment) -> Value {
    let PlacedSegment { segment, entries } = placed;
    let label = Number::from_i128(series.frame.label_type.value(segment.label));
    let mut object = json!({ "label": label, "name": segment.name, "color": segment.color });
    if !series.axes.is_empty() {
        let each = series.axes.iter().zip(entries).filter(|(axis, _)| axis.len > 1);
        let shared = each.filter_map(|(axis, &entry)| Some((axis.label(), entry?.into())));
        object["select"] = Value::Object(shared.collect());
    }
    object
}

fn order(reader: &Reader) -> &'static str {
    if reader.info().order == MemoryOrder::C { "C" } else { "F" }
}

fn as_text(facts: Facts<'_>, out: &mut dyn Write) -> io::Result<()> {
    let Facts { series, first: reader, labels, segments, bytes } = facts;
    let info = reader.info();
    let (geometry, plain) = (&info.geometry, Geometry::default());
    let mut line =
        |name: &str, value: String| writeln!(out, "{name:<12}{}", harmless(value.trim()));
    line("shape", format!("{} (x, y, z)", sides(info.shape)))?;
    if !series.axes.is_empty() {
        line("frames", series.frame_count().to_string())?;
    }
    axes(series).try_for_each(|axis| line("axis", axis_line(axis)))?;
    line("array", format!("{:?} in {} order", series.array_shape(), order(reader)))?;
    line("dtype", info.label_type.to_string())?;
    line("labels", indicatif::HumanCount(labels).to_string())?;
    if !segments.is_empty() {
        line("segments", format!("{} with a name or colour", segments.len()))?;
    }
    line("voxel size", format!("{} {}", sides(geometry.voxel_size), geometry.unit))?;
    if geometry.origin != plain.origin {
        line("origin", format!("{:?}", geometry.origin))?;
    }
    if geometry.directions != plain.directions || geometry.anatomical {
        let space = if geometry.anatomical { "in LPS space" } else { "" };
        line("directions", format!("{:?} {space}", geometry.directions))?;
    }
    let brick = reader.brick_size();
    line("brick", format!("{brick}, with levels 0 to {}", brick.levels()))?;
    line("coding", reader.coding().to_string())?;
    let chunks = reader.chunk_count() * series.frame_count();
    line("chunks", format!("{chunks} of {}", sides(reader.chunk_shape())))?;
    let share = console::share(bytes, series.raw_bytes());
    line("size", format!("{}, {share}", console::count(bytes, "byte")))?;
    line("version", reader.version().to_string())?;
    if let Some(metadata) = &info.metadata {
        line("metadata", format!("kept of the {} source:", metadata.format()))?;
        field_lines(metadata).into_iter().try_for_each(|field| line("", field))?;
    }
    Ok(())
}

/// A field's content if it is text, in UTF-8 or else Latin-1, without its padding.
fn field_text(content: &[u8]) -> Option<String> {
    let latin1 = |_| content.iter().copied().map(char::from).collect();
    let text: String = str::from_utf8(content).map_or_else(latin1, String::from);
    let text = text.trim_end_matches(['\0', ' ']);
    let is_binary = text.contains(|it: char| it.is_control() && !it.is_whitespace());
    (!is_binary).then(|| text.to_owned())
}

/// The start of each of the first fields.
fn field_lines(metadata: &Metadata) -> Vec<String> {
    const FIELDS: usize = 16;
    const WIDTH: usize = 60;
    let line = |(name, content): (&str, &[u8])| {
        let bytes = console::count(content.len() as u64, "byte");
        match field_text(content).map(|text| text.split_whitespace().collect::<Vec<_>>().join(" "))
        {
            Some(text) if text.chars().count() <= WIDTH => format!("{name:.WIDTH$}: {text}"),
            Some(text) => format!("{name:.WIDTH$}: {text:.WIDTH$}... ({bytes})"),
            None => format!("{name:.WIDTH$}: {bytes}"),
        }
    };
    let mut lines: Vec<String> = metadata.fields().take(FIELDS).map(line).collect();
    if let more @ 1.. = metadata.fields().skip(FIELDS).count() {
        lines.push(format!("and {more} more, which --json lists"));
    }
    lines
}

fn metadata_json(metadata: &Metadata) -> Value {
    let fields = metadata.fields().map(|(name, content)| {
        json!({ "name": name, "bytes": content.len(), "text": field_text(content) })
    });
    json!({ "format": metadata.format(), "fields": fields.collect::<Vec<_>>() })
}

fn as_json(facts: Facts<'_>, out: &mut dyn Write) -> io::Result<()> {
    let Facts { series, first: reader, labels, segments, bytes } = facts;
    let info = reader.info();
    let segments = segments.iter().map(|segment| segment_json(series, segment));
    let mut object = json!({
        "shape": info.shape,
        "array_shape": series.array_shape(),
        "order": order(reader),
        "dtype": info.label_type.to_string(),
        "labels": labels,
        "segments": segments.collect::<Vec<_>>(),
        "voxel_size": info.geometry.voxel_size,
        "unit": info.geometry.unit,
        "origin": info.geometry.origin,
        "directions": info.geometry.directions,
        "anatomical": info.geometry.anatomical,
        "brick": reader.brick_size().side(),
        "max_lod": reader.brick_size().levels(),
        "coding": reader.coding().to_string(),
        "chunk_shape": reader.chunk_shape(),
        "chunks": reader.chunk_count() * series.frame_count(),
        "bytes": bytes,
        "raw_bytes": series.raw_bytes(),
        "version": reader.version(),
    });
    if let Some(metadata) = &info.metadata {
        object["metadata"] = metadata_json(metadata);
    }
    if !series.axes.is_empty() {
        object["frames"] = series.frame_count().into();
        object["axes"] = axes(series).map(axis_json).collect();
    }
    // JSON itself escapes only the lowest control characters.
    for c in object.to_string().chars() {
        if console::is_active(c) {
            write!(out, "\\u{:04x}", c as u32)?
        } else {
            write!(out, "{c}")?
        }
    }
    writeln!(out)
}
