//! An opened file.

use crate::array::Buffer;
use crate::error::exception;
use crate::files::{Reading, Writing, save};
use crate::layout::{Bounds, bounds_of, order_letter, per_axis, region_of};
use crate::work::run;
use csv_format::{Error, Progress, Source};
use library::{SaveOptions, Volume, front};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::{PyBytes, PyDict};
use std::collections::HashMap;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

#[pyclass(frozen, module = "csvol._native")]
pub struct Reader {
    pub volume: Volume,
    /// The volume's bricks.
    reader: csv_format::Reader,
    file: Option<MappedFile>,
}

/// A file that is mapped, and its length then.
#[derive(Clone)]
pub struct MappedFile(Arc<File>, u64);

impl MappedFile {
    pub fn open(path: &Path) -> Option<Self> {
        let file = path.is_file().then(|| File::open(path).ok())??;
        let len = file.metadata().ok()?.len();
        Some(Self(Arc::new(file), len))
    }

    /// Reading a mapped file that was cut short would end the process, and a notebook may hold a
    /// volume for days, so its length is checked each time.
    pub fn check(&self) -> Result<(), Error> {
        match self.0.metadata().is_ok_and(|now| now.len() != self.1) {
            true => Err(Error::Damaged("it has changed since it was opened".to_owned())),
            false => Ok(()),
        }
    }
}

type Field<'a> = (&'a str, &'a [u8]);
type Stats = (i128, u64, Bounds, Vec<f64>);

impl Reader {
    /// Of a volume that is compressed, and not mapped.
    pub fn of(volume: Volume) -> PyResult<Self> {
        let reader = volume.reader().map_err(exception)?.clone();
        Ok(Self { volume, reader, file: None })
    }

    /// Runs `work` on the [`checked`](Self::checked) file.
    pub fn run<T: Send>(
        &self,
        py: Python,
        threads: Option<i64>,
        work: impl FnOnce(&csv_format::Reader, Progress) -> Result<T, Error> + Send,
    ) -> PyResult<T> {
        run(py, threads, |progress| work(self.checked()?, progress))
    }

    pub fn of_compressed(volume: Volume, file: Option<MappedFile>) -> PyResult<Self> {
        Ok(Self { reader: volume.reader().map_err(exception)?.clone(), volume, file })
    }

    /// The bricks, unless their file has changed.
    pub fn checked(&self) -> Result<&csv_format::Reader, Error> {
        self.file.iter().try_for_each(MappedFile::check).map(|()| &self.reader)
    }

    fn info(&self) -> &csv_format::VolumeInfo {
        self.reader.info()
    }

    pub fn label(&self, value: i128) -> PyResult<u64> {
        let kind = self.info().label_type;
        let outside = || {
            exception(Error::Invalid(format!("{value} does not fit the volume's {kind} labels")))
        };
        kind.label(value).ok_or_else(outside)
    }
}

#[pymethods]
impl Reader {
    /// Maps a `.csvol` file, or compresses a volume in another format in memory.
    #[staticmethod]
    fn open(py: Python, path: PathBuf, reading: Reading, threads: Option<i64>) -> PyResult<Self> {
        let volume = reading.open(py, &path, threads)?;
        if volume.is_compressed() {
            return Self::of_compressed(volume, MappedFile::open(&path));
        }
        let reader = run(py, threads, |progress| {
            let reader = volume.compress(progress)?;
            if let Some(warning) = front::intensity_warning(reader, &path)? {
                tracing::warn!("{warning}");
            }
            Ok(reader.clone())
        })?;
        Ok(Self { volume, reader, file: None })
    }

    #[staticmethod]
    fn from_bytes(bytes: PyBackedBytes) -> PyResult<Self> {
        let reader = csv_format::Reader::from_bytes(bytes).map_err(exception)?;
        Ok(Self { volume: reader.clone().into(), reader, file: None })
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
        let volume = run(py, threads, |_| reading.open_ranges(ranges)?.into_volume())?;
        Self::of_compressed(volume, None)
    }

    /// What tells a remote file from another that had its name: its size, a space, and a mark.
    fn remote_version(&self) -> Option<String> {
        self.reader.remote_version()
    }

    /// What there is to know about a level but its voxels.
    fn describe<'py>(&self, py: Python<'py>, lod: u32) -> PyResult<Bound<'py, PyDict>> {
        let view = self.reader.view(lod, None).map_err(exception)?;
        let (info, facts) = (self.info(), PyDict::new(py));
        let (geometry, brick) = (&view.info().geometry, self.reader.brick_size());
        facts.set_item("shape", per_axis(info, view.info().shape, 1))?;
        facts.set_item(
            "chunks",
            per_axis(info, self.reader.chunk_shape().map(|side| side >> lod), 1),
        )?;
        facts.set_item("dtype", info.label_type.to_string())?;
        facts.set_item("order", order_letter(info))?;
        facts.set_item("voxel_size", per_axis(info, geometry.voxel_size, 1.0))?;
        facts.set_item("origin", per_axis(info, geometry.origin, 0.0))?;
        facts.set_item("unit", &geometry.unit)?;
        facts.set_item("brick", brick.side())?;
        facts.set_item("max_lod", brick.levels())?;
        facts.set_item("coding", self.reader.coding().to_string())?;
        Ok(facts)
    }

    /// The source's format, and the name and content of each field that was kept of it.
    fn metadata(&self) -> Option<(&str, Vec<Field<'_>>)> {
        let metadata = self.info().metadata.as_ref()?;
        Some((metadata.format(), metadata.fields().collect()))
    }

    /// Fills `out` with a box of a level.
    fn read(
        &self,
        lod: u32,
        bounds: Bounds,
        out: &Bound<PyAny>,
        threads: Option<i64>,
    ) -> PyResult<()> {
        /// Ctrl-C is honoured between slabs of about this many voxels for each thread.
        const SLAB_VOXELS: u64 = 1 << 27;
        let mut buffer = Buffer::new(out)?;
        let mut bytes = buffer.bytes_mut()?;
        self.run(out.py(), threads, |reader, progress| {
            let (view, region) = (reader.view(lod, None)?, region_of(reader.info(), &bounds)?);
            view.info().check_read(region, bytes)?;
            let _ahead = view.will_read(region);
            let ([width, height, _], side) =
                (region.shape(), u64::from(reader.brick_size().side()));
            let depth = SLAB_VOXELS * rayon::current_num_threads() as u64 / (width * height).max(1);
            region.tiles([u64::MAX, u64::MAX, depth.max(1).next_multiple_of(side)]).try_for_each(
                |slab| {
                    let len = slab.voxels() as usize * view.info().label_type.size();
                    view.read(
                        slab,
                        bytes.split_off_mut(..len).expect("the buffer fits the region"),
                    )?;
                    if progress(slab.voxels()) { Ok(()) } else { Err(Error::Cancelled) }
                },
            )
        })
    }

    /// The labels as native 64-bit integers.
    fn labels(&self, py: Python, threads: Option<i64>) -> PyResult<Vec<u8>> {
        self.run(py, threads, |reader, _| {
            Ok(reader.labels()?.into_iter().flat_map(u64::to_ne_bytes).collect())
        })
    }

    /// How many regions are damaged. The benchmark measures `label_stats` against this.
    fn verify(&self, py: Python, threads: Option<i64>) -> PyResult<usize> {
        self.run(py, threads, |reader, progress| Ok(reader.verify(progress)?.len()))
    }

    fn label_stats(&self, py: Python, threads: Option<i64>) -> PyResult<Vec<Stats>> {
        let (info, all) =
            (self.info(), self.run(py, threads, |reader, progress| reader.label_stats(progress))?);
        let all = all.into_iter().map(|stats| {
            let label = info.label_type.value(stats.label);
            (
                label,
                stats.voxels,
                bounds_of(info, stats.bounds),
                per_axis(info, stats.centroid, 0.0),
            )
        });
        Ok(all.collect())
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
        self.run(py, threads, |_, progress| {
            save(&self.volume.part(lod, None)?, &path, &writing.options()?, progress)
        })
    }

    /// Writes the remapped volume to `path`, and returns its bytes unless that file holds them.
    fn remap<'py>(
        &self,
        py: Python<'py>,
        pairs: Vec<(i128, i128)>,
        path: Option<PathBuf>,
        overwrite: bool,
        threads: Option<i64>,
    ) -> PyResult<Bound<'py, PyBytes>> {
        let labels = pairs.into_iter().map(|(old, new)| Ok((self.label(old)?, self.label(new)?)));
        let (map, mut bytes) = (labels.collect::<PyResult<HashMap<_, _>>>()?, Vec::new());
        let is_foreign = path.as_deref().is_some_and(crate::files::gets_other_format);
        let threads = if is_foreign { threads } else { Some(1) };
        self.run(py, threads, |reader, progress| match &path {
            Some(path) if is_foreign => {
                let mut options = SaveOptions::default();
                options.overwrite = overwrite;
                let remapped = self.volume.remap(&map)?;
                bytes = remapped.to_bytes()?;
                save(&remapped, path, &options, progress)
            }
            Some(path) => {
                let output = self.volume.output(path, overwrite)?;
                output.file(progress, |file| reader.remap(&map, file)).map(drop)
            }
            None => reader.remap(&map, &mut bytes).map(drop),
        })?;
        Ok(PyBytes::new(py, &bytes))
    }
}
