//! From a path to a volume.

#[cfg(feature = "basic-formats")]
use crate::input::is_csvol_input;
#[cfg(feature = "basic-formats")]
use crate::{OpenOptions, volume::Voxels};
use crate::{Series, Volume};
use csv_format::url::{is_url, shown};
use csv_format::{Reader, Result};
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Where a volume was opened from.
pub(crate) struct Origin {
    /// As the caller wrote it, for messages. A URL is without its secrets.
    path: PathBuf,
    /// The working folder may change while the volume is open. A URL has none.
    absolute: Option<PathBuf>,
    /// How it was read, if it is in another format.
    #[cfg(feature = "basic-formats")]
    pub foreign: Option<OpenOptions>,
}

impl Origin {
    pub fn csvol(path: &Path) -> Self {
        let absolute = || std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
        Self {
            path: shown(path),
            absolute: (!is_url(path)).then(absolute),
            #[cfg(feature = "basic-formats")]
            foreign: None,
        }
    }

    #[cfg(feature = "basic-formats")]
    pub fn foreign(path: &Path, options: &OpenOptions) -> Self {
        Self { foreign: Some(options.clone()), ..Self::csvol(path) }
    }

    /// Every file and folder that the volume is read from. It takes as long as opening it.
    pub fn files(&self) -> Result<Vec<PathBuf>> {
        let Some(absolute) = &self.absolute else { return Ok(Vec::new()) };
        let unmoved = std::path::absolute(&self.path).is_ok_and(|now| now == *absolute);
        let path = if unmoved { &self.path } else { absolute };
        #[cfg(feature = "basic-formats")]
        if let Some(options) = &self.foreign {
            return match volume_io::input_files(path, options) {
                // The volume may outlive its source, once it is compressed.
                Err(_) if !path.exists() => Ok(Vec::new()),
                files => files,
            };
        }
        Ok(vec![path.clone()])
    }
}

impl Volume {
    /// Opens a volume in any readable format. Only headers are read until voxels are asked for.
    ///
    /// `path` is a file, a folder of slices or chunks, or a pattern such as `x{x}y{y}z{z}.h5`. The
    /// format is told from the content. A `.csvol` file is mapped, so it must not be changed in
    /// place while it is open; replacing it is safe.
    ///
    /// With the feature `remote`, `path` may be the `http://` or `https://` URL of a `.csvol` file,
    /// of which only the parts that are read are fetched.
    ///
    /// A file with several volumes or channels gives an [`Error::Fixable`](crate::Error::Fixable)
    /// that lists them, for `open_with`. [`Series`] opens all channels or time points at once.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        #[cfg(feature = "basic-formats")]
        if !is_pipe(path) && !is_csvol_input(path) {
            return Self::open_with(path, &OpenOptions::default());
        }
        Self::open_csvol(path)
    }

    /// Opens a `.csvol` file, and no other format.
    #[doc(hidden)]
    pub fn open_csvol(path: &Path) -> Result<Self> {
        Series::open_csvol(path)?.into_volume()
    }

    /// Like [`open`](Self::open), with what cannot be told from the file alone.
    #[cfg(feature = "basic-formats")]
    pub fn open_with(path: impl AsRef<Path>, options: &OpenOptions) -> Result<Self> {
        let path = path.as_ref();
        if let Some(series) = Series::open_if_csvol(path, options)? {
            return series.into_volume();
        }
        let source = volume_io::open(path, options)?;
        let info = source.info();
        tracing::info!(shape = ?info.shape, dtype = %info.label_type, "opened {}", path.display());
        // Another voxel size leaves the bricks as they are. Raw voxels may start like a .csvol file.
        let reader = is_csvol_file(path).then(|| Reader::open(path).ok()).flatten();
        let reader = reader.and_then(|reader| reader.with_geometry(info.geometry.clone()).ok());
        if let Some(reader) = reader.filter(|reader| reader.info() == info) {
            return Ok(Self::from(reader).opened_from(Origin::csvol(path)));
        }
        let origin = Origin::foreign(path, options);
        Ok(Self::new(Voxels::Other(source.into())).opened_from(origin))
    }

    pub(crate) fn opened_from(mut self, origin: Origin) -> Self {
        self.origin = Some(Arc::new(origin));
        self
    }

    /// The path that it was opened from, if any. A URL is without its query and password.
    pub fn path(&self) -> Option<&Path> {
        self.origin.as_ref().map(|origin| &*origin.path)
    }

    /// Every file and folder that it is read from.
    #[doc(hidden)]
    pub fn files(&self) -> Result<Vec<PathBuf>> {
        self.origin.as_ref().map_or(Ok(Vec::new()), |origin| origin.files())
    }
}

#[cfg(feature = "basic-formats")]
pub(crate) fn is_pipe(path: &Path) -> bool {
    path.metadata().is_ok_and(|found| !found.is_file() && !found.is_dir())
}

/// Whether it is a regular file that starts as a `.csvol` file does.
pub fn is_csvol_file(path: &Path) -> bool {
    let mut start = [0; 8];
    path.is_file()
        && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && Reader::is_csvol(&start)
}
