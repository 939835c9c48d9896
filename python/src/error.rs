//! Errors as ordinary Python exceptions.

use csv_format::Error;
use pyo3::exceptions::{PyFileExistsError, PyMemoryError, PyOSError, PyValueError};
use pyo3::prelude::*;

pyo3::create_exception!(
    csvol,
    FormatError,
    PyValueError,
    "The bytes are damaged, cut off, from a newer csvol, or not a .csvol file at all."
);

pub fn exception(error: Error) -> PyErr {
    let message = error.to_string();
    match error {
        // OSError picks its subclass, such as FileNotFoundError, from the number.
        Error::Io { cause, path, .. } => match cause.raw_os_error().filter(|_| cfg!(unix)) {
            Some(number) => {
                let reason = cause.to_string().replace(&format!(" (os error {number})"), "");
                PyOSError::new_err((number, reason, path.into_os_string()))
            }
            None => std::io::Error::new(cause.kind(), message).into(),
        },
        Error::Write(cause) => cause.into(),
        Error::Exists(_) => PyFileExistsError::new_err(message),
        Error::Foreign(_) | Error::Newer(_) | Error::Damaged(_) => FormatError::new_err(message),
        Error::OutOfMemory(_) => PyMemoryError::new_err(message),
        _ => PyValueError::new_err(message),
    }
}
