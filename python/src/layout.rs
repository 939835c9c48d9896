//! An array's shape and type with the options to compress it by, and how its axes map to x, y, z.

use crate::array::ArraySource;
use crate::error::exception;
use crate::files::{caution, gets_other_format};
use crate::work::run;
use csv_format::{BrickSize, Error, MemoryOrder, Options, Plan, Reader, Region, VolumeInfo};
use library::front::Output;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyBytes;
use std::path::PathBuf;

/// A start and a stop for each of an array's axes.
pub type Bounds = Vec<(u64, u64)>;

/// Which of x, y and z each of the array's axes is; `None` for a further axis of length one.
pub fn array_axes(info: &VolumeInfo) -> Vec<Option<usize>> {
    let fastest_first = info.axes.iter().map(|axis| axis.map(usize::from));
    match info.order {
        MemoryOrder::C => fastest_first.rev().collect(),
        MemoryOrder::Fortran => fastest_first.collect(),
    }
}

pub fn order_letter(info: &VolumeInfo) -> char {
    if info.order == MemoryOrder::C { 'C' } else { 'F' }
}

/// Values for x, y and z in the order of the array's axes.
pub fn per_axis<T: Copy>(info: &VolumeInfo, values: [T; 3], further: T) -> Vec<T> {
    array_axes(info).into_iter().map(|axis| axis.map_or(further, |axis| values[axis])).collect()
}

/// The inverse of [`per_axis`].
pub fn per_side<T: Copy>(
    info: &VolumeInfo,
    name: &str,
    values: &[T],
    missing: T,
) -> Result<[T; 3], Error> {
    let (axes, mut sides) = (array_axes(info), [missing; 3]);
    if values.len() != axes.len() {
        return Err(Error::Invalid(format!(
            "{name} has {} entries, but the array has {} axes",
            values.len(),
            axes.len()
        )));
    }
    for (axis, &value) in axes.into_iter().zip(values) {
        if let Some(axis) = axis {
            sides[axis] = value;
        }
    }
    Ok(sides)
}

pub fn bounds_of(info: &VolumeInfo, region: Region) -> Bounds {
    per_axis(info, [0, 1, 2].map(|axis| (region.start()[axis], region.end()[axis])), (0, 1))
}

pub fn region_of(info: &VolumeInfo, bounds: &[(u64, u64)]) -> Result<Region, Error> {
    let sides = per_side(info, "the box", bounds, (0, 1))?;
    Region::new(sides.map(|side| side.0), sides.map(|side| side.1))
}

#[pyclass(frozen, module = "csvol._native")]
pub struct Layout {
    pub info: VolumeInfo,
    pub options: Options,
}

#[pymethods]
impl Layout {
    #[new]
    fn new(
        shape: Vec<u64>,
        dtype: &str,
        order: char,
        brick: u32,
        coding: &str,
        voxel_size: Option<Vec<f64>>,
        unit: String,
    ) -> PyResult<Self> {
        let build = || -> Result<Self, Error> {
            let order = if order == 'F' { MemoryOrder::Fortran } else { MemoryOrder::C };
            let mut info = VolumeInfo::from_array(&shape, order, dtype.parse()?)?;
            if let Some(sizes) = voxel_size {
                info.geometry.voxel_size = per_side(&info, "voxel_size", &sizes, 1.0)?;
            }
            info.geometry.unit = unit;
            info.check()?;
            let mut options = Options::default();
            options.brick =
                BrickSize::new(brick).map_err(|cause| Error::Invalid(cause.to_string()))?;
            options.coding = coding
                .parse::<csv_format::Coding>()
                .map_err(|cause| Error::Invalid(cause.to_string()))?;
            Ok(Self { info, options })
        };
        build().map_err(exception)
    }

    fn compress<'py>(
        &self,
        array: &Bound<'py, PyAny>,
        threads: Option<i64>,
    ) -> PyResult<Bound<'py, PyBytes>> {
        let (source, mut bytes) = (ArraySource::new(&self.info, array)?, Vec::new());
        run(array.py(), threads, |progress| {
            csv_format::compress_to(&source, &self.options, &mut bytes, progress)
        })?;
        Ok(PyBytes::new(array.py(), &bytes))
    }

    fn save(
        &self,
        array: &Bound<PyAny>,
        path: PathBuf,
        overwrite: bool,
        threads: Option<i64>,
    ) -> PyResult<()> {
        let source = ArraySource::new(&self.info, array)?;
        run(array.py(), threads, |progress| {
            let output = Output::new(&path, overwrite, &[])?;
            match gets_other_format(&path) {
                true => output.volume(&source, &self.options, progress).map(drop)?,
                false => output.compress(&source, &self.options, progress).map(drop)?,
            }
            caution(&path, self.info.label_type);
            Ok(())
        })
    }

    /// The boxes that tables are trained on.
    fn sample_bounds(&self) -> Vec<Bounds> {
        let regions = Plan::sample_regions(&self.info, &self.options);
        regions.into_iter().map(|region| bounds_of(&self.info, region)).collect()
    }

    /// The bytes of a plan, from each sample as a compressed file. All the samples of a large
    /// volume take gigabytes, so only one is decoded at a time.
    fn train(&self, py: Python, samples: Vec<PyBackedBytes>) -> PyResult<Vec<u8>> {
        run(py, Some(1), |_| {
            let files: Result<Vec<_>, _> = samples.into_iter().map(Reader::from_bytes).collect();
            let files = files?;
            let voxels = |sample: usize| Ok(files[sample].decompress()?.to_vec());
            Ok(Plan::train_from(&self.info, &self.options, voxels)?.to_bytes())
        })
    }
}
