//! `csvol labels`.

use crate::command::args::{SourceArgs, about, compress_all_in_memory};
use crate::command::console::{self, Bar, harmless};
use crate::command::pair::{about_either, about_with_prefix, warn_of_axis_orders};
use anyhow::{Context, Result, ensure};
use csv_format::{Error, Need, Region, SeriesSource, VolumeInfo};
use library::front::reports::{self, Rows};
use library::front::{ImageSeries, Pairing};
use library::{Series, Volume};
use std::io::{self, Write};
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
    let series = args.source.open_series(&args.input)?;
    let image = args.image.as_ref().map(|path| args.open_image(path, &series)).transpose()?;
    let series = compress_all_in_memory(&series, &args.input)?;
    if let Some(value) = args.find {
        args.print_chunks_with(&series, value)
    } else if args.list {
        let labels = series.labels().map_err(about(&args.input))?;
        let label_type = series.info().frame.label_type;
        console::results(|out| {
            labels.iter().try_for_each(|&label| writeln!(out, "{}", label_type.value(label)))
        })
    } else if args.measure || image.is_some() {
        args.print_measurements(series, image)
    } else {
        let bar = Bar::new("measuring", series.info().voxels());
        let count = |_, frame: &Volume| frame.reader()?.label_stats(&|done| bar.advance(done));
        let write = |out: &mut dyn Write, rows: &Rows<'_>, all: Vec<_>| {
            reports::label_stats(out, rows, &all)
        };
        print_table(&series, count, write, about(&args.input))
    }
}

/// Prints one table with the rows of each frame, as soon as `work` has found them.
fn print_table<T: Send>(
    series: &Series,
    work: impl Fn(u64, &Volume) -> Result<T, Error> + Sync,
    write: impl Fn(&mut dyn Write, &Rows<'_>, T) -> io::Result<()>,
    about: impl Fn(Error) -> anyhow::Error,
) -> Result<()> {
    let mut has_names = false;
    let note_names = |_, found: bool| {
        has_names |= found;
        Ok(())
    };
    let _ahead = series.read_all_ahead(Need::Detail);
    series.for_each_frame(|_, it| Ok(reports::has_names(it.info())), note_names).map_err(&about)?;
    let print = |frame, (info, found): (VolumeInfo, T)| {
        let rows = Rows { series: series.info(), frame, info: &info, has_names };
        console::results_so_far(|out| write(out, &rows, found))
    };
    let printed =
        series.for_each_frame(|index, it| Ok((it.info().clone(), work(index, it)?)), print);
    printed.map_err(|error| error.downcast().map_or_else(|other| other, about))
}

impl Args {
    fn open_image(&self, path: &Path, labels: &Series) -> Result<(ImageSeries, Pairing)> {
        let mut options = OpenOptions::default();
        options.dataset.clone_from(&self.image_dataset);
        options.select.clone_from(&self.image_select);
        let about = about_with_prefix(path, "image");
        let image = ImageSeries::open(path, &options).map_err(&about)?;
        let Some(pairing) = Pairing::new(labels.info(), image.series.info()) else {
            // That error names the axis to select from, in the terms of the image's format.
            let refusal = library::ImageFile::open(path, &options).err();
            return Err(about(refusal.unwrap_or_else(|| image.series.info().needs_selection())));
        };
        Ok((image, pairing))
    }

    fn print_chunks_with(&self, series: &Series, value: i128) -> Result<()> {
        let (info, mut found) = (series.info(), Vec::<(Region, u64)>::new());
        let label_type = info.frame.label_type;
        let label = label_type
            .label(value)
            .with_context(|| format!("{value} is not a {label_type} label"))?;
        let note = |index, chunks: Vec<Region>| {
            found.extend(chunks.into_iter().map(|chunk| (chunk, index)));
            Ok(())
        };
        let _ahead = series.read_all_ahead(Need::Labels);
        let search = |_, frame: &Volume| frame.reader()?.chunks_with(label);
        series.for_each_frame(search, note).map_err(about(&self.input))?;
        ensure!(!found.is_empty(), "{} has no label {value}", self.input.display());
        console::results(|out| {
            found.iter().try_for_each(|&(chunk, index)| {
                writeln!(out, "{chunk}{}", harmless(console::of_frame(info, index)))
            })
        })
    }

    fn print_measurements(
        &self,
        mut series: Series,
        image: Option<(ImageSeries, Pairing)>,
    ) -> Result<()> {
        let path = self.image.as_deref().unwrap_or(&self.input);
        if let Some((ImageSeries { series: image, .. }, _)) = &image {
            warn_of_axis_orders([(&self.input, &series.info().frame), (path, &image.info().frame)]);
            // Frames that share one image must not read it at once either.
            if image.reads_in_order() || image.info().frame_count() < series.info().frame_count() {
                series = series.read_in_order();
            }
        }
        let passes = 1 + u64::from(image.is_some());
        let bar = Bar::new("measuring", passes * series.info().voxels());
        let progress = |done| bar.advance(done);
        let measure = |index, frame: &Volume| {
            let intensities = image.as_ref().map(|(image, pairing)| {
                frame.intensities(image.frame(pairing.their_frame(index))?.image(), &progress)
            });
            Ok((intensities.transpose()?, frame.measure(&progress)?))
        };
        let write = |out: &mut dyn Write, rows: &Rows<'_>, found: (Option<Vec<_>>, Vec<_>)| {
            reports::measurements(out, rows, &found.1, found.0.as_deref())
        };
        print_table(&series, measure, write, about_either([&self.input, path]))
    }
}
