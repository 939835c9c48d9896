//! Contacts, measurements and comparison, each in two steps: the sums of a part of the volume as
//! bytes, which may be found anywhere, and the answer from the sums of all parts.

use super::records;
use crate::array::ArraySource;
use crate::error::{exception, unreadable};
use crate::files::Reading;
use crate::layout::{Bounds, region_of};
use crate::reader::Reader;
use crate::work::run;
use csv_format::{Error, MemoryOrder, Region, Result, Source, VolumeInfo};
use library::ImageFile;
use library::analysis::partial::{ContactSums, IntensitySums, OverlapSums, ShapeSums};
use library::analysis::{ContactOptions, Image, Operand};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::path::PathBuf;

/// One of two volumes that are read side by side.
#[derive(FromPyObject)]
pub enum Input<'py> {
    Compressed(Bound<'py, Reader>),
    /// With its shape, the name of its type, and the order in which its axes are taken for x, y and z.
    Array(Bound<'py, PyAny>, Vec<u64>, String, char),
}

enum Opened {
    Compressed(csv_format::Reader),
    Array(Box<ArraySource>),
}

impl Input<'_> {
    fn open(&self) -> PyResult<Opened> {
        match self {
            Self::Compressed(reader) => {
                reader.get().checked().map(|it| Opened::Compressed(it.clone())).map_err(exception)
            }
            Self::Array(array, shape, dtype, order) => {
                let order = if *order == 'F' { MemoryOrder::Fortran } else { MemoryOrder::C };
                let info = dtype.parse().and_then(|it| VolumeInfo::from_array(shape, order, it));
                Ok(Opened::Array(Box::new(ArraySource::new(&info.map_err(exception)?, array)?)))
            }
        }
    }
}

impl Opened {
    fn source(&self) -> &dyn Source {
        match self {
            Self::Compressed(reader) => reader,
            Self::Array(array) => &**array,
        }
    }

    fn operand(&self) -> Operand<'_> {
        match self {
            Self::Compressed(reader) => reader.into(),
            Self::Array(array) => Operand::new(&**array),
        }
    }
}

fn part(info: &VolumeInfo, bounds: Option<Bounds>) -> Result<Region> {
    bounds.map_or(Ok(Region::whole(info.shape)), |bounds| region_of(info, &bounds))
}

#[pyfunction]
pub fn contact_sums(
    py: Python,
    reader: &Reader,
    bounds: Option<Bounds>,
    threads: Option<i64>,
) -> PyResult<Vec<u8>> {
    reader.run(py, threads, |reader, progress| {
        Ok(ContactSums::of(reader, part(reader.info(), bounds)?, progress)?.to_bytes())
    })
}

#[pyfunction]
pub fn shape_sums(
    py: Python,
    reader: &Reader,
    bounds: Option<Bounds>,
    threads: Option<i64>,
) -> PyResult<Vec<u8>> {
    reader.run(py, threads, |reader, progress| {
        Ok(ShapeSums::of(reader, part(reader.info(), bounds)?, progress)?.to_bytes())
    })
}

#[pyfunction]
pub fn overlap_sums(
    py: Python,
    truth: Input,
    test: Input,
    bounds: Option<Bounds>,
    threads: Option<i64>,
) -> PyResult<Vec<u8>> {
    let (truth, test) = (truth.open()?, test.open()?);
    run(py, threads, |progress| {
        let region = part(truth.source().info(), bounds)?;
        Ok(OverlapSums::of(truth.operand(), test.operand(), region, progress)?.to_bytes())
    })
}

/// An image of floats comes as the unsigned integers with the same bits.
#[pyfunction]
pub fn intensity_sums(
    py: Python,
    labels: Input,
    image: Input,
    has_floats: bool,
    threads: Option<i64>,
) -> PyResult<Vec<u8>> {
    let (labels, image) = (labels.open()?, image.open()?);
    run(py, threads, |progress| {
        let (labels, values) = (labels.source(), image.source());
        let image = if has_floats { Image::floats(values)? } else { Image::integers(values) };
        let whole = Region::whole(labels.info().shape);
        Ok(IntensitySums::of(labels, image, whole, progress)?.to_bytes())
    })
}

#[pyfunction]
pub fn intensity_sums_of_file(
    py: Python,
    reader: &Reader,
    path: PathBuf,
    reading: Reading,
    threads: Option<i64>,
) -> PyResult<Vec<u8>> {
    let options = reading.options().map_err(exception)?;
    let file = run(py, threads, |_| Ok(ImageFile::open(&path, &options)))?.map_err(unreadable)?;
    reader.run(py, threads, |reader, progress| {
        if let Some(warning) = library::front::axis_order_warning([
            ("the volume", reader.info()),
            (&path.to_string_lossy(), file.info()),
        ]) {
            tracing::warn!("{warning}");
        }
        let whole = Region::whole(reader.info().shape);
        Ok(IntensitySums::of(reader, file.image(), whole, progress)?.to_bytes())
    })
}

/// The sums of several parts, which follow each other in `sums`, as those of one.
#[pyfunction]
pub fn merge_sums(py: Python, kind: &str, sums: &[u8]) -> PyResult<Vec<u8>> {
    let merged = py.detach(|| match kind {
        "contact" => Ok(ContactSums::from_bytes(sums)?.to_bytes()),
        "shape" => Ok(ShapeSums::from_bytes(sums)?.to_bytes()),
        "overlap" => Ok(OverlapSums::from_bytes(sums)?.to_bytes()),
        "intensity" => Ok(IntensitySums::from_bytes(sums)?.to_bytes()),
        _ => Err(Error::Invalid(format!("there are no {kind} sums"))),
    });
    merged.map_err(exception)
}

#[pyfunction]
pub fn contacts(
    py: Python,
    reader: &Reader,
    sums: &[u8],
    zero: bool,
    threads: Option<i64>,
) -> PyResult<Vec<u8>> {
    let mut options = ContactOptions::default();
    options.zero = zero;
    reader.run(py, threads, |reader, _| {
        Ok(records::contacts(&ContactSums::from_bytes(sums)?.finish(reader.info(), &options)))
    })
}

#[pyfunction]
pub fn measurements(
    py: Python,
    reader: &Reader,
    sums: &[u8],
    threads: Option<i64>,
) -> PyResult<Vec<u8>> {
    reader.run(py, threads, |reader, _| {
        let all = ShapeSums::from_bytes(sums)?.finish(reader.info())?;
        Ok(records::measurements(reader.info(), &all))
    })
}

#[pyfunction]
pub fn intensities(py: Python, reader: &Reader, sums: &[u8]) -> PyResult<Vec<u8>> {
    reader.run(py, Some(1), |reader, _| {
        Ok(records::intensities(&IntensitySums::from_bytes(sums)?.finish(reader.info())))
    })
}

#[pyfunction]
pub fn comparison<'py>(
    py: Python<'py>,
    sums: &[u8],
    truth_dtype: &str,
    test_dtype: &str,
    threads: Option<i64>,
) -> PyResult<Bound<'py, PyDict>> {
    let comparison = run(py, threads, |_| {
        Ok(OverlapSums::from_bytes(sums)?.finish(truth_dtype.parse()?, test_dtype.parse()?))
    })?;
    records::comparison(py, &comparison)
}
