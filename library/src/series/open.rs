//! From a path to a series.

use super::Series;
#[cfg(feature = "basic-formats")]
use crate::OpenOptions;
use crate::input::open_series_reader;
use crate::open::Origin;
#[cfg(feature = "basic-formats")]
use crate::open::{is_csvol_file, is_pipe};
use csv_format::Result;
#[cfg(feature = "basic-formats")]
use csv_format::url::{is_url, shown};
#[cfg(feature = "basic-formats")]
use csv_format::{Error, Remedy, SeriesReader, Setting};
use std::path::Path;

impl Series {
    /// Opens a series, or a volume, in any readable format, with all of its further axes.
    ///
    /// `path` is what [`Volume::open`](crate::Volume::open) takes, or a pattern such as
    /// `mask_t{t}.tif`.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        #[cfg(feature = "basic-formats")]
        return Self::open_with(path, &OpenOptions::default());
        #[cfg(not(feature = "basic-formats"))]
        Self::open_csvol(path.as_ref())
    }

    /// Opens a `.csvol` file, and no other format.
    #[doc(hidden)]
    pub fn open_csvol(path: &Path) -> Result<Self> {
        Ok(Self::from_reader(open_series_reader(path)?)?.opened_from(Origin::csvol(path)))
    }

    /// Notes that its bytes come from this `.csvol` file, so that no output replaces that.
    #[doc(hidden)]
    pub fn read_from(self, path: &Path) -> Self {
        self.opened_from(Origin::csvol(path))
    }

    /// The path that it was opened from, if any.
    pub fn path(&self) -> Option<&Path> {
        self.first.path()
    }
}

#[cfg(feature = "basic-formats")]
impl Series {
    /// Like [`open`](Self::open), with what cannot be told from the file alone. A selection takes
    /// its axes away, and leaves the others.
    pub fn open_with(path: impl AsRef<Path>, options: &OpenOptions) -> Result<Self> {
        let path = path.as_ref();
        if is_pipe(path) {
            return Self::open_csvol(path)?.read_as(options);
        }
        if let Some(series) = Self::open_if_csvol(path, options)? {
            return Ok(series);
        }
        if is_csvol_file(path) {
            return crate::Volume::open_with(path, options).map(Self::from);
        }
        let series = Self::from_shared(volume_io::open_series(path, options)?.into())?;
        let (shape, dtype) = (series.info.frame.shape, series.info.frame.label_type);
        let frames = series.info.frame_count();
        tracing::info!(?shape, %dtype, frames, "opened {}", path.display());
        Ok(series.opened_from(Origin::foreign(path, options)))
    }

    /// What `options` make of the file, if it is at a URL or is a `.csvol` file with further axes.
    pub(crate) fn open_if_csvol(path: &Path, options: &OpenOptions) -> Result<Option<Self>> {
        // Raw voxels may start like a .csvol file.
        let may_be_raw = options.shape.is_some() && options.label_type.is_some();
        let file = match is_url(path) {
            true => Some(open_series_reader(path)?),
            false if may_be_raw || !is_csvol_file(path) => None,
            false => SeriesReader::open(path).ok().filter(|file| !file.info().axes.is_empty()),
        };
        file.map(|file| Self::with_options(file, path, options)).transpose()
    }

    /// A `.csvol` file that is open already, as [`open_with`](Self::open_with) would give it.
    #[doc(hidden)]
    pub fn with_options(file: SeriesReader, name: &Path, options: &OpenOptions) -> Result<Self> {
        let series = Self::from_reader(file)?.opened_from(Origin::csvol(name));
        if options.dataset.is_some() {
            let remedy = Remedy::change("leave out {}", &[(Setting::Dataset, "")]);
            return Err(series.named(Error::fixable("a .csvol file has no datasets", remedy)));
        }
        let mut others = options.clone();
        others.select.retain(|_| series.info.axes.is_empty());
        volume_io::check_csvol_options(series.first.reader()?, &shown(name), &others)?;
        series.read_as(options)
    }

    /// With the selection and the voxel size of `options`. A volume heeds only the latter.
    fn read_as(&self, options: &OpenOptions) -> Result<Self> {
        let series = match self.info.axes.is_empty() {
            true => self.clone(),
            false => self.select_by(&options.select)?,
        };
        let Some(voxel_size) = options.voxel_size else { return Ok(series) };
        series.with_each(move |frame| {
            let mut geometry = frame.info().geometry.clone();
            geometry.voxel_size = voxel_size;
            frame.with_geometry(geometry)
        })
    }

    /// [`select`](Self::select) as users write it, where `AXIS=all` stacks an axis as slices.
    #[doc(hidden)]
    pub fn select_by(&self, selections: &[volume_io::Select]) -> Result<Self> {
        let picks = selections.iter().filter_map(|it| Some((it.axis(), it.index()?)));
        let picked = self.select(&picks.collect::<Vec<_>>())?;
        let mut stacked = selections.iter().filter(|it| it.index().is_none());
        stacked.try_fold(picked, |series, selection| series.stacked(selection.axis()))
    }
}
