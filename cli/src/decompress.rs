//! `csvol decompress`.

mod salvage;

use crate::args::{about, codec_options, open_csvol};
use crate::output::Output;
use anyhow::Result;
use csv_format::{Region, Source};
use salvage::Salvaged;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Args {
    /// A .csvol file
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// Ends in .npy, .raw, .nrrd, .nii, .nii.gz, .tif, .h5, .zarr or .csvol
    #[arg(value_name = "OUT")]
    output: PathBuf,
    /// The level of detail: 0 is full resolution, and each level halves it
    #[arg(long, value_name = "L", default_value_t = 0)]
    lod: u32,
    /// Only this box, in the voxels of the chosen level
    #[arg(long, value_name = "X0:X1,Y0:Y1,Z0:Z1")]
    region: Option<Region>,
    /// Where bricks are decoded
    #[arg(long, value_enum, default_value_t = Device::Cpu)]
    device: Device,
    /// Write 0 in place of damaged regions, and name them, rather than fail
    #[arg(long, conflicts_with = "device")]
    salvage: bool,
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
    let reader = if args.salvage { salvage::open(&args.input) } else { open_csvol(&args.input) }?;
    let view = reader.view(args.lod, args.region)?;
    let output = Output::new(&args.output, args.force, &[&args.input])?;
    let options = codec_options(reader.brick_size(), reader.coding());
    let write = |source: &dyn Source| output.volume(source, &options).map_err(about(&args.input));
    match args.device {
        Device::Cpu if args.salvage => write(&Salvaged::new(&reader, args.lod, args.region)?),
        Device::Cpu => write(&view),
        #[cfg(feature = "render")]
        Device::Gpu => {
            write(&crate::render::decode_on_gpu(&args.input, &reader, args.lod, args.region)?)
        }
    }
}
