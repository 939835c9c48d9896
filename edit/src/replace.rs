//! Gives a new file the name of one that its editor still has open.

use csv_format::{AtomicFile, Error, Result};
use std::fs;
use std::io::{self, ErrorKind};
use std::path::Path;

/// Commits `output`, which is flushed, in place of the file at `path`.
pub(crate) fn replace(output: AtomicFile, path: &Path) -> Result<()> {
    if !cfg!(windows) {
        return output.commit();
    }
    // Only NTFS replaces an open file. FAT and many network shares merely let it be renamed.
    let renamed = match fs::rename(output.temporary_path(), path) {
        Err(cause) if cause.kind() == ErrorKind::PermissionDenied => {
            replace_in_two_steps(output.temporary_path(), path)
        }
        outcome => outcome,
    };
    renamed.map_err(|cause| Error::io("write", path, cause))
}

/// A kill between the steps leaves both files whole, under temporary names.
fn replace_in_two_steps(new: &Path, path: &Path) -> io::Result<()> {
    let aside = new.with_extension("earlier");
    fs::rename(path, &aside)?;
    if let Err(cause) = fs::rename(new, path) {
        return fs::rename(&aside, path).and(Err(cause));
    }
    // The save has succeeded, whether or not this does.
    let _ = fs::remove_file(aside);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_steps_leave_one_file_whether_or_not_they_succeed() {
        let folder = tempfile::tempdir().unwrap();
        let [new, path] = ["new.part", "a.csvol"].map(|name| folder.path().join(name));
        fs::write(&path, "earlier").unwrap();
        assert!(replace_in_two_steps(&new, &path).is_err());
        assert_eq!(fs::read(&path).unwrap(), b"earlier");

        fs::write(&new, "later").unwrap();
        replace_in_two_steps(&new, &path).unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"later");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}
