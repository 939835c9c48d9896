//! `csvol decompress`.

use crate::command::args::{SelectArgs, about};
use crate::command::output::Output;
use anyhow::Result;
use csv_format::{LabelType, Region};
use library::{SaveOptions, Series};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Args {
    /// A .csvol file
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// Ends in .npy, .raw, .nrrd, .nii, .nii.gz, .mgz, .mrc, .mha, .tif, .h5, .zarr, .precomputed or .csvol
    #[arg(value_name = "OUT")]
    output: PathBuf,
    /// The level of detail: 0 is full resolution, and each level halves it
    #[arg(long, value_name = "L", default_value_t = 0)]
    lod: u32,
    /// Only this box, in the voxels of the chosen level
    #[arg(long, value_name = "X0:X1,Y0:Y1,Z0:Z1")]
    region: Option<Region>,
    #[command(flatten)]
    select: SelectArgs,
    /// Where bricks are decoded
    #[arg(long, value_enum, default_value_t = Device::Cpu)]
    device: Device,
    /// Write 0 in place of damaged regions, and name them, rather than fail
    #[arg(long, conflicts_with = "device")]
    salvage: bool,
    /// The label type to write, such as uint16; a label that does not fit is an error
    #[arg(long, value_name = "TYPE")]
    dtype: Option<LabelType>,
    /// Leave out the source's own header fields and attributes, which may name a person
    #[arg(long)]
    strip_metadata: bool,
    /// Replace OUT if it exists
    #[arg(short, long)]
    force: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Device {
    Cpu,
    #[cfg(feature = "render")]
    Gpu,
}

pub fn run(args: Args) -> Result<()> {
    let about = about(&args.input);
    let opened = match args.salvage {
        true => Series::salvage(&args.input),
        false => Series::open_csvol(&args.input),
    };
    let series = opened.and_then(|all| args.select.apply(&all)).map_err(&about)?;
    let part = series.part(args.lod, args.region)?;
    let output = Output::guarded(series.output(&args.output, args.force)?)?;
    let mut options = SaveOptions::default();
    options.label_type = args.dtype;
    options.strip_metadata = args.strip_metadata;
    let codec = series.first().codec_with(&options);
    let write = |frames: Series| {
        frames.converted(&options).and_then(|it| output.series(&it, &codec)).map_err(&about)
    };
    match args.device {
        Device::Cpu => write(part),
        #[cfg(feature = "render")]
        Device::Gpu => {
            let decoded = library::front::scenes::decode_on_gpu(&series, args.lod, args.region);
            let (decoded, name) = decoded.map_err(&about)?;
            crate::command::console::summary(format!("decoding on the GPU ({name})"));
            write(decoded)
        }
    }
}
