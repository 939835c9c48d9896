//! `csvol labels`.

use crate::args::{about, open_csvol};
use crate::console::{self, Bar};
use anyhow::{Context, Result, ensure};
use csv_format::{Reader, Region};
use library::front::text_cell;
use std::collections::HashMap;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct Args {
    /// A .csvol file
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// Print only the labels, which needs no decoding
    #[arg(long)]
    list: bool,
    /// Print the chunks that hold this label, as regions, which needs no decoding
    #[arg(long, value_name = "LABEL", conflicts_with = "list", allow_negative_numbers = true)]
    find: Option<i128>,
}

pub fn run(args: Args) -> Result<()> {
    let reader = open_csvol(&args.input)?;
    let label_type = reader.info().label_type;
    if let Some(value) = args.find {
        let label = label_type
            .label(value)
            .with_context(|| format!("{value} is not a {label_type} label"))?;
        let chunks = reader.chunks_with(label).map_err(about(&args.input))?;
        ensure!(!chunks.is_empty(), "{} has no label {value}", args.input.display());
        console::results(|out| chunks.iter().try_for_each(|chunk| writeln!(out, "{chunk}")))
    } else if args.list {
        let labels = reader.labels().map_err(about(&args.input))?;
        console::results(|out| {
            labels.iter().try_for_each(|&label| writeln!(out, "{}", label_type.value(label)))
        })
    } else {
        statistics(&reader, &args.input)
    }
}

fn statistics(reader: &Reader, path: &Path) -> Result<()> {
    let info = reader.info();
    let bar = Bar::new("measuring", Region::whole(info.shape).voxels());
    let all = reader.label_stats(&|done| bar.advance(done)).map_err(about(path))?;
    drop(bar);
    let named = info.segments.iter().filter(|segment| !segment.name.is_empty());
    let names: HashMap<u64, &str> = named.map(|segment| (segment.label, &*segment.name)).collect();
    console::results(|out| {
        write!(out, "label,voxels,x0,x1,y0,y1,z0,z1,centroid_x,centroid_y,centroid_z")?;
        writeln!(out, "{}", if names.is_empty() { "" } else { ",name" })?;
        all.iter().try_for_each(|stats| {
            let ([x0, y0, z0], [x1, y1, z1]) = (stats.bounds.start(), stats.bounds.end());
            let (label, [x, y, z]) = (info.label_type.value(stats.label), stats.centroid);
            write!(out, "{label},{},{x0},{x1},{y0},{y1},{z0},{z1},{x},{y},{z}", stats.voxels)?;
            if !names.is_empty() {
                write!(out, ",{}", text_cell(names.get(&stats.label).unwrap_or(&"")))?;
            }
            writeln!(out)
        })
    })
}
