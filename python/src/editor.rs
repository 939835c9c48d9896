//! A file that is open for writing.

use crate::array::ArraySource;
use crate::error::exception;
use crate::layout::{Bounds, Layout, per_axis, per_side, region_of};
use crate::points::Points;
use crate::reader::Reader;
use crate::work::run;
use csv_format::{Error, Progress, Segment, Source, VolumeInfo};
use library::CreateOptions;
use pyo3::prelude::*;
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};

pub fn register(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_class::<Editor>()?;
    module.add_function(wrap_pyfunction!(segments, module)?)?;
    module.add_function(wrap_pyfunction!(origin_along_axes, module)?)
}

/// A label's value, name and colour.
type Named = (i128, String, Option<[f64; 3]>);

/// The Python side lets one thread at a time call it, so none waits here with the GIL.
#[pyclass(frozen, module = "csvol._native")]
pub struct Editor {
    editor: Mutex<library::Editor>,
    /// The shape, the type and the axes.
    info: VolumeInfo,
    threads: Option<i64>,
}

impl Editor {
    fn new(editor: library::Editor, threads: Option<i64>) -> Self {
        let mut info = editor.info().clone();
        info.segments.clear();
        Self { editor: Mutex::new(editor), info, threads }
    }

    fn lock(&self) -> MutexGuard<'_, library::Editor> {
        // An edit that fails in any way leaves the editor as it was.
        self.editor.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn run<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&mut library::Editor, Progress) -> Result<T, Error> + Send,
    ) -> PyResult<T> {
        run(py, self.threads, |progress| work(&mut self.lock(), progress))
    }
}

#[pymethods]
impl Editor {
    #[staticmethod]
    fn open(py: Python, path: PathBuf, threads: Option<i64>) -> PyResult<Self> {
        run(py, threads, |_| library::Editor::open(&path)).map(|editor| Self::new(editor, threads))
    }

    /// `like` is a level of a volume whose geometry it takes.
    #[staticmethod]
    fn create(
        py: Python,
        path: PathBuf,
        layout: &Layout,
        origin: Option<Vec<f64>>,
        like: Option<(Py<Reader>, u32)>,
        overwrite: bool,
        threads: Option<i64>,
    ) -> PyResult<Self> {
        let create = |_: Progress| {
            let mut info = layout.info.clone();
            if let Some(origin) = &origin {
                info.geometry.origin = per_side(&info, "origin", origin, 0.0)?;
            }
            if let Some((other, lod)) = &like {
                info.geometry = other.get().checked()?.view(*lod, None)?.info().geometry.clone();
            }
            let mut options = CreateOptions::default();
            options.overwrite = overwrite;
            options.brick = layout.options.brick;
            options.coding = layout.options.coding;
            library::Editor::create_with(&path, info, &options)
        };
        run(py, threads, create).map(|editor| Self::new(editor, threads))
    }

    /// The volume as it is now.
    fn reader(&self, py: Python) -> PyResult<Reader> {
        Reader::of(self.run(py, |editor, _| editor.volume())?)
    }

    fn coding(&self) -> String {
        self.lock().untyped().draft().coding().to_string()
    }

    fn fill(&self, py: Python, bounds: Bounds, value: i128) -> PyResult<()> {
        self.run(py, |editor, progress| {
            let (region, label) = (region_of(&self.info, &bounds)?, editor.fitted(value)?);
            editor.untyped().draft().fill(region, label, progress)
        })
    }

    /// `labels` has the box's shape and the volume's type.
    fn write(&self, bounds: Bounds, labels: &Bound<PyAny>) -> PyResult<()> {
        let region = region_of(&self.info, &bounds).map_err(exception)?;
        let mut info = self.info.clone();
        info.shape = region.shape();
        let patch = ArraySource::new(&info, labels)?;
        self.run(labels.py(), |editor, progress| {
            editor.untyped().draft().paste(region.start(), &patch, progress)
        })
    }

    /// There is an array of `int64` for each axis, with the shape of `labels`.
    fn write_points(&self, coordinates: Vec<Bound<PyAny>>, labels: &Bound<PyAny>) -> PyResult<()> {
        let points = Points::new(&self.info, &coordinates, labels)?;
        self.run(labels.py(), |editor, progress| {
            editor.untyped().draft().set_points(points.iter(), progress)
        })
    }

    fn set_segments(&self, segments: Vec<Named>) -> PyResult<()> {
        let mut editor = self.lock();
        let segment = |(value, name, color): Named| {
            // The editor decides on a label that is merely too large, since the file may name it.
            let is_exact = self.info.label_type.value(value as u64) == value;
            let label = if is_exact { value as u64 } else { editor.fitted(value)? };
            Ok(Segment::new(label, name, color))
        };
        let segments: Result<_, Error> = segments.into_iter().map(segment).collect();
        segments.and_then(|segments| editor.set_segments(segments)).map_err(exception)
    }

    fn set_memory(&self, bytes: u64) {
        self.lock().set_memory(bytes);
    }

    fn is_modified(&self) -> bool {
        self.lock().is_modified()
    }

    fn would_lose_work(&self) -> bool {
        self.lock().untyped().would_lose_work()
    }

    fn save(&self, py: Python) -> PyResult<()> {
        self.run(py, |editor, progress| editor.save_with(progress))
    }

    fn revert(&self) -> PyResult<()> {
        self.lock().revert().map_err(exception)
    }

    fn unlock(&self) {
        self.lock().untyped().unlock();
    }
}

/// The names and colours of a volume's labels.
#[pyfunction]
pub fn segments(reader: &Reader) -> Vec<Named> {
    let info = reader.volume.info();
    let named = |it: &Segment| (info.label_type.value(it.label), it.name.clone(), it.color);
    info.segments.iter().map(named).collect()
}

/// How far the first voxel lies along the direction of each of the array's axes.
#[pyfunction]
pub fn origin_along_axes(reader: &Reader) -> Vec<f64> {
    let info = reader.volume.info();
    let along = |direction: [f64; 3]| (0..3).map(|i| direction[i] * info.geometry.origin[i]).sum();
    per_axis(info, info.geometry.directions.map(along), 0.0)
}
