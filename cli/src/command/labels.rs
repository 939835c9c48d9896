//! `csvol labels`.

use crate::command::args::{SourceArgs, about, compress_in_memory, open_or_receive};
use crate::command::console::{self, Bar};
use crate::command::pair::{about_either, about_with_prefix, warn_of_axis_orders};
use anyhow::{Context, Result, ensure};
use csv_format::Region;
use library::analysis::Intensity;
use library::front::reports;
use library::{ImageFile, Volume};
use std::path::{Path, PathBuf};
use volume_io::{OpenOptions, Select};

#[derive(clap::Args)]
pub struct Args {
    /// A volume in any readable format
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// Print only the labels, which needs no decoding
    #[arg(long)]
    list: bool,
    /// Print the chunks that hold this label, as regions, which needs no decoding
    #[arg(long, value_name = "LABEL", conflicts_with = "list", allow_negative_numbers = true)]
    find: Option<i128>,
    /// Add volume, surface area, whether a label is at the edge, and the lengths of its axes
    #[arg(long, conflicts_with_all = ["list", "find"])]
    measure: bool,
    /// Also add the mean, least and greatest value of this volume under each label
    #[arg(long, value_name = "IMAGE", conflicts_with_all = ["list", "find"])]
    image: Option<PathBuf>,
    /// The volume to take from an IMAGE that holds several
    #[arg(long, value_name = "NAME", requires = "image")]
    image_dataset: Option<String>,
    /// The channel or time point of IMAGE, such as c=0; may be repeated
    #[arg(long, value_name = "AXIS=INDEX", requires = "image")]
    image_select: Vec<Select>,
    #[command(flatten)]
    source: SourceArgs,
}

pub fn run(args: Args) -> Result<()> {
    let volume =
        open_or_receive(&args.input, &args.source.options()).map_err(about(&args.input))?;
    let image = args.image.as_ref().map(|path| args.open_image(path)).transpose()?;
    let reader = compress_in_memory(&volume, &args.input)?;
    let (info, about) = (reader.info(), about(&args.input));
    let (label_type, voxels) = (info.label_type, Region::whole(info.shape).voxels());
    if let Some(value) = args.find {
        let label = label_type
            .label(value)
            .with_context(|| format!("{value} is not a {label_type} label"))?;
        let chunks = reader.chunks_with(label).map_err(about)?;
        ensure!(!chunks.is_empty(), "{} has no label {value}", args.input.display());
        console::results(|out| chunks.iter().try_for_each(|chunk| writeln!(out, "{chunk}")))
    } else if args.list {
        let labels = reader.labels().map_err(about)?;
        console::results(|out| {
            labels.iter().try_for_each(|&label| writeln!(out, "{}", label_type.value(label)))
        })
    } else if args.measure || image.is_some() {
        let intensities = image.map(|image| args.intensities(&volume, &image)).transpose()?;
        let all = Bar::during("measuring", voxels, |progress| volume.measure(progress));
        let all = all.map_err(about)?;
        console::results(|out| reports::measurements(out, info, &all, intensities.as_deref()))
    } else {
        let all = Bar::during("measuring", voxels, |progress| reader.label_stats(progress));
        let all = all.map_err(about)?;
        console::results(|out| reports::label_stats(out, info, &all))
    }
}

impl Args {
    fn open_image(&self, path: &Path) -> Result<ImageFile> {
        let mut options = OpenOptions::default();
        options.dataset.clone_from(&self.image_dataset);
        options.select.clone_from(&self.image_select);
        ImageFile::open(path, &options).map_err(about_with_prefix(path, "image"))
    }

    fn intensities(&self, volume: &Volume, image: &ImageFile) -> Result<Vec<Intensity>> {
        let path = self.image.as_deref().unwrap_or(&self.input);
        warn_of_axis_orders([(&self.input, volume.info()), (path, image.info())]);
        let voxels = Region::whole(volume.shape()).voxels();
        Bar::during("reading the image", voxels, |progress| {
            volume.intensities(image.image(), progress)
        })
        .map_err(about_either([&self.input, path]))
    }
}
