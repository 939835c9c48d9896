//! A file for each label. They gather in a hidden folder, and get their names once all are complete.

use super::objects::Objects;
use super::{SavedMeshes, folder_of};
use crate::front::Output;
use csv_format::{Error, Progress, Result};
use mesh::format::{Encoding, Object, Writer};
use mesh::{Mesh, Meshes};
use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use tempfile::{TempDir, TempPath};

const PLACEHOLDER: &str = "{label}";

pub(super) fn is_pattern(path: &Path) -> bool {
    path.to_string_lossy().contains(PLACEHOLDER)
}

pub(super) struct SplitFiles<'a> {
    pattern: &'a Path,
    name: &'a str,
    objects: &'a Objects,
    overwrite: bool,
    staging: TempDir,
}

impl<'a> SplitFiles<'a> {
    /// Checks each object's path before any work is done. `inputs` are the files that are read.
    pub fn new(
        pattern: &'a Path,
        objects: &'a Objects,
        overwrite: bool,
        inputs: &[PathBuf],
    ) -> Result<Self> {
        let name = pattern.file_name().and_then(|name| name.to_str()).ok_or_else(|| {
            Error::Invalid(format!("the name {} is not valid Unicode", pattern.display()))
        })?;
        let staging = csv_format::staging_folder(pattern)?;
        let files = Self { pattern, name, objects, overwrite, staging };
        for path in objects.values().map(|object| files.destination(object)) {
            Output::new(&path, overwrite, inputs)?;
            if path.metadata().is_ok_and(|found| !found.is_file()) {
                let cause = io::Error::other("it exists and is not a regular file");
                return Err(Error::io("create", &path, cause));
            }
            if !overwrite && path.is_symlink() {
                return Err(Error::Exists(path));
            }
        }
        Ok(files)
    }

    /// Only the label's number goes into it, and never its name.
    fn file_name(&self, object: &Object) -> String {
        self.name.replace(PLACEHOLDER, &object.label.to_string())
    }

    fn destination(&self, object: &Object) -> PathBuf {
        self.pattern.with_file_name(self.file_name(object))
    }

    pub fn write(
        self,
        encoding: &Encoding,
        meshes: &mut Meshes,
        progress: Progress<'_>,
    ) -> Result<SavedMeshes> {
        let (mut saved, mut staged) = (SavedMeshes::default(), Vec::new());
        while let Some((label, mesh)) = meshes.next_with(progress).transpose()? {
            let object = &self.objects[&label];
            let (path, bytes) =
                self.stage(encoding, object, &mesh).map_err(|error| match error {
                    Error::Write(cause) => Error::io("write", &self.destination(object), cause),
                    error => error,
                })?;
            staged.push((path, self.destination(object)));
            saved.count(&mesh);
            saved.bytes += bytes;
        }
        if !progress(0) {
            return Err(Error::Cancelled);
        }
        for (path, destination) in staged {
            let renamed = match self.overwrite {
                true => path.persist(&destination),
                false => path.persist_noclobber(&destination),
            };
            renamed.map_err(|failure| match failure.error.kind() {
                ErrorKind::AlreadyExists => Error::Exists(destination.clone()),
                _ => Error::io("write", &destination, failure.error),
            })?;
        }
        // The names have to outlast a power cut too. Some systems cannot flush a folder.
        let _ = File::open(folder_of(self.pattern)).and_then(|folder| folder.sync_all());
        saved.or_nothing(meshes)
    }

    /// Writes an object's file into the hidden folder, and returns its length too.
    fn stage(&self, encoding: &Encoding, object: &Object, mesh: &Mesh) -> Result<(TempPath, u64)> {
        let path = self.staging.path().join(self.file_name(object));
        let file = File::create_new(&path).map_err(Error::Write)?;
        if let Ok(replaced) = self.destination(object).metadata() {
            file.set_permissions(replaced.permissions()).map_err(Error::Write)?;
        }
        let mut writer = Writer::new(encoding, &file, self.staging.path(), &[object])?;
        writer.add(object, mesh)?;
        let bytes = writer.finish()?;
        file.sync_all().map_err(Error::Write)?;
        Ok((TempPath::try_from_path(path).map_err(Error::Write)?, bytes))
    }
}
