//! Arguments that several commands share, and opening the inputs that they name.

use anyhow::{Result, anyhow};
use csv_format::{BrickSize, Coding, Error, LabelType, Options, Reader, Source};
use std::path::{Path, PathBuf};
use std::str::FromStr;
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
    #[arg(long, value_name = "X,Y,Z", value_parser = shape)]
    shape: Option<[u64; 3]>,
    /// The label type of a raw file, such as uint64; other formats are converted to it
    #[arg(long, value_name = "TYPE")]
    dtype: Option<LabelType>,
    /// The size of a voxel, in place of the file's
    #[arg(long, value_name = "X,Y,Z", value_parser = voxel_size)]
    voxel_size: Option<[f64; 3]>,
}

impl SourceArgs {
    pub fn options(&self) -> OpenOptions {
        let mut options = OpenOptions::default();
        options.dataset = self.dataset.clone();
        options.select = self.select.clone();
        options.shape = self.shape;
        options.label_type = self.dtype;
        options.voxel_size = self.voxel_size;
        options
    }

    pub fn open(&self, path: &Path) -> Result<Box<dyn Source>> {
        let source = volume_io::open(path, &self.options())?;
        let info = source.info();
        tracing::info!(shape = ?info.shape, dtype = %info.label_type, "opened {}", path.display());
        Ok(source)
    }

    /// Every file and folder that [`open`](Self::open) reads.
    pub fn files(&self, path: &Path) -> Result<Vec<PathBuf>> {
        Ok(volume_io::input_files(path, &self.options())?)
    }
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
        codec_options(self.brick, self.coding)
    }
}

pub fn codec_options(brick: BrickSize, coding: Coding) -> Options {
    let mut options = Options::default();
    options.brick = brick;
    options.coding = coding;
    options
}

fn triple<T: FromStr>(text: &str) -> Option<[T; 3]> {
    let parts = text.split([',', 'x']).map(|part| part.trim().parse().ok());
    parts.collect::<Option<Vec<T>>>()?.try_into().ok()
}

pub fn shape(text: &str) -> Result<[u64; 3], &'static str> {
    triple(text).ok_or("write three whole numbers, such as 512,512,256")
}

fn voxel_size(text: &str) -> Result<[f64; 3], &'static str> {
    triple::<f64>(text)
        .filter(|size| size.iter().all(|side| side.is_finite() && *side > 0.0))
        .ok_or("write three positive numbers, such as 4,4,40")
}

/// Opens a `.csvol` file.
pub fn open_csvol(path: &Path) -> Result<Reader> {
    Reader::open(path).map_err(about(path))
}

/// Puts a file's name before an error in its content.
pub fn about(path: &Path) -> impl Fn(Error) -> anyhow::Error {
    move |error| match error {
        Error::Foreign(_) | Error::Newer(_) | Error::Damaged(_) => {
            anyhow!(error).context(path.display().to_string())
        }
        error => error.into(),
    }
}
