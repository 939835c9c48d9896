//! The library's outputs, with Ctrl-C, progress bars and summaries.

use crate::command::console::{self, Bar};
use crate::command::interrupt;
use anyhow::{Result, ensure};
use csv_format::{
    AtomicFile, Error, Options, Region, SeriesInfo, SeriesSource, Source, VolumeInfo,
};
use library::front::{self, has_extension};
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

/// A place that may be written to.
pub struct Output(front::Output);

/// Fails if one of a command's outputs would replace another, or lie inside it.
pub fn check_distinct<const N: usize>(paths: [Option<&PathBuf>; N]) -> Result<()> {
    let place = |path: &Path| {
        let absolute = std::path::absolute(path).ok()?;
        let in_folder =
            || Some(absolute.parent()?.canonicalize().ok()?.join(absolute.file_name()?));
        absolute.canonicalize().ok().or_else(in_folder)
    };
    let mut places = Vec::<PathBuf>::new();
    for (path, place) in paths.into_iter().flatten().filter_map(|path| Some((path, place(path)?))) {
        let clashes = places.iter().any(|it| it.starts_with(&place) || place.starts_with(it));
        ensure!(!clashes, "two outputs would go to {}; give each its own file", path.display());
        places.push(place);
    }
    Ok(())
}

impl Output {
    /// Checks `path` before any work is done. `inputs` are the files and folders that are read.
    pub fn new(path: &Path, force: bool, inputs: &[PathBuf]) -> Result<Self> {
        Self::guarded(front::Output::new(path, force, inputs)?)
    }

    /// Sees to it that Ctrl-C leaves no temporary file of `output`.
    pub fn guarded(output: front::Output) -> Result<Self> {
        let path = output.path();
        ensure!(
            path != Path::new("-"),
            "the output must be a file; standard output (\"-\") is not supported"
        );
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
        interrupt::guard(folder.unwrap_or(Path::new(".")))?;
        Ok(Self(output))
    }

    /// Like [`guarded`](Self::guarded), for one of several files. It is created on trial, so that
    /// a command that cannot write it fails before it has written the others.
    pub fn tried(output: front::Output) -> Result<Self> {
        let output = Self::guarded(output)?;
        AtomicFile::create(output.path(), true)?;
        Ok(output)
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn is_pattern(&self, series: &SeriesInfo) -> bool {
        self.0.is_pattern(series)
    }

    /// Fills the file with `write`, which reports a failed write as [`Error::Write`].
    pub fn file<T>(&self, write: impl FnOnce(&mut &File) -> Result<T, Error>) -> Result<T, Error> {
        self.0.file(&|_| !interrupt::signalled(), write)
    }

    pub fn bytes(&self, bytes: &[u8]) -> Result<(), Error> {
        self.0.bytes(bytes, &|_| !interrupt::signalled())
    }

    /// Fills the file with text, in many small writes.
    pub fn text(&self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Error> {
        self.file(|file| {
            let mut out = BufWriter::new(file);
            write(&mut out).and_then(|()| out.flush()).map_err(Error::Write)
        })
    }

    /// Writes a `.csvol` file, with a progress bar and a summary.
    pub fn compress(&self, source: &dyn Source, options: &Options) -> Result<(), Error> {
        let bar = Bar::new("compressing", Region::whole(source.info().shape).voxels());
        let bytes = self.0.compress(source, options, &|done| bar.advance(done))?;
        let share = console::share(bytes, source.info().raw_bytes());
        self.summarise(format!("{}, {share}", console::size(bytes)), bar.finish());
        Ok(())
    }

    /// Writes the format that the extension names; `options` count only for `.csvol`.
    pub fn volume(&self, source: &dyn Source, options: &Options) -> Result<(), Error> {
        if has_extension(self.path(), &["csvol"]) {
            return self.compress(source, options);
        }
        let VolumeInfo { shape, label_type, .. } = *source.info();
        let bar = Bar::new("writing", Region::whole(shape).voxels());
        self.0.volume(source, options, &|done| bar.advance(done))?;
        self.summarise(format!("{} {label_type}", console::sides(shape)), bar.finish());
        console::warn(front::Output::caution(self.path(), label_type, &console::flag));
        Ok(())
    }

    /// Like [`compress`](Self::compress), for a series.
    pub fn compress_series(
        &self,
        source: &dyn SeriesSource,
        options: &Options,
    ) -> Result<(), Error> {
        let info = source.info();
        if info.axes.is_empty() {
            return self.compress(&*source.frame(0)?, options);
        }
        if self.is_pattern(info) {
            return self.series(source, options);
        }
        let bar = Bar::new("compressing", info.voxels());
        let bytes = self.0.compress_series(source, options, &|done| bar.advance(done))?;
        let (size, share) = (console::size(bytes), console::share(bytes, info.raw_bytes()));
        self.summarise(format!("{}, {size}, {share}", console::frames(info)), bar.finish());
        Ok(())
    }

    /// Like [`volume`](Self::volume), for a series.
    pub fn series(&self, source: &dyn SeriesSource, options: &Options) -> Result<(), Error> {
        let info = source.info();
        if info.axes.is_empty() {
            return self.volume(&*source.frame(0)?, options);
        }
        if self.0.is_one_csvol_file(info) {
            return self.compress_series(source, options);
        }
        let VolumeInfo { shape, label_type, .. } = info.frame;
        let bar = Bar::new("writing", info.voxels());
        self.0.series(source, options, &|done| bar.advance(done))?;
        let what = format!("{} of {} {label_type}", console::frames(info), console::sides(shape));
        self.summarise(what, bar.finish());
        console::warn(front::Output::caution(self.path(), label_type, &console::flag));
        Ok(())
    }

    pub fn summarise(&self, what: String, time: Duration) {
        let (path, seconds) = (self.path().display(), time.as_secs_f64());
        console::summary(format!("wrote {path}: {what}, in {seconds:.2} s"));
    }
}
