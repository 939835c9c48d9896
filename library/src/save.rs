//! Writing a volume.

use crate::Volume;
use crate::front::{Output, has_extension};
use crate::volume::codec_of;
use csv_format::{
    BrickSize, Coding, Converted, LabelType, Options, Progress, Reader, Result, Source,
};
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
    /// The type of the labels; by default the volume's own. A label that does not fit is an error.
    pub label_type: Option<LabelType>,
    /// Whether to leave out the [metadata](crate::VolumeInfo::metadata) that was kept of the
    /// source's header, which may name a person. Geometry and segments stay.
    pub strip_metadata: bool,
}

impl SaveOptions {
    /// `source` as these options have it written.
    #[doc(hidden)]
    pub fn apply<'a>(&self, source: &'a dyn Source) -> Converted<'a> {
        self.adjust(Converted::new(source))
    }

    pub(crate) fn adjust<'a>(&self, source: Converted<'a>) -> Converted<'a> {
        let label_type = self.label_type.unwrap_or(source.info().label_type);
        let converted = source.of_type(label_type);
        if self.strip_metadata { converted.stripped() } else { converted }
    }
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
        let source = options.apply(self.source());
        let (own, written) = (self.info(), source.info());
        let is_same = own.label_type == written.label_type && own.metadata == written.metadata;
        match self.bricks().filter(|reader| is_same && codec_of(reader) == codec) {
            Some(reader) if has_extension(output.path(), &["csvol"]) => {
                output.file(progress, |file| copy(reader, file)).map(drop)
            }
            _ => output.volume(&source, &codec, progress).map(drop),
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
        let inputs = self.files_at_risk(path)?;
        #[cfg(feature = "basic-formats")]
        if let Some(options) = self.origin.as_ref().and_then(|origin| origin.foreign.as_ref()) {
            return Output::csvol_from(path, overwrite, &inputs, options);
        }
        Output::csvol(path, overwrite, &inputs)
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
