//! Arguments that several commands share, and opening the inputs that they name.

use crate::command::console::{self, Bar};
use anyhow::{Result, anyhow};
use csv_format::{BrickSize, Coding, Error, LabelType, Options, Reader, Region};
use library::{Series, Volume, front};
use std::path::Path;
use volume_io::{OpenOptions, Select};

/// How to read a volume that is not a `.csvol` file.
#[derive(clap::Args)]
#[command(next_help_heading = "Reading the source")]
pub struct SourceArgs {
    /// The volume to take from a file that holds several
    #[arg(long, value_name = "NAME")]
    dataset: Option<String>,
    /// The channel or time point to take, such as c=0; may be repeated
    #[arg(long, value_name = "AXIS=INDEX")]
    select: Vec<Select>,
    /// The shape of a raw file
    #[arg(long, value_name = "X,Y,Z", value_parser = front::parse_shape)]
    shape: Option<[u64; 3]>,
    /// The label type of a raw file, such as uint64; other formats are converted to it
    #[arg(long, value_name = "TYPE")]
    dtype: Option<LabelType>,
    /// The size of a voxel, in place of the file's
    #[arg(long, value_name = "X,Y,Z", value_parser = front::parse_voxel_size)]
    voxel_size: Option<[f64; 3]>,
    /// Round fractions to the nearest whole number, rather than refuse them
    #[arg(long)]
    round: bool,
}

impl SourceArgs {
    pub fn options(&self) -> OpenOptions {
        let mut options = OpenOptions::default();
        options.dataset = self.dataset.clone();
        options.select = self.select.clone();
        options.shape = self.shape;
        options.label_type = self.dtype;
        options.voxel_size = self.voxel_size;
        options.round = self.round;
        options
    }

    pub fn open(&self, path: &Path) -> Result<Volume> {
        Volume::open_with(path, &self.options()).map_err(about(path))
    }

    /// Like [`open`](Self::open), with the further axes that no selection takes away.
    pub fn open_series(&self, path: &Path) -> Result<Series> {
        Series::open_with(path, &self.options()).map_err(about(path))
    }

    /// Every file and folder that [`open_series`](Self::open_series) reads.
    #[cfg(feature = "viewer")]
    pub fn files(&self, path: &Path) -> Result<Vec<std::path::PathBuf>> {
        self.open_series(path)?.first().files().map_err(about(path))
    }
}

/// Which frames to take of a `.csvol` file.
#[derive(clap::Args)]
pub struct SelectArgs {
    /// The channel or time point to take from a series, such as t=0; may be repeated
    #[arg(long, value_name = "AXIS=INDEX")]
    select: Vec<Select>,
}

impl SelectArgs {
    /// Opens a `.csvol` file.
    pub fn open(&self, path: &Path) -> Result<Series> {
        Series::open_csvol(path).and_then(|all| self.apply(&all)).map_err(about(path))
    }

    pub fn apply(&self, series: &Series) -> Result<Series, Error> {
        series.select_by(&self.select)
    }
}

/// Like [`compress_in_memory`], for all frames.
pub fn compress_all_in_memory(series: &Series, path: &Path) -> Result<Series> {
    if series.is_compressed() {
        return Ok(series.clone());
    }
    let compressed = Bar::during("compressing", series.info().voxels(), |it| series.compress(it));
    let compressed = compressed.map_err(about(path))?;
    console::warn(front::intensity_warning(compressed.first().reader()?, path)?);
    Ok(compressed)
}

/// Gives a volume its bricks, with a progress bar, if it has none yet.
pub fn compress_in_memory<'a>(volume: &'a Volume, path: &Path) -> Result<&'a Reader> {
    if volume.is_compressed() {
        return Ok(volume.reader()?);
    }
    let bar = Bar::new("compressing", Region::whole(volume.shape()).voxels());
    let reader = volume.compress(&|done| bar.advance(done)).map_err(about(path))?;
    drop(bar);
    console::warn(front::intensity_warning(reader, path)?);
    Ok(reader)
}

/// How to write a `.csvol` file.
#[derive(clap::Args)]
pub struct CodecArgs {
    /// The side of a brick: 8, 16, 32 or 64. Larger bricks make smaller files
    #[arg(long, value_name = "SIDE", default_value_t)]
    brick: BrickSize,
    /// nibble, rans1, rans2 or context
    #[arg(long, default_value_t)]
    coding: Coding,
}

impl CodecArgs {
    pub fn options(&self) -> Options {
        let mut options = Options::default();
        options.brick = self.brick;
        options.coding = self.coding;
        options
    }
}

/// Opens a volume in any readable format, or a `.csvol` file that comes through a pipe.
pub fn open_or_receive(path: &Path, options: &OpenOptions) -> Result<Volume, Error> {
    if !path.metadata().is_ok_and(|found| !found.is_file() && !found.is_dir()) {
        return Volume::open_with(path, options);
    }
    Series::open_with(path, options)?.into_volume()
}

/// Puts a file's name before an error in its content.
pub fn about(path: &Path) -> impl Fn(Error) -> anyhow::Error {
    move |error| match error {
        Error::Exists(_) => error.into(),
        error => anyhow!(front::describe(&error, Some(path), &console::flag)),
    }
}
