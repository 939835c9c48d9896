/// The result of every fallible call in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, sorted by what a caller can do about it.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A scene or an option is out of range or does not fit the volume.
    #[error("{0}")]
    Invalid(String),
    /// A file cannot be read or is damaged, memory ran out, or the caller cancelled.
    #[error(transparent)]
    Format(#[from] csv_format::Error),
    /// The GPU is missing, lost or out of memory. The CPU back end may still work.
    #[error(transparent)]
    Gpu(gpu_cache::Error),
}

impl From<gpu_cache::Error> for Error {
    fn from(error: gpu_cache::Error) -> Self {
        match error {
            gpu_cache::Error::Format(error) => Self::Format(error),
            error => Self::Gpu(error),
        }
    }
}

impl From<Error> for csv_format::Error {
    fn from(error: Error) -> Self {
        match error {
            Error::Invalid(cause) => Self::Invalid(cause),
            Error::Format(error) => error,
            Error::Gpu(error) => error.into(),
        }
    }
}

/// A vector of `len` copies of `value`, or an error where there is no memory for it.
pub(crate) fn filled<T: Clone>(value: T, len: usize) -> Result<Vec<T>> {
    let mut items = Vec::new();
    let bytes = (len as u64).saturating_mul(size_of::<T>() as u64);
    items.try_reserve_exact(len).map_err(|_| csv_format::Error::OutOfMemory(bytes))?;
    items.resize(len, value);
    Ok(items)
}
