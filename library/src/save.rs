//! Writing a volume.

use crate::Volume;
use crate::front::{Output, has_extension};
use crate::volume::codec_of;
use csv_format::{BrickSize, Coding, Options, Progress, Reader, Result};
use std::collections::HashMap;
use std::io::Write;
use std::path::Path;

/// How [`Volume::save_with`] writes.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SaveOptions {
    /// Whether an existing output is replaced. The volume's own files never are.
    pub overwrite: bool,
    /// The brick size of a `.csvol` file; by default the volume's own, or else 32.
    pub brick: Option<BrickSize>,
    /// The coding of a `.csvol` file; by default the volume's own, or else the smallest.
    pub coding: Option<Coding>,
}

impl Volume {
    /// Writes a new file in the format that the ending of `path` names, such as `.csvol`, `.nii.gz`
    /// or `.ome.zarr`. It appears whole or not at all, and the volume need not fit in memory.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.save_with(path, &SaveOptions::default(), &|_| true)
    }

    /// Like [`save`](Self::save). `progress` counts voxels, and can cancel the work.
    pub fn save_with(
        &self,
        path: impl AsRef<Path>,
        options: &SaveOptions,
        progress: Progress<'_>,
    ) -> Result<()> {
        let output = self.output(path.as_ref(), options.overwrite)?;
        let codec = self.codec_with(options);
        match self.bricks().filter(|reader| codec_of(reader) == codec) {
            Some(reader) if has_extension(output.path(), &["csvol"]) => {
                output.file(progress, |file| copy(reader, file)).map(drop)
            }
            _ => output.volume(self.source(), &codec, progress).map(drop),
        }
    }

    /// The bytes of a `.csvol` file.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let mut file = Vec::new();
        copy(self.reader()?, &mut file)?;
        Ok(file)
    }

    /// The volume with each label that is a key of `map` changed to its value, held in memory.
    /// Labels may merge. No voxel is decoded.
    pub fn remap(&self, map: &HashMap<u64, u64>) -> Result<Self> {
        let mut file = Vec::new();
        self.reader()?.remap(map, &mut file)?;
        Ok(self.derived(Self::from_bytes(file)?.voxels))
    }

    /// A place to write to that is none of this volume's files.
    #[doc(hidden)]
    pub fn output(&self, path: &Path, overwrite: bool) -> Result<Output> {
        Output::new(path, overwrite, &self.files_at_risk(path)?)
    }

    /// Like [`output`](Self::output), for a `.csvol` file of any name.
    #[doc(hidden)]
    pub fn csvol_output(&self, path: &Path, overwrite: bool) -> Result<Output> {
        Output::csvol(path, overwrite, &self.files_at_risk(path)?)
    }

    /// Finding a source's files takes as long as opening it, and only an existing file is at risk.
    fn files_at_risk(&self, output: &Path) -> Result<Vec<std::path::PathBuf>> {
        if output.exists() { self.files() } else { Ok(Vec::new()) }
    }

    /// The brick size and coding that saving with these options uses.
    #[doc(hidden)]
    pub fn codec_with(&self, options: &SaveOptions) -> Options {
        let mut codec = self.codec.clone();
        codec.brick = options.brick.unwrap_or(codec.brick);
        codec.coding = options.coding.unwrap_or(codec.coding);
        codec
    }
}

/// Writes the header as it is now, which may have another geometry, and checks and copies the chunks.
fn copy(reader: &Reader, out: &mut dyn Write) -> Result<u64> {
    reader.remap(&HashMap::new(), out)
}
