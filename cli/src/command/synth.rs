//! `csvol synth`.

use crate::command::args::CodecArgs;
use crate::command::output::Output;
use anyhow::Result;
use std::path::PathBuf;
use volume_io::Generator;

#[derive(clap::Args)]
pub struct Args {
    /// cells, fibers or neurites
    #[arg(value_name = "KIND")]
    generator: Generator,
    /// A .csvol file, or any format that `decompress` writes
    #[arg(value_name = "OUT")]
    output: PathBuf,
    /// Voxels along each axis; the volume need not fit in memory
    #[arg(long, value_name = "X,Y,Z", value_parser = library::front::parse_shape)]
    shape: [u64; 3],
    /// The same seed and shape give the same volume on every machine
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    codec: CodecArgs,
    /// Replace OUT if it exists
    #[arg(short, long)]
    force: bool,
}

pub fn run(args: Args) -> Result<()> {
    let source = args.generator.source(args.shape, args.seed)?;
    let output = Output::new(&args.output, args.force, &[])?;
    Ok(output.volume(&*source, &args.codec.options())?)
}
