//! Writing a series.

use super::Series;
use crate::SaveOptions;
use crate::front::Output;
use crate::volume::Voxels;
use csv_format::{Converted, Error, Need, Progress, Reader, Region, Result};
use std::collections::HashMap;
use std::io::Write;
use std::path::Path;
use std::sync::Arc;

impl Series {
    /// Writes a new file in the format that the ending of `path` names. It appears whole or not at
    /// all. For a format that cannot hold the further axes, the error asks for a selection.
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
        if self.info.axes.is_empty() {
            return self.first.save_with(path, options, progress);
        }
        let output = self.output(path.as_ref(), options.overwrite)?;
        let codec = self.first.codec_with(options);
        let is_same = codec == self.first.codec
            && options.label_type.is_none_or(|wanted| wanted == self.info.frame.label_type)
            && !options.strip_metadata;
        if is_same && self.is_compressed() && output.is_one_csvol_file(&self.info) {
            let copy = |file: &mut dyn Write| self.remap_to(&HashMap::new(), file, progress);
            return output.file(progress, |file| copy(file)).map(drop);
        }
        output.series(&self.converted(options)?, &codec, progress).map(drop)
    }

    /// A place to write to that is none of its own files. A pattern stands for a file for each frame.
    #[doc(hidden)]
    pub fn output(&self, path: &Path, overwrite: bool) -> Result<Output> {
        #[cfg(feature = "basic-formats")]
        self.check_pattern(path, overwrite)?;
        self.first.output(path, overwrite)
    }

    /// If `path` is a pattern, fails unless each file that it stands for may be written.
    #[cfg(feature = "basic-formats")]
    #[doc(hidden)]
    pub fn check_pattern(&self, path: &Path, overwrite: bool) -> Result<()> {
        let pattern = volume_io::OutputPattern::of(path, &self.info)?;
        let mut replaced = pattern.map(|pattern| pattern.paths()).unwrap_or_default();
        replaced.retain(|file| file.exists());
        let inputs = if replaced.is_empty() { Vec::new() } else { self.first.files()? };
        replaced.iter().try_for_each(|file| Output::new(file, overwrite, &inputs).map(drop))
    }

    /// The series as `options` have it written.
    #[doc(hidden)]
    pub fn converted(&self, options: &SaveOptions) -> Result<Self> {
        let options = options.clone();
        self.with_each(move |frame| {
            let converted = options.adjust(Converted::owning(frame.shared_source()));
            Ok(frame.derived(Voxels::Other(Arc::new(converted))))
        })
    }

    /// The bytes of a `.csvol` file.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        if !self.is_compressed() {
            return csv_format::compress_series(self, &self.first.codec);
        }
        let mut file = Vec::new();
        self.remap_to(&HashMap::new(), &mut file, &|_| true).map(|_| file)
    }

    /// [`Volume::remap`](crate::Volume::remap) for all frames at once.
    pub fn remap(&self, map: &HashMap<u64, u64>) -> Result<Self> {
        let mut file = Vec::new();
        self.remap_to(map, &mut file, &|_| true)?;
        Ok(Self::from_bytes(file)?.opened_like(self))
    }

    /// Writes the remapped series as a `.csvol` file, and returns its length.
    #[doc(hidden)]
    pub fn remap_to(
        &self,
        map: &HashMap<u64, u64>,
        out: &mut dyn Write,
        progress: Progress<'_>,
    ) -> Result<u64> {
        let series = self.compress(&|_| progress(0))?;
        let voxels = Region::whole(self.info.frame.shape).voxels();
        let _ahead = series.read_all_ahead(Need::Detail);
        let mut frame = |index| -> Result<Reader> {
            match progress(voxels) {
                true => series.frame(index)?.reader().cloned(),
                false => Err(Error::Cancelled),
            }
        };
        csv_format::join_frames(&series.info, &mut frame, map, out)
    }
}
