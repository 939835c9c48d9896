//! Python's files as sources of bytes.
//!
//! They are read on the threads of [`remote::Cached`], each of which takes the GIL for one read.
//! Whoever waits for those must therefore not hold it, as no call of [`crate::work::run`] does.

use csv_format::{ByteSource, Result};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use remote::{Cached, Origin, SharedCause};
use std::io;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::{Duration, Instant};

/// An interpreter that shuts down kills the threads that want the GIL, which aborts the process if
/// they have Rust frames. So reads are refused from the exit on, and those under way are waited for.
static IS_EXITING: AtomicBool = AtomicBool::new(false);
static READS_UNDER_WAY: AtomicUsize = AtomicUsize::new(0);
const EXIT_WAIT: Duration = Duration::from_secs(5);

/// A `csvol._ranges.Ranges`.
#[derive(FromPyObject)]
pub struct Ranges {
    pub name: PathBuf,
    pub path: Option<PathBuf>,
    size: u64,
    is_concurrent: bool,
    version: String,
    /// It takes a start and a stop, and gives bytes.
    read: Py<PyAny>,
    /// It takes nothing, and gives a bool.
    has_changed: Option<Py<PyAny>>,
}

/// Takes the GIL for `call`, unless Python is exiting.
fn in_python<T>(call: impl FnOnce(Python) -> PyResult<T>) -> io::Result<T> {
    READS_UNDER_WAY.fetch_add(1, SeqCst);
    let result = if IS_EXITING.load(SeqCst) { None } else { Python::try_attach(call) };
    READS_UNDER_WAY.fetch_sub(1, SeqCst);
    result.ok_or_else(|| io::Error::other("Python is exiting"))?.map_err(io::Error::other)
}

impl Ranges {
    pub fn into_source(self) -> Result<impl ByteSource> {
        let name = self.name.clone();
        library::front::require_csvol(Cached::new(self, &name))
    }
}

impl Origin for Ranges {
    fn size(&self) -> u64 {
        self.size
    }

    fn fetch(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        in_python(|py| {
            let bytes = self.read.call1(py, (range.start, range.end))?;
            Ok(bytes.extract::<PyBackedBytes>(py)?.to_vec())
        })
    }

    fn is_concurrent(&self) -> bool {
        self.is_concurrent
    }

    fn notices_changes(&self) -> bool {
        false
    }

    fn has_changed(&self) -> io::Result<bool> {
        let Some(has_changed) = &self.has_changed else { return Ok(false) };
        in_python(|py| has_changed.call0(py)?.is_truthy(py))
    }

    fn version(&self) -> String {
        format!("{} {}", self.size, self.version)
    }
}

/// The exception that a Python file raised, if that is what `cause` stands for.
pub fn raised(cause: &io::Error) -> Option<PyErr> {
    let SharedCause(cause) = cause.get_ref()?.downcast_ref()?;
    let raised: &PyErr = cause.get_ref()?.downcast_ref()?;
    Some(Python::attach(|py| raised.clone_ref(py)))
}

#[pyfunction]
fn stop_reading(py: Python) {
    IS_EXITING.store(true, SeqCst);
    let started = Instant::now();
    py.detach(|| {
        while READS_UNDER_WAY.load(SeqCst) > 0 && started.elapsed() < EXIT_WAIT {
            std::thread::sleep(Duration::from_millis(5));
        }
    });
}

/// The threads of a parent's reads do not exist in its child.
#[pyfunction]
fn forget_reads() {
    READS_UNDER_WAY.store(0, SeqCst);
}

pub fn register(module: &Bound<PyModule>) -> PyResult<()> {
    let py = module.py();
    py.import("atexit")?.call_method1("register", (wrap_pyfunction!(stop_reading, module)?,))?;
    if let Ok(register_at_fork) = py.import("os")?.getattr("register_at_fork") {
        let hooks = pyo3::types::PyDict::new(py);
        hooks.set_item("after_in_child", wrap_pyfunction!(forget_reads, module)?)?;
        register_at_fork.call((), Some(&hooks))?;
    }
    Ok(())
}
