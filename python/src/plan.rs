//! Chunks that many workers encode apart, and that are joined by copying.

use crate::array::Buffer;
use crate::error::exception;
use crate::layout::{Bounds, bounds_of, order_letter};
use crate::work::run;
use csv_format::Error;
use library::front::Output;
use pyo3::prelude::*;
use std::fs;
use std::path::{Path, PathBuf};

/// A 128-bit hash of an array's bytes, at the speed of memory.
#[pyfunction]
pub fn digest(voxels: &Bound<PyAny>) -> PyResult<u128> {
    let buffer = Buffer::new(voxels)?;
    let bytes = buffer.bytes()?;
    Ok(voxels.py().detach(|| xxhash_rust::xxh3::xxh3_128(bytes)))
}

fn read(path: &Path) -> Result<Vec<u8>, Error> {
    fs::read(path).map_err(|cause| Error::io("read", path, cause))
}

#[pyclass(frozen, module = "csvol._native")]
pub struct Plan(csv_format::Plan);

#[pymethods]
impl Plan {
    #[new]
    fn new(bytes: &[u8]) -> PyResult<Self> {
        csv_format::Plan::from_bytes(bytes).map(Self).map_err(exception)
    }

    #[getter]
    fn chunk_count(&self) -> u64 {
        self.0.chunk_count()
    }

    #[getter]
    fn order(&self) -> char {
        order_letter(self.0.info())
    }

    fn chunk_bounds(&self, index: u64) -> Bounds {
        bounds_of(self.0.info(), self.0.chunk_region(index))
    }

    /// Whether the file is all of this chunk, made with this plan.
    fn has_part(&self, py: Python, index: u64, path: PathBuf) -> bool {
        py.detach(|| read(&path).and_then(|part| self.0.check_chunk(index, &part)).is_ok())
    }

    fn write_part(&self, index: u64, voxels: &Bound<PyAny>, path: PathBuf) -> PyResult<()> {
        let buffer = Buffer::new(voxels)?;
        let bytes = buffer.bytes()?;
        run(voxels.py(), Some(1), |progress| {
            let part = self.0.encode_chunk(index, bytes)?;
            Output::new(&path, true, &[])?.bytes(&part, progress)
        })
    }

    /// Writes the file from its parts; `part_path` gives the path of each from its index.
    fn join(&self, py: Python, path: PathBuf, part_path: Py<PyAny>) -> PyResult<()> {
        run(py, Some(1), |progress| {
            let part = |index: u64| {
                let path =
                    Python::attach(|py| part_path.call1(py, (index,))?.extract::<PathBuf>(py));
                let path = path.map_err(|cause| Error::Source(cause.into()))?;
                if progress(0) { read(&path) } else { Err(Error::Cancelled) }
            };
            Output::new(&path, true, &[])?.file(progress, |file| self.0.join(file, part)).map(drop)
        })
    }
}
