//! `csvol components`.

use crate::command::args::{SourceArgs, about, compress_in_memory, open_or_receive};
use crate::command::console::{self, Bar, count};
use crate::command::output::{Output, check_distinct};
use anyhow::Result;
use csv_format::Region;
use library::SaveOptions;
use library::analysis::{ComponentOptions, Connectivity};
use library::front::{has_extension, reports};
use std::path::PathBuf;

const DTYPE_HELP: &str = "The type of OUT [default: uint32, or that of IN where labels are kept]. \
                          With --shape, the type of the raw file IN";

#[derive(clap::Args)]
#[command(mut_arg("dtype", |arg| arg.help(DTYPE_HELP)))]
pub struct Args {
    /// A volume in any readable format
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// The .csvol file to write, or a file in the format that its ending names
    #[arg(value_name = "OUT")]
    output: PathBuf,
    /// Voxels touch by a face (6), also by an edge (18), or also by a corner (26)
    #[arg(long, value_name = "6|18|26", default_value_t)]
    connectivity: Connectivity,
    /// Remove components of fewer voxels
    #[arg(long, value_name = "N", default_value_t = 0)]
    min_voxels: u64,
    /// Keep only each label's largest component, under its old label
    #[arg(long)]
    largest: bool,
    /// Keep every component under its old label, so that only the removed ones change
    #[arg(long)]
    keep_labels: bool,
    /// Write each component's label, old label, voxel count and first voxel
    #[arg(long, value_name = "OUT.csv")]
    table: Option<PathBuf>,
    /// Replace outputs that exist
    #[arg(short, long)]
    force: bool,
    #[command(flatten)]
    source: SourceArgs,
}

pub fn run(args: Args) -> Result<()> {
    let about = about(&args.input);
    let mut options = ComponentOptions::default();
    options.connectivity = args.connectivity;
    options.min_voxels = args.min_voxels;
    options.largest = args.largest;
    options.keep_labels = args.keep_labels;
    let mut reading = args.source.options();
    if reading.shape.is_none() {
        options.label_type = reading.label_type.take();
    }
    let volume = open_or_receive(&args.input, &reading).map_err(&about)?;

    check_distinct([Some(&args.output), args.table.as_ref()])?;
    let output = volume.output(&args.output, args.force)?;
    output.check_format()?;
    let output = Output::guarded(output)?;
    let is_foreign = !has_extension(&args.output, &["csvol"]);
    let table = args.table.as_ref().map(|path| Output::tried(volume.output(path, args.force)?));
    let table = table.transpose()?;

    compress_in_memory(&volume, &args.input)?;
    let voxels = Region::whole(volume.shape()).voxels();
    let found = Bar::during("finding components", voxels, |it| volume.components(&options, it));
    let found = found.map_err(&about)?;
    if is_foreign {
        let new = Bar::during("labelling", voxels, |it| volume.with_components(&found, it));
        let codec = volume.codec_with(&SaveOptions::default());
        output.volume(new.map_err(&about)?.source(), &codec).map_err(&about)?;
    } else {
        let written =
            Bar::during("writing", voxels, |it| output.file(|file| found.write(file, it)));
        let size = console::size(written.map_err(&about)?);
        console::summary(format!("wrote {}: {size}", args.output.display()));
    }
    if let Some(table) = table {
        table.text(|out| reports::components(out, volume.info().label_type, &found))?;
    }
    console::summary(count(found.iter().len() as u64, "component"));
    Ok(())
}
