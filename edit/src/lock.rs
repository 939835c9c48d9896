//! Keeps other editors away from a file. The system frees a lock when its process ends.

use same_file::Handle;
use std::ffi::OsString;
use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

/// On Windows a lock on the file itself would keep readers out too.
const CAN_LOCK_FILE_ITSELF: bool = cfg!(unix);

/// How often to start again when another editor replaces the file before it is locked.
const ATTEMPTS: usize = 8;

pub(crate) struct Lock {
    file: File,
    /// The name of `file`, if that only stands in for the volume's, and goes with the lock.
    stand_in: Option<PathBuf>,
    process: u32,
}

impl Lock {
    /// Locks the file at `path`, or its name if there is no file yet.
    pub fn take(path: &Path) -> io::Result<Self> {
        for _ in 0..ATTEMPTS {
            let stand_in = (!CAN_LOCK_FILE_ITSELF || !path.exists()).then(|| stand_in_for(path));
            let name = stand_in.as_deref().unwrap_or(path);
            // NFS locks only files that are open for writing.
            let mut options = File::options();
            let file = options.read(true).write(true).create(stand_in.is_some()).open(name)?;
            try_lock(&file)?;
            if has_name(&file, name) {
                return Ok(Self { file, stand_in, process: std::process::id() });
            }
        }
        Err(busy())
    }

    /// A lock on a file that is about to replace the locked one, where that needs its own.
    pub fn for_replacement(file: &File) -> io::Result<Option<Self>> {
        if !CAN_LOCK_FILE_ITSELF {
            return Ok(None);
        }
        let file = file.try_clone()?;
        try_lock(&file)?;
        Ok(Some(Self { file, stand_in: None, process: std::process::id() }))
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // A fork shares the lock, and must not free it for its parent.
        if self.process == std::process::id() {
            // If either fails, the lock goes when the file is closed.
            let _ = self.stand_in.as_ref().map(fs::remove_file);
            let _ = self.file.unlock();
        }
    }
}

fn try_lock(file: &File) -> io::Result<()> {
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => Err(busy()),
        // Some cluster file systems have no locks. A save still finds that the file was replaced.
        Ok(()) | Err(TryLockError::Error(_)) => Ok(()),
    }
}

fn busy() -> io::Error {
    io::Error::new(ErrorKind::ResourceBusy, "another writer has it open")
}

fn stand_in_for(path: &Path) -> PathBuf {
    let mut name = OsString::from(".");
    name.push(path.file_name().unwrap_or_default());
    name.push(".lock");
    path.with_file_name(name)
}

/// Whether `path` leads to this open file.
fn has_name(file: &File, path: &Path) -> bool {
    match (file.try_clone().and_then(Handle::from_file), Handle::from_path(path)) {
        (Ok(open), Ok(named)) => open == named,
        _ => false,
    }
}
