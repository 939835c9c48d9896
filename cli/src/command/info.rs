//! `csvol info`.

use crate::command::args::{about, open_csvol};
use crate::command::console::{self, harmless, sides};
use anyhow::Result;
use csv_format::{Geometry, MemoryOrder, Metadata, Reader};
use serde_json::{Number, Value, json};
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
}

pub fn run(args: Args) -> Result<()> {
    let reader = open_csvol(&args.input)?;
    let labels = reader.labels().map_err(about(&args.input))?.len() as u64;
    console::results(|out| (if args.json { as_json } else { as_text })(&reader, labels, out))
}

fn order(reader: &Reader) -> &'static str {
    if reader.info().order == MemoryOrder::C { "C" } else { "F" }
}

fn as_text(reader: &Reader, labels: u64, out: &mut dyn Write) -> io::Result<()> {
    let (info, bytes) = (reader.info(), reader.file_len());
    let (geometry, plain) = (&info.geometry, Geometry::default());
    let mut line =
        |name: &str, value: String| writeln!(out, "{name:<12}{}", harmless(value.trim()));
    line("shape", format!("{} (x, y, z)", sides(info.shape)))?;
    line("array", format!("{:?} in {} order", info.array_shape(), order(reader)))?;
    line("dtype", info.label_type.to_string())?;
    line("labels", indicatif::HumanCount(labels).to_string())?;
    if !info.segments.is_empty() {
        line("segments", format!("{} with a name or colour", info.segments.len()))?;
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
    line("chunks", format!("{} of {}", reader.chunk_count(), sides(reader.chunk_shape())))?;
    let share = console::share(bytes, info.raw_bytes());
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

fn as_json(reader: &Reader, labels: u64, out: &mut dyn Write) -> io::Result<()> {
    let info = reader.info();
    let segments = info.segments.iter().map(|segment| {
        let label = Number::from_i128(info.label_type.value(segment.label));
        json!({ "label": label, "name": segment.name, "color": segment.color })
    });
    let mut object = json!({
        "shape": info.shape,
        "array_shape": info.array_shape(),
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
        "chunks": reader.chunk_count(),
        "bytes": reader.file_len(),
        "raw_bytes": info.raw_bytes(),
        "version": reader.version(),
    });
    if let Some(metadata) = &info.metadata {
        object["metadata"] = metadata_json(metadata);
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
