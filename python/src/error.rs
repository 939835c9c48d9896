//! Errors as ordinary Python exceptions.

use csv_format::{Error, Remedy, Setting};
use library::front;
use pyo3::exceptions::{PyFileExistsError, PyMemoryError, PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

pyo3::create_exception!(
    csvol,
    FormatError,
    PyValueError,
    "The bytes are damaged, cut off, from a newer csvol, or in no format that csvol reads."
);

/// A setting as a keyword argument.
pub fn keyword(setting: Setting, value: Option<&str>) -> String {
    match (setting, value) {
        (Setting::Select, Some(selection)) => match selection.rsplit_once('=') {
            Some((axis, "all")) => format!("select={{{axis:?}: \"all\"}}"),
            Some((axis, index)) => format!("select={{{axis:?}: {index}}}"),
            None => "select=".to_owned(),
        },
        (Setting::Shape, Some(_)) => "shape=(Z, Y, X)".to_owned(),
        (Setting::LabelType, _) => "dtype=".to_owned(),
        (Setting::Round, _) => "round=True".to_owned(),
        (setting, Some(value)) => format!("{setting}={value:?}"),
        (setting, None) => format!("{setting}="),
    }
}

/// The exception for a file that cannot be opened. Unless an option would pick one of its volumes,
/// its content is at fault.
pub fn unreadable(error: Error) -> PyErr {
    let unknown = match &error {
        Error::Fixable { remedy, .. } => remedy.settings().contains(&Setting::Shape),
        other => matches!(other, Error::Invalid(_)),
    };
    match unknown {
        true => FormatError::new_err(front::describe(&error, None, &keyword)),
        false => exception(error),
    }
}

pub fn exception(error: Error) -> PyErr {
    #[cfg(feature = "remote")]
    if let Error::Io { cause, .. } = &error
        && let Some(raised) = crate::remote::raised(cause)
    {
        return raised;
    }
    let message = front::describe(&error, None, &keyword);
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
        Error::Foreign(_) | Error::Newer(_) | Error::Damaged(_) | Error::DamagedSource(_) => {
            FormatError::new_err(message)
        }
        Error::OutOfMemory(_) => PyMemoryError::new_err(message),
        // `csvol.open` knows a series by this.
        Error::Fixable { remedy: Remedy::SelectAxis { axis, .. }, .. } => Python::attach(|py| {
            let error = PyValueError::new_err(message);
            error.value(py).setattr("_further_axis", axis).err().unwrap_or(error)
        }),
        // A failure of the GPU.
        Error::Source(cause) if front::remedy(&*cause).is_some() => {
            PyRuntimeError::new_err(message)
        }
        _ => PyValueError::new_err(message),
    }
}
