//! An output that is a folder.

use crate::write::Target;
use csv_format::{Error, Result};
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use tempfile::TempDir;

/// The folders that a writer may replace.
pub(crate) struct Replaceable {
    /// What they are, for a message.
    pub name: &'static str,
    pub test: fn(&Path) -> bool,
}

/// A folder that appears whole or not at all.
pub(crate) struct Folder<'a> {
    path: &'a Path,
    overwrite: bool,
    replaceable: Replaceable,
    staging: TempDir,
    /// Whether there is an earlier output.
    replaces: bool,
}

impl<'a> Folder<'a> {
    pub fn create(to: &Target<'a>, replaceable: Replaceable) -> Result<Self> {
        let (path, overwrite) = (to.path, to.options.overwrite);
        replaceable.check(path, overwrite)?;
        let staging = csv_format::staging_folder(path)?;
        let replaces = path.symlink_metadata().is_ok();
        Ok(Self { path, overwrite, replaceable, staging, replaces })
    }

    fn root(&self) -> PathBuf {
        self.staging.path().join("new")
    }

    /// A place on the same disk for a file that is no part of the output.
    pub fn scratch(&self) -> PathBuf {
        self.staging.path().join("scratch")
    }

    /// Adds a file, and the folders on the way to it.
    pub fn put(&self, name: &str, bytes: &[u8]) -> Result<()> {
        let path = self.root().join(name);
        let create = || {
            File::create(&path).or_else(|_| {
                path.parent().into_iter().try_for_each(fs::create_dir_all)?;
                File::create(&path)
            })
        };
        let written = create().and_then(|mut file| {
            file.write_all(bytes)?;
            // Waiting for the disk is slow with so many files, but an earlier output depends on it.
            if self.replaces { file.sync_all() } else { Ok(()) }
        });
        written.map_err(|cause| self.failed(cause))
    }

    pub fn put_json(&self, name: &str, json: &serde_json::Value) -> Result<()> {
        self.put(name, format!("{json:#}\n").as_bytes())
    }

    pub fn failed(&self, cause: io::Error) -> Error {
        Error::io("write", self.path, cause)
    }

    pub fn commit(self) -> Result<()> {
        self.replaceable.check(self.path, self.overwrite)?;
        let moved = match self.path.symlink_metadata() {
            Ok(_) => replace(&self.root(), self.path),
            Err(_) => fs::rename(self.root(), self.path),
        };
        moved.map_err(|cause| self.failed(cause))
    }
}

impl Replaceable {
    /// Replacing a folder removes all that is in it, so it must be one that a user means to replace.
    fn check(&self, path: &Path, overwrite: bool) -> Result<()> {
        let Ok(found) = path.symlink_metadata() else { return Ok(()) };
        if !overwrite {
            return Err(Error::Exists(path.to_owned()));
        }
        let is_empty = || path.read_dir().is_ok_and(|mut entries| entries.next().is_none());
        if !(found.is_file() || (self.test)(path) || is_empty()) {
            bail!("{} exists and is not {}, so it is not replaced", path.display(), self.name);
        }
        Ok(())
    }
}

/// Puts `new` in the place of `old`, which a plain rename cannot do with folders.
fn replace(new: &Path, old: &Path) -> io::Result<()> {
    #[cfg(any(target_os = "linux", target_os = "macos"))]
    {
        use rustix::fs::{CWD, RenameFlags, renameat_with};
        if renameat_with(CWD, new, CWD, old, RenameFlags::EXCHANGE).is_ok() {
            return Ok(());
        }
    }
    // The old one steps aside under a name that nothing clears away, and back on a failure.
    let aside = old.with_added_extension(format!("old-{}", std::process::id()));
    fs::rename(old, &aside)?;
    fs::rename(new, old).map_err(|cause| match fs::rename(&aside, old) {
        Ok(()) => cause,
        Err(_) => io::Error::other(format!("{cause}; the old one is in {}", aside.display())),
    })?;
    fs::rename(aside, new)
}
