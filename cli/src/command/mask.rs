//! `csvol mask`.

use crate::command::args::{SourceArgs, about, compress_in_memory, open_or_receive};
use crate::command::console::{self, Bar, count};
use crate::command::output::Output;
use anyhow::{Context, Result};
use csv_format::Error;
use library::SaveOptions;
use library::front::LabelRanges;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Args {
    /// A volume in any readable format
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// The labels, such as 3,7,10-20
    #[arg(value_name = "IDS", allow_hyphen_values = true)]
    labels: LabelRanges,
    /// The uint8 volume to write, in the format that its ending names
    #[arg(value_name = "OUT")]
    output: PathBuf,
    /// Replace OUT if it exists
    #[arg(short, long)]
    force: bool,
    #[command(flatten)]
    source: SourceArgs,
}

pub fn run(args: Args) -> Result<()> {
    let about = about(&args.input);
    let volume = open_or_receive(&args.input, &args.source.options()).map_err(&about)?;
    let output = Output::guarded(volume.output(&args.output, args.force)?)?;
    let reader = compress_in_memory(&volume, &args.input)?;
    let labels = match args.labels.find(reader) {
        Err(absent @ Error::Invalid(_)) => Err(absent).context(args.input.display().to_string())?,
        labels => labels.map_err(&about)?,
    };
    let voxels = library::analysis::mask_work(reader, &labels).map_err(&about)?;
    let mask = Bar::during("masking", voxels, |progress| volume.mask(&labels, progress));
    let mask = mask.map_err(&about)?;
    output.volume(&mask, &volume.codec_with(&SaveOptions::default())).map_err(&about)?;
    console::summary(format!("{} in region {}", count(mask.voxels(), "voxel"), mask.bounds()));
    Ok(())
}
