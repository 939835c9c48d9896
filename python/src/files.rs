//! Files in any format: how to read and write them, and work that goes from one to another.

use crate::error::{exception, keyword, unreadable};
use crate::layout::{Bounds, bounds_of, per_side};
use crate::series::in_array;
use crate::work::run;
use csv_format::{Error, LabelType, Progress, Result};
use library::front::{self, Output, has_extension};
use library::{OpenOptions, SaveOptions, Series, Volume};
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use std::path::{Path, PathBuf};

/// What cannot be told from a file alone. Shapes and sizes are in the order of the array's axes.
#[derive(FromPyObject, Default, PartialEq)]
#[pyo3(from_item_all)]
pub struct Reading {
    dataset: Option<String>,
    /// Each is `AXIS=INDEX`.
    select: Vec<String>,
    shape: Option<Vec<u64>>,
    dtype: Option<String>,
    pub voxel_size: Option<Vec<f64>>,
    round: bool,
}

impl Reading {
    pub fn open(&self, py: Python, path: &Path, threads: Option<i64>) -> PyResult<Volume> {
        let open = |options: Option<&OpenOptions>| {
            let work =
                || options.map_or_else(|| Volume::open(path), |o| Volume::open_with(path, o));
            // Mapping a .csvol file is over sooner than a pool is woken.
            PyResult::Ok(match front::is_csvol_file(path) {
                true => py.detach(work),
                false => run(py, threads, |_| Ok(work()))?,
            })
        };
        if *self == Self::default() {
            return open(None)?.map_err(unreadable);
        }
        let mut options = self.options().map_err(exception)?;
        let volume = open(Some(&options))?.map_err(unreadable)?;
        // Which of the array's axes is x is known only now.
        let Some(sizes) = &self.voxel_size else { return Ok(volume) };
        options.voxel_size =
            Some(per_side(volume.info(), "voxel_size", sizes, 1.0).map_err(exception)?);
        // The file has opened once, so now only the sizes can be at fault.
        open(Some(&options))?.map_err(exception)
    }

    pub fn options(&self) -> Result<OpenOptions> {
        let mut options = OpenOptions::default();
        options.dataset = self.dataset.clone();
        options.select = self.select.iter().map(|text| text.parse()).collect::<Result<_>>()?;
        options.label_type = self.dtype.as_deref().map(str::parse).transpose()?;
        options.round = self.round;
        options.shape = match self.shape.as_deref() {
            None => None,
            Some(&[z, y, x]) => Some([x, y, z]),
            Some(other) => {
                return Err(Error::Invalid(format!("shape must have 3 entries; got {other:?}")));
            }
        };
        Ok(options)
    }
}

/// How to write a volume.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Writing {
    brick: Option<i64>,
    coding: Option<String>,
    dtype: Option<String>,
    strip_metadata: bool,
    overwrite: bool,
}

impl Writing {
    pub fn options(&self) -> Result<SaveOptions> {
        let mut options = SaveOptions::default();
        options.overwrite = self.overwrite;
        options.brick = self.brick.map(|side| side.to_string().parse()).transpose()?;
        options.coding = self.coding.as_deref().map(str::parse).transpose()?;
        options.label_type = self.dtype.as_deref().map(str::parse).transpose()?;
        options.strip_metadata = self.strip_metadata;
        Ok(options)
    }
}

/// [`Volume::save_with`], and its warning.
pub fn save(volume: &Volume, path: &Path, options: &SaveOptions, progress: Progress) -> Result<()> {
    volume.save_with(path, options, progress)?;
    caution(path, options.label_type.unwrap_or(volume.info().label_type));
    Ok(())
}

/// Warns of a file that was written as asked, but may not open where the user expects.
pub fn caution(path: &Path, label_type: LabelType) {
    if let Some(warning) = Output::caution(path, label_type, &keyword) {
        tracing::warn!("{warning}");
    }
}

/// Whether `save` and `remap` write another format to `path`. It warns of a name that promises one
/// and gets a `.csvol` file.
pub fn gets_other_format(path: &Path) -> bool {
    let other = Output::names_reopenable_format(path);
    if !other && Output::names_other_format(path) {
        tracing::warn!("{} is written as a .csvol file, whatever its name says", path.display());
    }
    other
}

#[pyfunction]
pub fn is_url(text: PathBuf) -> bool {
    front::is_url(&text)
}

/// A URL without its query and password, or any other text as it is.
#[pyfunction]
pub fn shown_url(text: PathBuf) -> std::ffi::OsString {
    front::shown(&text).into_os_string()
}

/// Makes these bytes the file at `path`, whole or not at all, unless that is one of `inputs`.
#[pyfunction]
pub fn write_file(py: Python, path: PathBuf, bytes: &[u8], inputs: Vec<PathBuf>) -> PyResult<()> {
    run(py, Some(1), |progress| Output::new(&path, true, &inputs)?.bytes(bytes, progress))
}

/// Streams a volume from one file to another.
#[pyfunction]
pub fn convert(
    py: Python,
    source: PathBuf,
    mut reading: Reading,
    path: PathBuf,
    mut writing: Writing,
    threads: Option<i64>,
) -> PyResult<()> {
    // The bricks of a .csvol file keep their type, so its labels are converted on their way out.
    if reading.shape.is_none() && front::is_csvol_file(&source) {
        writing.dtype = reading.dtype.take();
    }
    let series = reading.open_series(py, &source, threads)?;
    run(py, threads, |progress| {
        crate::series::save(&series, &path, &writing.options()?, progress)?;
        if has_extension(&path, &["csvol"])
            && let Some(warning) =
                front::intensity_warning_of_output(series.info(), &path, &source)?
        {
            tracing::warn!("{warning}");
        }
        Ok(())
    })
}

/// Writes what is left of a damaged file to `path`, or else returns its bytes; and the lost boxes.
#[pyfunction]
pub fn salvage(
    py: Python<'_>,
    source: PathBuf,
    path: Option<PathBuf>,
    overwrite: bool,
    threads: Option<i64>,
) -> PyResult<(Bound<'_, PyBytes>, Vec<Bounds>)> {
    let (bytes, lost) = run(py, threads, |progress| {
        let series = Series::salvage(&source)?;
        let (info, first) = (series.info(), series.first());
        let output = path.map(|path| first.csvol_output(&path, overwrite)).transpose()?;
        let lost = series.condition(progress)?.lost.into_iter();
        let lost = lost.map(|it| in_array(info, it.frame, bounds_of(&info.frame, it.region)));
        let lost = lost.collect();
        let bytes = match output {
            Some(output) => {
                let codec = first.codec_with(&SaveOptions::default());
                output.compress_series(&series, &codec, progress).map(|_| Vec::new())
            }
            None => series.compress(progress).and_then(|series| series.to_bytes()),
        };
        Ok((bytes?, lost))
    })?;
    Ok((PyBytes::new(py, &bytes), lost))
}
