//! `csvol compress`.

use crate::command::args::{CodecArgs, SourceArgs, about};
use crate::command::console;
use crate::command::output::Output;
use anyhow::Result;
use library::{SaveOptions, front};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Args {
    /// A file, a folder of slices or chunks, or a pattern such as 'x{x}y{y}z{z}.h5' or 't{t}.tif'
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// The .csvol file to write [default: IN with the extension .csvol]
    #[arg(value_name = "OUT")]
    output: Option<PathBuf>,
    #[command(flatten)]
    codec: CodecArgs,
    /// Leave out the source's own header fields and attributes, which may name a person
    #[arg(long)]
    strip_metadata: bool,
    /// Replace OUT if it exists
    #[arg(short, long)]
    force: bool,
    #[command(flatten)]
    source: SourceArgs,
}

pub fn run(args: Args) -> Result<()> {
    let series = args.source.open_series(&args.input)?;
    let path = args.output.map_or_else(|| front::default_output(&args.input), Ok)?;
    series.check_pattern(&path, args.force)?;
    let output = Output::guarded(series.first().csvol_output(&path, args.force)?)?;
    let mut options = SaveOptions::default();
    options.strip_metadata = args.strip_metadata;
    let about = about(&args.input);
    let series = series.converted(&options).map_err(&about)?;
    output.compress_series(&series, &args.codec.options()).map_err(&about)?;
    let warning = front::intensity_warning_of_output(series.info(), &path, &args.input);
    console::warn(warning.map_err(crate::command::args::about(&path))?);
    console::warn(front::stack_warning(series.info(), &args.input, &console::flag));
    Ok(())
}
