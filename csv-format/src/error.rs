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
}

impl Error {
    /// An [`Error::Io`] that reads "cannot `action` `path`: `cause`".
    pub fn io(action: &'static str, path: &Path, cause: io::Error) -> Self {
        Self::Io { action, path: path.to_owned(), cause }
    }
}
