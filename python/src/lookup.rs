//! Single voxels, grids and points of one level.

use crate::array::Buffer;
use crate::error::exception;
use crate::layout::{array_axes, per_side};
use crate::reader::Reader;
use csv_format::Source;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyInt, PySlice, PyTuple};

#[pyclass(frozen, module = "csvol._native")]
pub struct Lookup {
    file: Py<Reader>,
    bricks: csv_format::Reader,
    lod: u32,
    threads: Option<i64>,
    /// For each of the array's axes, which of x, y and z it is, and its length.
    axes: Vec<(Option<usize>, i64)>,
}

/// Positions along one axis.
#[derive(FromPyObject)]
enum Positions<'py> {
    /// The first, the step and the count.
    Steps(u64, u64, u64),
    /// An array of `int64`.
    Listed(Bound<'py, PyAny>),
}

impl Lookup {
    /// The voxel that `key` names, if it is an integer within bounds for each axis.
    fn voxel_at(&self, key: &Bound<PyAny>) -> Option<[u64; 3]> {
        let mut voxel = [0; 3];
        let mut place = |item: &Bound<PyAny>, (axis, length): (Option<usize>, i64)| {
            let position = integer(item).filter(|at| (-length..length).contains(at))?;
            if let Some(axis) = axis {
                voxel[axis] = (if position < 0 { position + length } else { position }) as u64;
            }
            Some(())
        };
        match (key.cast::<PyTuple>(), &self.axes[..]) {
            (Ok(items), axes) if items.len() == axes.len() => {
                items.iter_borrowed().zip(axes).try_for_each(|(item, &axis)| place(&item, axis))?;
            }
            (Err(_), &[axis]) => place(key, axis)?,
            _ => return None,
        }
        Some(voxel)
    }
}

/// An index that NumPy takes as an integer. It takes booleans as masks.
fn integer(item: &Bound<PyAny>) -> Option<i64> {
    let is_other = !item.is_exact_instance_of::<PyInt>()
        && (item.is_instance_of::<PySlice>() || item.extract::<bool>().is_ok());
    if is_other { None } else { item.extract().ok() }
}

/// The items of an array of `int64` that are not negative.
fn integers(buffer: &Buffer) -> PyResult<&[[u8; 8]]> {
    Ok(buffer.bytes()?.as_chunks().0)
}

#[pymethods]
impl Lookup {
    #[new]
    fn new(file: Py<Reader>, lod: u32, threads: Option<i64>) -> PyResult<Self> {
        let bricks = file.get().volume.reader().map_err(exception)?.clone();
        let shape = bricks.view(lod, None).map_err(exception)?.info().shape;
        let length = |axis: Option<usize>| axis.map_or(1, |axis| shape[axis] as i64);
        let axes = array_axes(bricks.info()).into_iter().map(|axis| (axis, length(axis))).collect();
        Ok(Self { file, bricks, lod, threads, axes })
    }

    /// Limits the decoded bricks that all levels keep between them.
    fn set_cache_size(&self, bytes: u64) {
        self.bricks.set_cache_size(bytes);
    }

    fn cached_bytes(&self) -> u64 {
        self.bricks.cached_bytes()
    }

    /// The label of the one voxel that `key` names, or None for any other key.
    fn label(&self, key: &Bound<PyAny>) -> PyResult<Option<i128>> {
        let Some(voxel) = self.voxel_at(key) else { return Ok(None) };
        // Handing the work to another thread takes a hundred times as long as a cached voxel.
        let label = match self.bricks.cached_label_at(self.lod, voxel) {
            Some(label) => label,
            None => (self.file.get())
                .run(key.py(), self.threads, |reader, _| reader.label_at(self.lod, voxel))?,
        };
        Ok(Some(self.bricks.info().label_type.value(label)))
    }

    /// Fills `out` with the voxels at every combination of the positions along each axis.
    fn read_grid(&self, axes: Vec<Positions>, out: &Bound<PyAny>) -> PyResult<()> {
        let mut sides: [Box<dyn Iterator<Item = u64> + Send>; 3] =
            std::array::from_fn(|_| Box::new(0..1u64) as _);
        for (positions, &(axis, _)) in axes.into_iter().zip(&self.axes) {
            let Some(axis) = axis else { continue };
            sides[axis] = match positions {
                Positions::Steps(first, step, count) => {
                    Box::new((0..count).map(move |index| first + index * step))
                }
                Positions::Listed(array) => {
                    let listed = integers(&Buffer::new(&array)?)?.to_vec();
                    Box::new(listed.into_iter().map(u64::from_ne_bytes))
                }
            };
        }
        let mut buffer = Buffer::new(out)?;
        let bytes = buffer.bytes_mut()?;
        self.file.get().run(out.py(), self.threads, |reader, progress| {
            reader.read_grid(self.lod, sides, bytes, progress)
        })
    }

    /// Fills `out` with the voxel at each point. There is an array of `int64` for each axis.
    fn read_points(&self, coordinates: Vec<Bound<PyAny>>, out: &Bound<PyAny>) -> PyResult<()> {
        let buffers = coordinates.iter().map(Buffer::new).collect::<PyResult<Vec<_>>>()?;
        let lists = buffers.iter().map(integers).collect::<PyResult<Vec<_>>>()?;
        let count = lists.first().map_or(0, |list| list.len());
        if lists.iter().any(|list| list.len() != count) {
            return Err(PyValueError::new_err("the coordinates differ in length"));
        }
        // Along a side that the array lacks, the list is empty and every position is 0.
        let sides = per_side(self.bricks.info(), "a point", &lists, &[]).map_err(exception)?;
        let point =
            |index| sides.map(|side| side.get(index).copied().map_or(0, u64::from_ne_bytes));
        let mut buffer = Buffer::new(out)?;
        let bytes = buffer.bytes_mut()?;
        self.file.get().run(out.py(), self.threads, |reader, progress| {
            reader.read_points(self.lod, (0..count).map(point), bytes, progress)
        })
    }
}
