//! `csvol compress`.

use crate::args::{CodecArgs, SourceArgs, about, open_csvol};
use crate::output::{FOREIGN_EXTENSIONS, Output, has_extension};
use anyhow::{Result, bail};
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct Args {
    /// A file, a folder of slices or chunks, or a pattern such as 'x{x}y{y}z{z}.h5'
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// The .csvol file to write [default: IN with the extension .csvol]
    #[arg(value_name = "OUT")]
    output: Option<PathBuf>,
    #[command(flatten)]
    codec: CodecArgs,
    /// Replace OUT if it exists
    #[arg(short, long)]
    force: bool,
    #[command(flatten)]
    source: SourceArgs,
}

pub fn run(args: Args) -> Result<()> {
    let source = args.source.open(&args.input)?;
    let path = args.output.map_or_else(|| default_output(&args.input), Ok)?;
    // Finding a source's files takes as long as opening it, and only an existing file is at risk.
    let inputs = if path.exists() { args.source.files(&args.input)? } else { Vec::new() };
    let output = Output::csvol(&path, args.force, &inputs)?;
    output.compress(&*source, &args.codec.options()).map_err(about(&args.input))?;
    if let Some(warning) = volume_io::intensity_warning(&open_csvol(&path)?)? {
        tracing::warn!("{}: {warning}", args.input.display());
    }
    Ok(())
}

/// Beside the input: `scan.v2.nii.gz` gives `scan.v2.csvol`.
fn default_output(input: &Path) -> Result<PathBuf> {
    if !input.exists() {
        bail!("a pattern gives no name for the output; name it after the pattern");
    }
    let mut path = match input.file_name() {
        Some(name) => input.with_file_name(name),
        None => input.canonicalize()?,
    };
    while has_extension(&path, &FOREIGN_EXTENSIONS) || has_extension(&path, &["ome", "csvol"]) {
        path.set_extension("");
    }
    path.add_extension("csvol");
    Ok(path)
}
