//! Masks, measurements, contacts, components and comparison.

mod masks;
mod records;
mod sums;

use crate::reader::Reader;
use csv_format::Result;
use library::SaveOptions;
use library::analysis::{ComponentOptions, ContactOptions};
use library::front::Output;
use pyo3::prelude::*;
use std::path::PathBuf;

pub fn register(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_class::<masks::Mask>()?;
    module.add_class::<masks::Masks>()?;
    [
        wrap_pyfunction!(sums::comparison, module),
        wrap_pyfunction!(sums::contact_sums, module),
        wrap_pyfunction!(sums::contacts, module),
        wrap_pyfunction!(sums::intensities, module),
        wrap_pyfunction!(sums::intensity_sums, module),
        wrap_pyfunction!(sums::intensity_sums_of_file, module),
        wrap_pyfunction!(sums::measurements, module),
        wrap_pyfunction!(sums::merge_sums, module),
        wrap_pyfunction!(sums::overlap_sums, module),
        wrap_pyfunction!(sums::shape_sums, module),
        wrap_pyfunction!(components, module),
        wrap_pyfunction!(is_converted, module),
        wrap_pyfunction!(level_as_file, module),
        wrap_pyfunction!(neighbors, module),
    ]
    .into_iter()
    .try_for_each(|function| module.add_function(function?))
}

/// Whether opening it again would compress it again.
#[pyfunction]
fn is_converted(reader: &Reader) -> bool {
    reader.volume.is_converted()
}

/// The bytes of a `.csvol` file whose full resolution is this level.
#[pyfunction]
fn level_as_file(py: Python, reader: &Reader, lod: u32, threads: Option<i64>) -> PyResult<Vec<u8>> {
    reader.run(py, threads, |_, progress| {
        let level = reader.volume.part(lod, None)?;
        level.compress(progress)?;
        level.to_bytes()
    })
}

#[pyfunction]
fn neighbors(
    py: Python,
    reader: &Reader,
    value: i128,
    zero: bool,
    threads: Option<i64>,
) -> PyResult<Vec<u8>> {
    let label = reader.label(value)?;
    let mut options = ContactOptions::default();
    options.zero = zero;
    reader.run(py, threads, |_, progress| {
        Ok(records::contacts(&reader.volume.neighbors(label, &options, progress)?))
    })
}

/// The arguments of `Volume.components`.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct ComponentRequest {
    connectivity: i64,
    min_voxels: u64,
    largest: bool,
    keep_labels: bool,
    dtype: Option<String>,
    path: Option<PathBuf>,
    overwrite: bool,
    table: bool,
}

impl ComponentRequest {
    fn options(&self) -> Result<ComponentOptions> {
        let mut options = ComponentOptions::default();
        options.connectivity = self.connectivity.to_string().parse()?;
        options.min_voxels = self.min_voxels;
        options.largest = self.largest;
        options.keep_labels = self.keep_labels;
        options.label_type = self.dtype.as_deref().map(str::parse).transpose()?;
        Ok(options)
    }
}

/// Finds the components of `level`, which is of the volume `source`. Returns the bytes of the new
/// `.csvol` file, unless it is written as one, and the table if it is asked for.
#[pyfunction]
fn components(
    py: Python,
    source: &Reader,
    level: &Reader,
    request: ComponentRequest,
    threads: Option<i64>,
) -> PyResult<(Option<Vec<u8>>, Vec<u8>)> {
    level.run(py, threads, |_, progress| {
        let output =
            request.path.as_ref().map(|path| source.volume.output(path, request.overwrite));
        let output = output.transpose()?;
        output.iter().try_for_each(Output::check_format)?;
        let found = level.volume.components(&request.options()?, progress)?;
        let table = if request.table { records::components(&found) } else { Vec::new() };
        let mut file = Vec::new();
        match output {
            Some(output) if csv_format::has_extension(output.path(), &["csvol"]) => {
                output.file(progress, |file| found.write(file, progress))?;
                return Ok((None, table));
            }
            Some(output) => {
                let new = level.volume.with_components(&found, progress)?;
                output.volume(new.source(), &new.codec_with(&SaveOptions::default()), progress)?;
                file = new.to_bytes()?;
            }
            None => drop(found.write(&mut file, progress)?),
        }
        Ok((Some(file), table))
    })
}
