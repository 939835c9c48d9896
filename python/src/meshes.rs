//! The surfaces of labels.

use crate::error::exception;
use crate::reader::Reader;
use csv_format::{Error, MemoryOrder, Progress, VolumeInfo};
use library::{Mesh, MeshOptions};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::sync::{Mutex, PoisonError};

/// How the surfaces are made.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Making {
    lod: u32,
    smooth: u32,
    simplify: f32,
}

impl Making {
    fn options(&self) -> MeshOptions {
        let mut options = MeshOptions::default();
        options.lod = self.lod;
        options.smooth = self.smooth;
        options.simplify = self.simplify;
        options
    }
}

/// Rows of three numbers, which NumPy takes as an array without copying them.
#[pyclass(frozen, module = "csvol._native")]
pub struct Rows {
    /// Only NumPy touches it, through `address`.
    _memory: Box<dyn Send + Sync>,
    address: usize,
    len: usize,
    typestr: &'static str,
}

impl Rows {
    fn new<T: Send + Sync + 'static>(mut rows: Vec<[T; 3]>, typestr: &'static str) -> Self {
        let (address, len) = (rows.as_mut_ptr().expose_provenance(), rows.len());
        Self { _memory: Box::new(rows), address, len, typestr }
    }
}

#[pymethods]
impl Rows {
    #[getter]
    fn __array_interface__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (interface, is_read_only) = (PyDict::new(py), false);
        interface.set_item("version", 3)?;
        interface.set_item("shape", (self.len, 3))?;
        interface.set_item("typestr", self.typestr)?;
        interface.set_item("data", (self.address, is_read_only))?;
        Ok(interface)
    }
}

/// A pass over the bricks of some labels.
#[pyclass(frozen, module = "csvol._native")]
pub struct Meshes {
    reader: Py<Reader>,
    meshes: Mutex<library::Meshes>,
    /// What to add to the vertices, if the sums would be too coarse as 32-bit floats.
    offset: Option<[f64; 3]>,
    threads: Option<i64>,
}

impl Meshes {
    fn run<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&mut library::Meshes, &VolumeInfo, Progress) -> Result<T, Error> + Send,
    ) -> PyResult<T> {
        self.reader.get().run(py, self.threads, |reader, progress| {
            let mut meshes = self.meshes.lock().unwrap_or_else(PoisonError::into_inner);
            work(&mut meshes, reader.info(), progress)
        })
    }

    /// The vertices and the faces.
    fn arrays(&self, Mesh { vertices, faces, .. }: Mesh) -> (Rows, Rows) {
        let vertices = match self.offset {
            None => Rows::new(vertices, "<f4"),
            Some(offset) => {
                let add = |vertex: [f32; 3]| [0, 1, 2].map(|n| offset[n] + f64::from(vertex[n]));
                Rows::new(vertices.into_iter().map(add).collect(), "<f8")
            }
        };
        (vertices, Rows::new(faces, "<u4"))
    }
}

#[pymethods]
impl Meshes {
    /// Without `labels`, every label but 0.
    #[new]
    fn new(
        py: Python,
        reader: Py<Reader>,
        labels: Option<Vec<i128>>,
        making: Making,
        threads: Option<i64>,
    ) -> PyResult<Self> {
        let volume = &reader.get().volume;
        let label = |value: i128| {
            let absent = || exception(Error::Invalid(format!("the volume has no label {value}")));
            volume.info().label_type.label(value).ok_or_else(absent)
        };
        let labels: Option<Vec<u64>> =
            labels.map(|values| values.into_iter().map(label).collect()).transpose()?;
        let mut meshes = reader.get().run(py, threads, |_, _| match labels {
            Some(labels) => volume.meshes_of(&labels, &making.options()),
            None => volume.meshes(&making.options()),
        })?;
        if volume.info().order == MemoryOrder::C {
            // Space's axes are reversed as the array's are. That mirrors it, and the faces follow.
            let geometry = meshes.geometry_mut();
            geometry.origin.reverse();
            geometry.directions.iter_mut().for_each(|direction| direction.reverse());
        }
        let offset = meshes.take_distant_origin();
        Ok(Self { reader, meshes: Mutex::new(meshes), offset, threads })
    }

    /// The mesh of its one label.
    fn only(&self, py: Python) -> PyResult<(Rows, Rows)> {
        self.run(py, |meshes, _, progress| Ok(self.arrays(meshes.only(progress)?)))
    }

    /// Some more labels with their meshes, or none at the end.
    fn more(&self, py: Python) -> PyResult<Vec<(i128, (Rows, Rows))>> {
        self.run(py, |meshes, info, progress| {
            let first = meshes.next_with(progress).transpose()?;
            let found = first.into_iter().chain(std::iter::from_fn(|| meshes.next_ready()));
            Ok(found.map(|(it, mesh)| (info.label_type.value(it), self.arrays(mesh))).collect())
        })
    }
}

/// Writing mesh files, whose colours are the renderer's.
#[cfg(feature = "render")]
pub mod files {
    use super::{Making, Reader};
    use library::MeshFileOptions;
    use library::front::{require_labels, scenes};
    use library::renderer::LabelTable;
    use pyo3::prelude::*;
    use std::path::PathBuf;

    /// Which labels go into a file, and how they look.
    #[derive(FromPyObject)]
    #[pyo3(from_item_all)]
    pub struct Request {
        path: PathBuf,
        show: Option<Vec<i128>>,
        hide: Vec<i128>,
        colors: Vec<(i128, String)>,
        table: Option<PathBuf>,
        overwrite: bool,
    }

    #[pyfunction]
    pub fn save_meshes(
        py: Python,
        reader: &Reader,
        request: Request,
        making: Making,
        threads: Option<i64>,
    ) -> PyResult<()> {
        reader.run(py, threads, |bricks, progress| {
            require_labels(bricks, request.show.iter().flatten().map(|&label| label..=label))?;
            let mut options = MeshFileOptions::default();
            options.mesh = making.options();
            options.overwrite = request.overwrite;
            let transfer = &mut options.transfer;
            transfer.show = request.show.map(|show| show.into_iter().collect());
            transfer.hide = request.hide.into_iter().collect();
            for (label, color) in request.colors {
                transfer.labels.entry(label).or_default().color = Some(color.parse()?);
            }
            if let Some(path) = request.table {
                let table = transfer.table.insert(LabelTable::read(path)?);
                scenes::table_warnings(table, bricks)?.iter().for_each(|it| tracing::warn!("{it}"));
            }
            reader.volume.save_meshes(request.path, &options, progress).map(drop)
        })
    }
}
