//! The libraries' warnings as Python's.

use pyo3::exceptions::PyUserWarning;
use pyo3::prelude::*;
use std::ffi::CString;
use std::fmt::Debug;
use std::sync::{Mutex, PoisonError};
use tracing::field::Field;
use tracing::level_filters::LevelFilter;
use tracing::{Event, Subscriber};
use tracing_subscriber::layer::Context;
use tracing_subscriber::prelude::*;

/// Warnings come from threads that do not hold the GIL, and wait here until a call returns.
static PENDING: Mutex<Vec<String>> = Mutex::new(Vec::new());

/// The caller of the package's function that calls the extension.
const STACK_LEVEL: i32 = 2;

struct Collector;

impl<S: Subscriber> tracing_subscriber::Layer<S> for Collector {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        event.record(&mut |field: &Field, value: &dyn Debug| {
            if field.name() == "message" {
                let text = library::front::harmless(format_args!("{value:?}"));
                PENDING.lock().unwrap_or_else(PoisonError::into_inner).push(text);
            }
        });
    }
}

pub fn collect() {
    let subscriber = tracing_subscriber::registry().with(LevelFilter::WARN).with(Collector);
    // It fails only when the module is loaded again, and the first subscriber then goes on.
    let _ = tracing::subscriber::set_global_default(subscriber);
}

/// Issues what has been collected. A filter may turn a warning into an exception.
pub fn issue(py: Python) -> PyResult<()> {
    let pending = std::mem::take(&mut *PENDING.lock().unwrap_or_else(PoisonError::into_inner));
    pending.into_iter().try_for_each(|text| {
        PyErr::warn(py, &py.get_type::<PyUserWarning>(), &CString::new(text)?, STACK_LEVEL)
    })
}
