//! An opened series, and arrays with further axes.

use crate::array::{ArraySource, Buffer};
use crate::error::{exception, unreadable};
use crate::files::{Reading, Writing, caution, gets_other_format};
use crate::layout::{Bounds, Layout, array_axes, per_side, region_of};
use crate::reader::{MappedFile, Reader};
use crate::work::run;
use csv_format::{Error, Progress, Result, SeriesAxis, SeriesInfo, SeriesReader, Source};
use library::front::{self, Output};
use library::{OpenOptions, SaveOptions, Volume};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyBytes;
use rayon::prelude::*;
use std::collections::HashMap;
use std::path::{Path, PathBuf};

/// A further axis: its place, length, name, step, unit, the names of its entries, and its origin.
type AxisFields = (usize, u64, String, Option<f64>, String, Vec<String>, f64);

fn axis_from((place, len, name, step, unit, names, origin): AxisFields) -> SeriesAxis {
    let mut axis = SeriesAxis::new(name, len, place);
    (axis.step, axis.unit, axis.names, axis.origin) = (step, unit, names, origin);
    axis
}

fn fields_of(axis: &SeriesAxis) -> AxisFields {
    let SeriesAxis { place, len, name, step, unit, names, origin, .. } = axis.clone();
    (place, len, name, step, unit, names, origin)
}

/// A box of one frame as one of the whole array.
pub fn in_array(series: &SeriesInfo, frame: u64, mut bounds: Bounds) -> Bounds {
    let position = series.position(frame);
    for axis in front::by_place(&series.axes) {
        bounds.insert(series.axes[axis].place, (position[axis], position[axis] + 1));
    }
    bounds
}

impl Reading {
    /// Like [`open`](Self::open), with the further axes that no selection takes away.
    pub fn open_series(
        &self,
        py: Python,
        path: &Path,
        threads: Option<i64>,
    ) -> PyResult<library::Series> {
        let mut options = self.options().map_err(exception)?;
        let open =
            |options: &_| run(py, threads, |_| Ok(library::Series::open_with(path, options)));
        let series = open(&options)?.map_err(unreadable)?;
        // Which of the array's axes is x is known only now.
        let Some(axes) = self.set_sizes(&series, &mut options).map_err(exception)? else {
            return Ok(series);
        };
        open(&options)?.and_then(|series| series.with_axes(axes)).map_err(exception)
    }

    /// The same for a `.csvol` file whose bytes come from Python.
    #[cfg(feature = "remote")]
    pub fn open_ranges(&self, ranges: crate::remote::Ranges) -> Result<library::Series> {
        let (name, path) = (ranges.name.clone(), ranges.path.clone());
        let (file, mut options) =
            (SeriesReader::from_source(ranges.into_source()?)?, self.options()?);
        let mut series = library::Series::with_options(file.clone(), &name, &options)?;
        if let Some(axes) = self.set_sizes(&series, &mut options)? {
            series = library::Series::with_options(file, &name, &options)?.with_axes(axes)?;
        }
        Ok(path.iter().fold(series, |series, path| series.read_from(path)))
    }

    /// If sizes were given, puts those of space into `options`, and returns the further axes with
    /// the others as their steps.
    fn set_sizes(
        &self,
        series: &library::Series,
        options: &mut OpenOptions,
    ) -> Result<Option<Vec<SeriesAxis>>> {
        let Some(mut sizes) = self.voxel_size.clone() else { return Ok(None) };
        let mut axes = series.info().axes.clone();
        if sizes.len() == series.info().array_shape().len() {
            for axis in front::by_place(&axes).into_iter().rev() {
                axes[axis].step = Some(sizes.remove(axes[axis].place));
            }
        }
        options.voxel_size = Some(per_side(&series.info().frame, "voxel_size", &sizes, 1.0)?);
        Ok(Some(axes))
    }
}

/// [`library::Series::save_with`], and its warning.
pub fn save(
    series: &library::Series,
    path: &Path,
    options: &SaveOptions,
    progress: Progress,
) -> Result<()> {
    series.save_with(path, options, progress)?;
    caution(path, options.label_type.unwrap_or(series.info().frame.label_type));
    Ok(())
}

#[pyclass(frozen, module = "csvol._native")]
pub struct Series {
    /// Its frames are compressed.
    series: library::Series,
    file: Option<MappedFile>,
    /// Whether it was compressed in memory from a file in another format.
    #[pyo3(get)]
    is_converted: bool,
}

impl Series {
    fn checked(&self) -> Result<&library::Series> {
        self.file.iter().try_for_each(MappedFile::check).map(|()| &self.series)
    }

    fn run<T: Send>(
        &self,
        py: Python,
        threads: Option<i64>,
        work: impl FnOnce(&library::Series, Progress) -> Result<T> + Send,
    ) -> PyResult<T> {
        run(py, threads, |progress| work(self.checked()?, progress))
    }
}

#[pymethods]
impl Series {
    /// Maps a `.csvol` file, or compresses a series in another format in memory.
    #[staticmethod]
    fn open(py: Python, path: PathBuf, reading: Reading, threads: Option<i64>) -> PyResult<Self> {
        let series = reading.open_series(py, &path, threads)?;
        if series.is_compressed() {
            return Ok(Self { series, file: MappedFile::open(&path), is_converted: false });
        }
        run(py, threads, |progress| {
            let series = series.compress(progress)?;
            if let Some(warning) = front::intensity_warning(series.first().reader()?, &path)? {
                tracing::warn!("{warning}");
            }
            Ok(Self { series, file: None, is_converted: true })
        })
    }

    #[staticmethod]
    fn from_bytes(bytes: PyBackedBytes, select: Vec<String>) -> PyResult<Self> {
        let open = || {
            let select = select.iter().map(|text| text.parse()).collect::<Result<Vec<_>>>()?;
            library::Series::from_bytes(bytes)?.select_by(&select)?.compress(&|_| true)
        };
        Ok(Self { series: open().map_err(exception)?, file: None, is_converted: false })
    }

    /// Opens a `.csvol` file whose bytes come from Python.
    #[cfg(feature = "remote")]
    #[staticmethod]
    fn from_ranges(
        py: Python,
        ranges: crate::remote::Ranges,
        reading: Reading,
        threads: Option<i64>,
    ) -> PyResult<Self> {
        let series = run(py, threads, |progress| reading.open_ranges(ranges)?.compress(progress))?;
        Ok(Self { series, file: None, is_converted: false })
    }

    /// As that of a [`Reader`].
    fn remote_version(&self) -> Option<String> {
        self.series.first().reader().ok()?.remote_version()
    }

    /// The further axes. Frames are numbered with the last varying fastest.
    fn axes(&self) -> Vec<AxisFields> {
        self.series.info().axes.iter().map(fields_of).collect()
    }

    /// Which of x, y and z each axis of a frame is; an empty name for a spare one of length one.
    fn frame_axes(&self) -> Vec<&'static str> {
        let name = |axis: Option<usize>| axis.map_or("", |axis| ["x", "y", "z"][axis]);
        array_axes(&self.series.info().frame).into_iter().map(name).collect()
    }

    /// Which of [`axes`](Self::axes) a user means.
    fn find_axis(&self, name: &str) -> Option<usize> {
        self.series.info().find_axis(name)
    }

    fn frame(&self, py: Python, index: u64) -> PyResult<Reader> {
        let frame = match self.remote_version() {
            // The wait for its preface has to heed Ctrl-C.
            Some(_) => self.run(py, Some(1), |series, _| series.frame(index))?,
            None => py.detach(|| self.checked()?.frame(index)).map_err(exception)?,
        };
        Reader::of_compressed(frame, self.file.clone())
    }

    /// Fills `out` with the same box of a level of each of these frames, one after the other.
    fn read(
        &self,
        frames: Vec<u64>,
        lod: u32,
        bounds: Bounds,
        out: &Bound<PyAny>,
        threads: Option<i64>,
    ) -> PyResult<()> {
        let mut buffer = Buffer::new(out)?;
        let bytes = buffer.bytes_mut()?;
        self.run(out.py(), threads, |series, progress| {
            let region = region_of(&series.info().frame, &bounds)?;
            let like = series.first().reader()?.view(lod, None)?.will_read(region);
            let _ahead = series.read_ahead(frames.iter().copied(), like);
            let each = bytes.len().div_ceil(frames.len().max(1)).max(1);
            bytes.par_chunks_mut(each).zip(&frames).try_for_each(|(out, &index)| {
                if !progress(0) {
                    return Err(Error::Cancelled);
                }
                let view = series.frame(index)?.reader()?.view(lod, None)?;
                let _ahead = view.will_read(region);
                view.read(region, out).map_err(|error| error.in_frame(series.info(), index))
            })
        })
    }

    /// The labels of all frames as native 64-bit integers.
    fn labels(&self, py: Python, threads: Option<i64>) -> PyResult<Vec<u8>> {
        self.run(py, threads, |series, _| {
            Ok(series.labels()?.into_iter().flat_map(u64::to_ne_bytes).collect())
        })
    }

    /// Writes a level in the format that the name gives.
    fn save(
        &self,
        py: Python,
        lod: u32,
        path: PathBuf,
        writing: Writing,
        threads: Option<i64>,
    ) -> PyResult<()> {
        self.run(py, threads, |series, progress| {
            save(&series.part(lod, None)?, &path, &writing.options()?, progress)
        })
    }

    /// Writes the remapped series to `path`, and returns its bytes unless that file holds them.
    fn remap<'py>(
        &self,
        py: Python<'py>,
        pairs: Vec<(i128, i128)>,
        path: Option<PathBuf>,
        overwrite: bool,
        threads: Option<i64>,
    ) -> PyResult<Bound<'py, PyBytes>> {
        let first = self.frame(py, 0)?;
        let labels = pairs.into_iter().map(|(old, new)| Ok((first.label(old)?, first.label(new)?)));
        let (map, mut bytes) = (labels.collect::<PyResult<HashMap<_, _>>>()?, Vec::new());
        self.run(py, threads, |series, progress| {
            let Some(path) = &path else {
                return series.remap_to(&map, &mut bytes, progress).map(drop);
            };
            let output = series.output(path, overwrite)?;
            if !output.is_pattern(series.info()) && !gets_other_format(path) {
                return output
                    .file(progress, |file| series.remap_to(&map, file, progress))
                    .map(drop);
            }
            let mut options = SaveOptions::default();
            options.overwrite = overwrite;
            let remapped = series.remap(&map)?;
            bytes = remapped.to_bytes()?;
            save(&remapped, path, &options, progress)
        })?;
        Ok(PyBytes::new(py, &bytes))
    }
}

/// [`csv_format::guess_further_axes`] for an array that says nothing of any.
#[pyfunction]
pub fn guess_further_axes(lengths: Vec<u64>) -> Vec<usize> {
    csv_format::guess_further_axes(&lengths, &|_| true)
}

/// Fails unless frames of the `layout` can have these further axes.
#[pyfunction]
pub fn check_axes(layout: &Layout, axes: Vec<AxisFields>) -> PyResult<()> {
    let axes = axes.into_iter().map(axis_from).collect();
    SeriesInfo::new(layout.info.clone(), axes).check().map_err(exception)
}

/// Compresses `frames`, each an array of the `layout`, to `path`, or else returns the bytes.
#[pyfunction]
pub fn compress_frames<'py>(
    py: Python<'py>,
    layout: &Layout,
    axes: Vec<AxisFields>,
    frames: Vec<Bound<'py, PyAny>>,
    output: Option<(PathBuf, bool)>,
    threads: Option<i64>,
) -> PyResult<Bound<'py, PyBytes>> {
    check_axes(layout, axes.clone())?;
    let axes = axes.into_iter().map(axis_from).collect();
    let frame = |array| Ok(Volume::from_source(ArraySource::new(&layout.info, array)?));
    let frames = frames.iter().map(frame).collect::<PyResult<_>>()?;
    let (series, mut bytes) =
        (library::Series::from_frames(axes, frames).map_err(exception)?, Vec::new());
    run(py, threads, |progress| {
        let Some((path, overwrite)) = &output else {
            return csv_format::compress_series_to(&series, &layout.options, &mut bytes, progress)
                .map(drop);
        };
        let output = Output::new(path, *overwrite, &[])?;
        match output.is_pattern(series.info()) || gets_other_format(path) {
            true => output.series(&series, &layout.options, progress).map(drop)?,
            false => output.compress_series(&series, &layout.options, progress).map(drop)?,
        }
        caution(path, layout.info.label_type);
        Ok(())
    })?;
    Ok(PyBytes::new(py, &bytes))
}

/// Writes the frames of some `.csvol` files, in turn, as one series. Nothing is decoded.
#[pyfunction]
pub fn join_frames(
    py: Python,
    axes: Vec<AxisFields>,
    parts: Vec<PathBuf>,
    path: PathBuf,
) -> PyResult<()> {
    run(py, Some(1), |progress| {
        let mut parts = parts.iter();
        let mut next_part = || {
            let missing = || Error::Invalid("the parts have too few frames".into());
            SeriesReader::open(parts.next().ok_or_else(missing)?)
        };
        let (mut part, mut first_of_part) = (next_part()?, 0);
        let axes = axes.into_iter().map(axis_from).collect();
        let info = SeriesInfo::new(part.info().frame.clone(), axes);
        let mut frame = |index: u64| {
            if index - first_of_part == part.info().frame_count() {
                (part, first_of_part) = (next_part()?, index);
            }
            if progress(0) { part.frame(index - first_of_part) } else { Err(Error::Cancelled) }
        };
        let output = Output::new(&path, true, &[])?;
        let join = |file: &mut &std::fs::File| {
            csv_format::join_frames(&info, &mut frame, &HashMap::new(), file)
        };
        output.file(progress, join).map(drop)
    })
}
