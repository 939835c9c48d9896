//! Outputs: whole or not at all, never over an input, and over anything else only when asked.

use csv_format::url::{is_url, shown};
use csv_format::{
    AtomicFile, Error, LabelType, Options, Progress, Result, SeriesInfo, SeriesSource, Setting,
    Source, Spelling, has_extension,
};
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

/// The `.csvol` file beside an input: `scan.v2.nii.gz` gives `scan.v2.csvol`.
#[cfg(feature = "basic-formats")]
pub fn default_output(input: &Path) -> Result<PathBuf> {
    if is_url(input) {
        let cause = "a URL gives no place for the output; name it after the URL";
        return Err(Error::Invalid(cause.into()));
    }
    if !input.exists() {
        let cause = "a pattern gives no name for the output; name it after the pattern";
        return Err(Error::Invalid(cause.into()));
    }
    let named = match input.file_name() {
        Some(name) => input.with_file_name(name),
        None => input.canonicalize().map_err(|cause| Error::io("read", input, cause))?,
    };
    Ok(volume_io::without_format_endings(&named).with_added_extension("csvol"))
}

/// A place that may be written to.
#[derive(Clone, Debug)]
pub struct Output {
    path: PathBuf,
    overwrite: bool,
}

impl Output {
    /// Checks `path` before any work is done. `inputs` are the files and folders that are read.
    pub fn new(path: &Path, overwrite: bool, inputs: &[PathBuf]) -> Result<Self> {
        if is_url(path) {
            return Err(Error::Invalid(format!(
                "cannot write to the URL {}; write a local file, and upload it",
                shown(path).display()
            )));
        }
        if let Ok(existing) = path.canonicalize() {
            if let Some(input) = inputs.iter().find(|input| overlaps(&existing, input)) {
                return Err(Error::Invalid(format!(
                    "writing {} would replace the input {}; give the output its own file",
                    path.display(),
                    input.display()
                )));
            }
            if !overwrite && (existing.is_file() || existing.is_dir()) {
                return Err(Error::Exists(path.to_owned()));
            }
        }
        Ok(Self { path: path.to_owned(), overwrite })
    }

    /// Like [`new`](Self::new), for a `.csvol` file. It may have any name but another format's, and
    /// replaces no volume in another format: either would more likely be a second input from a
    /// shell's wildcard.
    pub fn csvol(path: &Path, overwrite: bool, inputs: &[PathBuf]) -> Result<Self> {
        Self::csvol_unless(clash_with_other_format(path), path, overwrite, inputs)
    }

    /// Like [`csvol`](Self::csvol), for an input that was opened with `options`. Raw voxels of any
    /// name are known for a volume only by those.
    #[cfg(feature = "basic-formats")]
    pub(crate) fn csvol_from(
        path: &Path,
        overwrite: bool,
        inputs: &[PathBuf],
        options: &volume_io::OpenOptions,
    ) -> Result<Self> {
        let is_like_input = || is_other_file(path) && opens_as_volume(path, options);
        let clash = clash_with_other_format(path).or_else(|| is_like_input().then_some(IS_VOLUME));
        Self::csvol_unless(clash, path, overwrite, inputs)
    }

    fn csvol_unless(
        clash: Option<&str>,
        path: &Path,
        overwrite: bool,
        inputs: &[PathBuf],
    ) -> Result<Self> {
        // Replacing an input is the more urgent news, and an offer to overwrite would mislead.
        let output = Self::new(path, overwrite || clash.is_some(), inputs)?;
        match clash {
            None => Ok(output),
            Some(clash) => Err(Error::Invalid(format!(
                "the output is a .csvol file, but {} {clash}",
                path.display()
            ))),
        }
    }

    /// Where it will be.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Fills the file with `write`, which reports a failed write as [`Error::Write`]. `progress` is
    /// asked once more before the file appears.
    pub fn file<T>(
        &self,
        progress: Progress<'_>,
        write: impl FnOnce(&mut &File) -> Result<T>,
    ) -> Result<T> {
        let file = AtomicFile::create(&self.path, self.overwrite)?;
        let value = write(&mut file.file()).map_err(|error| match error {
            Error::Write(cause) => Error::io("write", &self.path, cause),
            error => error,
        })?;
        if !progress(0) {
            return Err(Error::Cancelled);
        }
        file.commit().map(|()| value)
    }

    /// Makes these bytes the file.
    pub fn bytes(&self, bytes: &[u8], progress: Progress<'_>) -> Result<()> {
        self.file(progress, |file| file.write_all(bytes).map_err(Error::Write))
    }

    /// Writes a `.csvol` file, and returns its length.
    pub fn compress(
        &self,
        source: &dyn Source,
        codec: &Options,
        progress: Progress<'_>,
    ) -> Result<u64> {
        self.file(progress, |file| csv_format::compress_to(source, codec, file, progress))
    }

    /// Writes the format that the name's ending gives. For a `.csvol` file it uses `codec`, and
    /// returns the length.
    pub fn volume(
        &self,
        source: &dyn Source,
        codec: &Options,
        progress: Progress<'_>,
    ) -> Result<Option<u64>> {
        if has_extension(&self.path, &["csvol"]) {
            return self.compress(source, codec, progress).map(Some);
        }
        self.foreign_volume(source, progress).map(|()| None)
    }

    /// Like [`compress`](Self::compress), for a series.
    pub fn compress_series(
        &self,
        source: &dyn SeriesSource,
        codec: &Options,
        progress: Progress<'_>,
    ) -> Result<u64> {
        self.file(progress, |file| csv_format::compress_series_to(source, codec, file, progress))
    }

    /// Whether [`series`](Self::series) makes one `.csvol` file of a series with these axes.
    pub fn is_one_csvol_file(&self, series: &SeriesInfo) -> bool {
        has_extension(&self.path, &["csvol"]) && !is_pattern(&self.path, series)
    }

    /// Whether its name has a hole such as `{t}`, and so stands for several files of this series.
    pub fn is_pattern(&self, series: &SeriesInfo) -> bool {
        is_pattern(&self.path, series)
    }

    /// Like [`volume`](Self::volume), for a series. A pattern gives a file for each entry of an axis.
    pub fn series(
        &self,
        source: &dyn SeriesSource,
        codec: &Options,
        progress: Progress<'_>,
    ) -> Result<Option<u64>> {
        self.check_format()?;
        #[cfg(feature = "basic-formats")]
        if let Some(pattern) = volume_io::OutputPattern::of(&self.path, source.info())? {
            let write = |path: &Path, part: &dyn SeriesSource| {
                Self { path: path.to_owned(), ..*self }.series(part, codec, progress).map(drop)
            };
            return pattern.write(source, self.overwrite, write).map(|()| None);
        } else if !has_extension(&self.path, &["csvol"]) {
            let mut options = volume_io::WriteOptions::default();
            options.overwrite = self.overwrite;
            let _ahead = source.will_read_all();
            return volume_io::write_series(&self.path, source, &options, progress).map(|()| None);
        }
        self.compress_series(source, codec, progress).map(Some)
    }

    /// What to tell a user whose volume is written as asked, but may not open where they expect.
    pub fn caution(path: &Path, label_type: LabelType, spell: Spelling<'_>) -> Option<String> {
        (has_extension(path, &["tif", "tiff"]) && label_type.size() == 8).then(|| {
            format!(
                "{}: ImageJ cannot open a TIFF file of {label_type}; choose a smaller type with {}",
                path.display(),
                spell(Setting::LabelType, None)
            )
        })
    }

    /// Fails unless the name says in which format [`volume`](Self::volume) is to write.
    pub fn check_format(&self) -> Result<()> {
        #[cfg(feature = "basic-formats")]
        if volume_io::names_written_format(&self.path) {
            return Ok(());
        }
        if has_extension(&self.path, &["csvol"]) { Ok(()) } else { Err(self.unknown_format()) }
    }

    #[cfg(feature = "basic-formats")]
    fn unknown_format(&self) -> Error {
        Error::Invalid(format!(
            "{}: its name does not say which format to write; end it in one of .csvol, {}",
            self.path.display(),
            volume_io::written_endings().collect::<Vec<_>>().join(", ")
        ))
    }

    #[cfg(not(feature = "basic-formats"))]
    fn unknown_format(&self) -> Error {
        Error::Invalid(format!(
            "{} does not end in .csvol, and this build lacks the feature `formats`",
            self.path.display()
        ))
    }

    #[cfg(feature = "basic-formats")]
    fn foreign_volume(&self, source: &dyn Source, progress: Progress<'_>) -> Result<()> {
        self.check_format()?;
        let mut options = volume_io::WriteOptions::default();
        options.overwrite = self.overwrite;
        let _ahead = source.will_read(csv_format::Region::whole(source.info().shape));
        volume_io::write(&self.path, source, &options, progress)
    }

    #[cfg(not(feature = "basic-formats"))]
    fn foreign_volume(&self, _: &dyn Source, _: Progress<'_>) -> Result<()> {
        Err(self.unknown_format())
    }

    /// Whether the name asks for another format that is written, and that opens again unaided.
    /// Calls that were released as writing a `.csvol` file of any name keep doing so for all others.
    #[cfg(feature = "basic-formats")]
    pub fn names_reopenable_format(path: &Path) -> bool {
        volume_io::names_reopenable_format(path)
    }

    /// Whether the name is that of a volume in another format. Some endings fit any binary file.
    pub fn names_other_format(path: &Path) -> bool {
        #[cfg(feature = "basic-formats")]
        let foreign = volume_io::names_foreign_format(path);
        #[cfg(not(feature = "basic-formats"))]
        let foreign = false;
        foreign && !has_extension(path, &["bin", "dat"])
    }
}

#[cfg(feature = "basic-formats")]
fn is_pattern(path: &Path, series: &SeriesInfo) -> bool {
    !matches!(volume_io::OutputPattern::of(path, series), Ok(None))
}

#[cfg(not(feature = "basic-formats"))]
fn is_pattern(_: &Path, _: &SeriesInfo) -> bool {
    false
}

/// Why a `.csvol` file should not be written at `path`, as the end of a sentence about it.
fn clash_with_other_format(path: &Path) -> Option<&'static str> {
    if Output::names_other_format(path) {
        return Some("names another format");
    }
    #[cfg(feature = "basic-formats")]
    if is_other_file(path)
        && (volume_io::names_foreign_format(path) || opens_as_volume(path, &Default::default()))
    {
        return Some(IS_VOLUME);
    }
    None
}

#[cfg(feature = "basic-formats")]
const IS_VOLUME: &str = "seems to be a volume in another format; remove it first to replace it";

/// Whether it is a file that is no `.csvol` file, by name or by content.
#[cfg(feature = "basic-formats")]
fn is_other_file(path: &Path) -> bool {
    path.is_file() && !has_extension(path, &["csvol"]) && !crate::open::is_csvol_file(path)
}

#[cfg(feature = "basic-formats")]
fn opens_as_volume(path: &Path, options: &volume_io::OpenOptions) -> bool {
    use csv_format::Remedy::{ChooseDataset, SelectAxis};
    matches!(
        volume_io::open(path, options),
        Ok(_) | Err(Error::Fixable { remedy: ChooseDataset { .. } | SelectAxis { .. }, .. })
    )
}

/// Whether replacing `output`, a canonical path, would replace all or part of `input`.
fn overlaps(output: &Path, input: &Path) -> bool {
    let Ok(input) = input.canonicalize() else { return false };
    // No format that is a folder has a .csvol file among its parts.
    let is_part = output.starts_with(&input) && !has_extension(output, &["csvol"]);
    let linked = || same_file::is_same_file(output, &input).unwrap_or(false);
    is_part || input.starts_with(output) || output.is_file() && input.is_file() && linked()
}
