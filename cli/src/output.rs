//! Outputs: whole or not at all, never over an input, and over anything else only with `--force`.

use crate::console::{self, Bar};
use crate::interrupt;
use anyhow::{Result, bail};
use csv_format::{AtomicFile, Error, Options, Region, Source};
use std::fs::File;
use std::path::{Path, PathBuf};
use volume_io::WriteOptions;

/// The extensions of volumes in other formats.
pub const FOREIGN_EXTENSIONS: [&str; 19] = [
    "npy", "npz", "gz", "raw", "h5", "hdf5", "hdf", "zarr", "n5", "tif", "tiff", "png", "nii",
    "nrrd", "nhdr", "mha", "mhd", "zraw", "vti",
];

pub fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    let found = path.extension().unwrap_or_default();
    extensions.iter().any(|extension| found.eq_ignore_ascii_case(extension))
}

/// A place that may be written to.
pub struct Output {
    path: PathBuf,
    force: bool,
}

impl Output {
    /// Checks `path` before any work is done. `inputs` are the files and folders that are read.
    pub fn new(path: &Path, force: bool, inputs: &[impl AsRef<Path>]) -> Result<Self> {
        if path == Path::new("-") {
            bail!("the output must be a file; standard output (\"-\") is not supported");
        }
        if let Ok(existing) = path.canonicalize() {
            if let Some(input) = inputs.iter().find(|input| overlaps(&existing, input.as_ref())) {
                bail!(
                    "writing {} would replace the input {}; choose another output",
                    path.display(),
                    input.as_ref().display()
                );
            }
            if !force && (existing.is_file() || existing.is_dir()) {
                return Err(Error::Exists(path.to_owned()).into());
            }
        }
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
        interrupt::guard(folder.unwrap_or(Path::new(".")))?;
        Ok(Self { path: path.to_owned(), force })
    }

    /// Like [`new`](Self::new), for a `.csvol` file. It may have any name but another format's,
    /// which would more likely be a second input from a shell's wildcard.
    pub fn csvol(path: &Path, force: bool, inputs: &[impl AsRef<Path>]) -> Result<Self> {
        let foreign = has_extension(path, &FOREIGN_EXTENSIONS);
        let output = Self::new(path, force || foreign, inputs)?;
        if foreign {
            bail!("the output is a .csvol file, but {} names another format", path.display());
        }
        Ok(output)
    }

    /// Fills the file with `write`, which reports a failed write as [`Error::Write`].
    pub fn file<T>(&self, write: impl FnOnce(&mut &File) -> Result<T, Error>) -> Result<T, Error> {
        let file = AtomicFile::create(&self.path, self.force)?;
        let value = write(&mut file.file()).map_err(|error| match error {
            Error::Write(cause) => Error::io("write", &self.path, cause),
            error => error,
        })?;
        if interrupt::signalled() {
            return Err(Error::Cancelled);
        }
        file.commit().map(|()| value)
    }

    /// Writes a `.csvol` file, with a progress bar and a summary.
    pub fn compress(&self, source: &dyn Source, options: &Options) -> Result<(), Error> {
        let bar = Bar::new("compressing", Region::whole(source.info().shape).voxels());
        let bytes = self.file(|file| {
            csv_format::compress_to(source, options, file, &|done| bar.advance(done))
        })?;
        let (time, share) = (bar.finish(), console::share(bytes, source.info().raw_bytes()));
        let (path, size) = (self.path.display(), console::size(bytes));
        console::summary(format!("wrote {path}: {size}, {share}, in {:.2} s", time.as_secs_f64()));
        Ok(())
    }

    /// Writes the format that the extension names; `options` count only for `.csvol`.
    pub fn volume(&self, source: &dyn Source, options: &Options) -> Result<(), Error> {
        if has_extension(&self.path, &["csvol"]) {
            return self.compress(source, options);
        }
        let (info, mut write_options) = (source.info(), WriteOptions::default());
        write_options.overwrite = self.force;
        let bar = Bar::new("writing", Region::whole(info.shape).voxels());
        volume_io::write(&self.path, source, &write_options, &|done| bar.advance(done))?;
        let (time, path) = (bar.finish().as_secs_f64(), self.path.display());
        let (shape, label_type) = (console::sides(info.shape), info.label_type);
        console::summary(format!("wrote {path}: {shape} {label_type}, in {time:.2} s"));
        Ok(())
    }
}

/// Whether replacing `output`, a canonical path, would replace all or part of `input`.
fn overlaps(output: &Path, input: &Path) -> bool {
    let Ok(input) = input.canonicalize() else { return false };
    // No format that is a folder has a .csvol file among its parts.
    let is_part = output.starts_with(&input) && !has_extension(output, &["csvol"]);
    let linked = || same_file::is_same_file(output, &input).unwrap_or(false);
    is_part || input.starts_with(output) || output.is_file() && input.is_file() && linked()
}
