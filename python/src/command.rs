//! `_command`: the `csvol` command, for the script that pip installs.

use pyo3::prelude::*;
use std::ffi::OsString;
use std::io::{self, Write};

/// Runs the command, and gives its exit status.
#[pyfunction]
fn run(py: Python, arguments: Vec<OsString>) -> u8 {
    // SAFETY: only `_csvol_command` loads this module, in a process that has started no thread.
    let status = py.detach(|| unsafe { csvol::run_command(arguments) });
    // Only a program whose `main` is Rust's does this as it ends.
    let _ = io::stdout().flush();
    status
}

#[pymodule]
#[pyo3(name = "_command")]
fn command(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(run, module)?)
}
