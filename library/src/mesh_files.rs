//! Saving the surfaces of labels, with the names and colours that they have in a picture.

mod objects;
mod split;

pub use objects::require_labels;

use crate::Volume;
use crate::front::Output;
use csv_format::{Error, Progress, Result};
use mesh::format::{Encoding, Format, Writer};
use mesh::{Mesh, MeshOptions, Meshes};
use renderer::Transfer;
use split::SplitFiles;
use std::path::Path;

/// What [`Volume::save_meshes`] writes. The default is a figure's mesh of every label but 0.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MeshFileOptions {
    /// How the surfaces are made.
    pub mesh: MeshOptions,
    /// The labels that show, with their names, colours and opacities.
    pub transfer: Transfer,
    /// Whether existing outputs are replaced. The volume's own files never are.
    pub overwrite: bool,
}

impl Default for MeshFileOptions {
    fn default() -> Self {
        Self { mesh: MeshOptions::for_figure(), transfer: Transfer::default(), overwrite: false }
    }
}

/// What [`Volume::save_meshes`] wrote.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct SavedMeshes {
    /// How many labels have a mesh.
    pub labels: u64,
    /// The triangles of them all.
    pub triangles: u64,
    /// The length of the file, or of all files together.
    pub bytes: u64,
}

impl SavedMeshes {
    fn count(&mut self, mesh: &Mesh) {
        self.labels += 1;
        self.triangles += mesh.faces.len() as u64;
    }

    /// Nothing is an error, which leaves no file.
    fn or_nothing(self, meshes: &Meshes) -> Result<Self> {
        if self.labels == 0 { Err(meshes.nothing_at_level()) } else { Ok(self) }
    }
}

impl Volume {
    /// Writes the surfaces of the labels that show to a `.glb`, `.ply`, `.stl` or `.obj` file. If
    /// its name has `{label}` in it, each label gets a file with its number there.
    ///
    /// No file appears unless all are complete. `progress` counts voxels, and can cancel the work.
    pub fn save_meshes(
        &self,
        path: impl AsRef<Path>,
        options: &MeshFileOptions,
        progress: Progress<'_>,
    ) -> Result<SavedMeshes> {
        let path = path.as_ref();
        let output = self.mesh_output(path, options)?;
        let reader = self.compress(&|_| progress(0))?;
        let objects = objects::shown(reader, &options.transfer)?;
        let labels: Vec<u64> = objects.keys().copied().collect();
        let mut meshes = mesh::meshes_of(reader, &labels, &options.mesh)?;
        let encoding = Encoding::new(Format::of(path)?, &mut meshes);

        let saved = if split::is_pattern(path) {
            let mut inputs = self.files()?;
            inputs.extend(options.transfer.table.as_ref().map(|table| table.path().to_owned()));
            let files = SplitFiles::new(path, &objects, options.overwrite, &inputs)?;
            encoding.check_ahead(&meshes, true, progress)?;
            files.write(&encoding, &mut meshes, progress)?
        } else {
            output.file(progress, |file| {
                encoding.check_ahead(&meshes, false, progress)?;
                let all: Vec<_> = objects.values().collect();
                let mut writer = Writer::new(&encoding, file, folder_of(path), &all)?;
                let mut saved = SavedMeshes::default();
                while let Some((label, mesh)) = meshes.next_with(progress).transpose()? {
                    writer.add(&objects[&label], &mesh)?;
                    saved.count(&mesh);
                }
                saved.bytes = writer.finish()?;
                saved.or_nothing(&meshes)
            })?
        };
        if let missing @ 1.. = objects.len() as u64 - saved.labels {
            let (all, lod) = (objects.len(), options.mesh.lod);
            tracing::warn!("level {lod} lacks {missing} of the {all} labels, which get no mesh");
        }
        Ok(saved)
    }

    /// Checks all that can be checked of a mesh file's name before any voxel is read.
    #[doc(hidden)]
    pub fn mesh_output(&self, path: &Path, options: &MeshFileOptions) -> Result<Output> {
        Format::of(path)?;
        if split::is_pattern(folder_of(path)) {
            return Err(Error::Invalid(format!(
                "{} has {{label}} in a folder's name; put it in the file's",
                path.display()
            )));
        }
        if let Some(table) = &options.transfer.table {
            Output::new(path, true, &[table.path().to_owned()])?;
        }
        self.output(path, options.overwrite || split::is_pattern(path))
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
