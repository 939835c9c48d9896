use crate::{Error, Result};
use std::fs::File;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use tempfile::{NamedTempFile, TempDir};

const TEMPORARY_SUFFIX: &str = ".part";

/// An output file that appears whole or not at all.
///
/// It is written beside its destination as `.csvol-PID-*.part`, and removed if it is dropped
/// before [`commit`](Self::commit).
#[derive(Debug)]
pub struct AtomicFile {
    temporary: NamedTempFile,
    destination: PathBuf,
    overwrite: bool,
}

impl AtomicFile {
    /// Starts a file at `path`. One that exists is an error unless `overwrite` is set.
    pub fn create(path: impl AsRef<Path>, overwrite: bool) -> Result<Self> {
        let path = path.as_ref();
        let failed = |cause| Error::io("create", path, cause);
        if path.metadata().is_ok_and(|found| !found.is_file()) {
            // Renaming over a device or a pipe would remove it.
            return Err(failed(std::io::Error::other("it exists and is not a regular file")));
        }
        if !overwrite && path.symlink_metadata().is_ok() {
            return Err(Error::Exists(path.to_owned()));
        }
        let temporary = tempfile::Builder::new()
            .prefix(&temporary_prefix())
            .suffix(TEMPORARY_SUFFIX)
            .make_in(folder_of(path), |name| {
                File::options().read(true).write(true).create_new(true).open(name)
            })
            .map_err(failed)?;
        if let Ok(replaced) = path.metadata() {
            temporary.as_file().set_permissions(replaced.permissions()).map_err(failed)?;
        }
        Ok(Self { temporary, destination: path.to_owned(), overwrite })
    }

    /// The file to write to.
    pub fn file(&self) -> &File {
        self.temporary.as_file()
    }

    /// Its temporary name, for libraries that open files themselves.
    #[doc(hidden)]
    pub fn temporary_path(&self) -> &Path {
        self.temporary.path()
    }

    /// Flushes the file to its disk and gives it its name.
    pub fn commit(self) -> Result<()> {
        let Self { mut temporary, destination, overwrite } = self;
        temporary.as_file().sync_all().map_err(|cause| Error::io("write", &destination, cause))?;
        let renamed = if overwrite {
            // Unlike `persist`, this also replaces a file that is open on Windows.
            std::fs::rename(temporary.path(), &destination)
                .map(|()| temporary.disable_cleanup(true))
        } else {
            temporary.persist_noclobber(&destination).map(drop).map_err(|failure| failure.error)
        };
        renamed.map_err(|cause| match cause.kind() {
            ErrorKind::AlreadyExists => Error::Exists(destination.clone()),
            _ => Error::io("write", &destination, cause),
        })?;
        // The name has to outlast a power cut too. Some systems cannot flush a folder.
        let _ = File::open(folder_of(&destination)).and_then(|folder| folder.sync_all());
        Ok(())
    }
}

/// A folder beside `path` in which an output of many files is put together. It is named as the file
/// of an [`AtomicFile`] is, so that whoever clears those away finds it too.
#[doc(hidden)]
pub fn staging_folder(path: &Path) -> Result<TempDir> {
    let prefix = temporary_prefix();
    let made = tempfile::Builder::new()
        .prefix(&prefix)
        .suffix(TEMPORARY_SUFFIX)
        .tempdir_in(folder_of(path));
    // The cause would name the temporary folder, which means nothing to a user.
    made.map_err(|cause| {
        let for_path = path.metadata().err().filter(|other| other.kind() == cause.kind());
        Error::io("create", path, for_path.unwrap_or_else(|| cause.kind().into()))
    })
}

fn temporary_prefix() -> String {
    format!(".csvol-{}-", std::process::id())
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
