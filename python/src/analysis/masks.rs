//! Where labels are.

use crate::array::Buffer;
use crate::error::exception;
use crate::layout::{Bounds, array_axes, bounds_of};
use crate::reader::Reader;
use crate::work::run;
use csv_format::Source;
use library::analysis;
use pyo3::prelude::*;
use std::sync::{Mutex, PoisonError};

/// The voxels of some labels, as runs.
#[pyclass(frozen, module = "csvol._native")]
pub struct Mask(analysis::Mask);

#[pymethods]
impl Mask {
    #[new]
    fn new(py: Python, reader: &Reader, values: Vec<i128>, threads: Option<i64>) -> PyResult<Self> {
        let labels = values.into_iter().map(|it| reader.label(it)).collect::<PyResult<Vec<_>>>()?;
        reader.run(py, threads, |_, progress| reader.volume.mask(&labels, progress)).map(Self)
    }

    fn bounds(&self) -> Bounds {
        bounds_of(self.0.info(), self.0.bounds())
    }

    /// Sets its voxels in `out`, which has a 0 for each voxel of its bounds.
    fn write_ones(&self, out: &Bound<PyAny>) -> PyResult<()> {
        let mut buffer = Buffer::new(out)?;
        let bytes = buffer.bytes_mut()?;
        out.py().detach(|| self.0.write_ones(bytes)).map_err(exception)
    }

    /// For each voxel, a 32-bit index along each of the array's axes.
    fn coordinates(&self, py: Python) -> PyResult<Vec<u8>> {
        let axes = array_axes(self.0.info());
        run(py, Some(1), |_| {
            let mut bytes = Vec::new();
            for voxel in self.0.coordinates()? {
                let index = axes.iter().map(|axis| axis.map_or(0, |axis| voxel[axis]));
                index.for_each(|at| bytes.extend(at.to_ne_bytes()));
            }
            Ok(bytes)
        })
    }
}

/// The masks of all labels.
#[pyclass(frozen, module = "csvol._native")]
pub struct Masks {
    reader: Py<Reader>,
    threads: Option<i64>,
    rest: Mutex<analysis::Masks>,
}

#[pymethods]
impl Masks {
    #[new]
    fn new(py: Python, reader: Py<Reader>, threads: Option<i64>) -> PyResult<Self> {
        let rest = reader.get().run(py, threads, |reader, _| analysis::masks(reader))?;
        Ok(Self { reader, threads, rest: Mutex::new(rest) })
    }

    /// The next few labels with their masks; none at the end.
    fn take(&self, py: Python) -> PyResult<Vec<(i128, Mask)>> {
        /// Waking the pool takes longer than a small mask does.
        const AT_ONCE: usize = 256;
        self.reader.get().run(py, self.threads, |reader, _| {
            let value = |label: u64| reader.info().label_type.value(label);
            let mut rest = self.rest.lock().unwrap_or_else(PoisonError::into_inner);
            let next = rest.by_ref().take(AT_ONCE);
            next.map(|found| found.map(|(label, mask)| (value(label), Mask(mask)))).collect()
        })
    }
}
