use crate::Remedy;
use std::io;
use std::path::{Path, PathBuf};

/// The result of every fallible call in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, sorted by what a caller can do about it.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The operating system refused to read or write a file.
    #[error("cannot {action} {}: {cause}", path.display())]
    #[non_exhaustive]
    Io {
        /// What was tried, such as `read`.
        action: &'static str,
        /// The file.
        path: PathBuf,
        /// The system's reason.
        cause: io::Error,
    },
    /// The output stream refused the bytes.
    #[error("cannot write the output: {0}")]
    Write(io::Error),
    /// The output exists, and replacing it was not asked for.
    #[error("{} already exists", .0.display())]
    Exists(PathBuf),
    /// The bytes are not a `.csvol` file at all.
    #[error("not a .csvol file: {0}")]
    Foreign(String),
    /// The file needs a later version of this crate.
    #[error("written by a newer csvol ({0}); upgrade csvol to read it")]
    Newer(String),
    /// The file is cut off, fails a checksum or contradicts itself.
    #[error("the file is damaged: {0}")]
    Damaged(String),
    /// An argument is out of range or does not fit the volume.
    #[error("{0}")]
    Invalid(String),
    /// A buffer of this many bytes could not be allocated.
    #[error("not enough memory for a buffer of {0} bytes")]
    OutOfMemory(u64),
    /// A [`Source`](crate::Source) failed for a reason of its own.
    #[error(transparent)]
    Source(Box<dyn std::error::Error + Send + Sync>),
    /// A [`Progress`](crate::Progress) callback asked to stop.
    #[error("cancelled")]
    Cancelled,
    /// The call can succeed with other options, such as a dataset or a channel to take.
    #[error("{cause}; {remedy}")]
    #[non_exhaustive]
    Fixable {
        /// What was found.
        cause: String,
        /// What to change.
        remedy: Remedy,
    },
    /// A file in another format is cut off, fails a checksum or contradicts itself.
    #[error("{0}")]
    DamagedSource(String),
}

impl Error {
    /// An [`Error::Io`] that reads "cannot `action` `path`: `cause`".
    pub fn io(action: &'static str, path: &Path, cause: io::Error) -> Self {
        Self::Io { action, path: crate::url::shown(path), cause }
    }

    /// An [`Error::Fixable`] that reads "`cause`; `remedy`".
    pub fn fixable(cause: impl Into<String>, remedy: Remedy) -> Self {
        Self::Fixable { cause: cause.into(), remedy }
    }

    /// Says which frame of a series it is about, if it is about that frame's bytes or voxels.
    #[doc(hidden)]
    pub fn in_frame(self, series: &crate::SeriesInfo, index: u64) -> Self {
        if series.axes.is_empty() {
            return self;
        }
        let located = |cause| format!("{cause}, in frame {}", series.frame_name(index));
        match self {
            Self::Damaged(cause) => Self::Damaged(located(cause)),
            Self::DamagedSource(cause) => Self::DamagedSource(located(cause)),
            Self::Fixable { cause, remedy } => Self::Fixable { cause: located(cause), remedy },
            other => other,
        }
    }

    /// Says which voxels the damage affects.
    pub(crate) fn at(self, region: crate::Region) -> Self {
        match self {
            Self::Damaged(cause) => Self::Damaged(format!("{cause}, in region {region}")),
            other => other,
        }
    }
}

impl From<brick_codec::Error> for Error {
    fn from(error: brick_codec::Error) -> Self {
        match error {
            brick_codec::Error::Damaged(cause) => Self::Damaged(cause.into()),
            other => Self::Invalid(other.to_string()),
        }
    }
}

/// An [`Error::Damaged`] result.
pub(crate) fn damaged<T>(cause: impl Into<String>) -> Result<T> {
    Err(Error::Damaged(cause.into()))
}
