//! `csvol._native`: the Rust crates, as the Python package needs them.
//!
//! Shapes and boxes cross this boundary in the array's own axis order. Everything that is about
//! NumPy, such as indexing and conversion, is on the Python side.

mod analysis;
mod array;
#[cfg(feature = "command")]
mod command;
mod editor;
mod error;
mod files;
mod layout;
mod lookup;
mod meshes;
mod plan;
mod points;
mod reader;
#[cfg(feature = "remote")]
mod remote;
#[cfg(feature = "render")]
mod render;
mod series;
#[cfg(feature = "serve")]
mod serve;
mod warnings;
mod work;

use pyo3::prelude::*;

#[pymodule]
#[pyo3(name = "_native")]
fn native(module: &Bound<PyModule>) -> PyResult<()> {
    warnings::collect();
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("FormatError", module.py().get_type::<error::FormatError>())?;
    analysis::register(module)?;
    #[cfg(feature = "remote")]
    remote::register(module)?;
    editor::register(module)?;
    module.add_class::<layout::Layout>()?;
    module.add_class::<lookup::Lookup>()?;
    module.add_class::<meshes::Meshes>()?;
    module.add_class::<plan::Plan>()?;
    module.add_class::<reader::Reader>()?;
    #[cfg(feature = "serve")]
    module.add_class::<serve::Layer>().and(module.add_class::<serve::Server>())?;
    module.add_class::<series::Series>()?;
    module.add_function(wrap_pyfunction!(series::check_axes, module)?)?;
    module.add_function(wrap_pyfunction!(series::compress_frames, module)?)?;
    module.add_function(wrap_pyfunction!(series::guess_further_axes, module)?)?;
    module.add_function(wrap_pyfunction!(series::join_frames, module)?)?;
    module.add_function(wrap_pyfunction!(files::convert, module)?)?;
    module.add_function(wrap_pyfunction!(files::is_url, module)?)?;
    module.add_function(wrap_pyfunction!(files::shown_url, module)?)?;
    module.add_function(wrap_pyfunction!(files::salvage, module)?)?;
    module.add_function(wrap_pyfunction!(files::write_file, module)?)?;
    #[cfg(feature = "render")]
    module.add_function(wrap_pyfunction!(meshes::files::save_meshes, module)?)?;
    #[cfg(feature = "render")]
    module.add_function(wrap_pyfunction!(render::render, module)?)?;
    module.add_function(wrap_pyfunction!(plan::digest, module)?)
}
