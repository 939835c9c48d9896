//! A volume of intensities, in any readable format.

use crate::input::is_csvol_input;
use crate::{OpenOptions, Series, Volume};
use analysis::Image;
use csv_format::{LabelType, Result, VolumeInfo};
use std::path::Path;

/// A volume of numbers that need not be whole, such as the scan that was segmented, for
/// [`Volume::intensities`]. A scale and offset that its file states are applied.
#[derive(Clone, Debug)]
pub struct ImageFile {
    volume: Volume,
    has_floats: bool,
}

impl ImageFile {
    /// Opens it as [`Volume::open_with`] would.
    pub fn open(path: impl AsRef<Path>, options: &OpenOptions) -> Result<Self> {
        let path = path.as_ref();
        let mut options = options.clone();
        options.intensities = !is_csvol_input(path);
        let volume = Volume::open_with(path, &options)?;
        let has_floats = options.intensities && volume.info().label_type == LabelType::U64;
        Ok(Self { volume, has_floats })
    }

    /// The numbers of a volume. With `has_floats`, its voxels of 4 or 8 bytes are their bits.
    #[doc(hidden)]
    pub fn from_volume(volume: Volume, has_floats: bool) -> Result<Self> {
        if has_floats {
            Image::floats(volume.source())?;
        }
        Ok(Self { volume, has_floats })
    }

    /// What [`from_volume`](Self::from_volume) takes.
    #[doc(hidden)]
    pub fn parts(&self) -> (&Volume, bool) {
        (&self.volume, self.has_floats)
    }

    /// Its shape and geometry. The label type means nothing.
    pub fn info(&self) -> &VolumeInfo {
        self.volume.info()
    }

    /// Its values.
    pub fn image(&self) -> Image<'_> {
        match self.has_floats {
            true => Image::floats(self.volume.source()).expect("its voxels are wide enough"),
            false => Image::integers(self.volume.source()),
        }
    }
}

/// An [`ImageFile`] with all of its further axes.
#[derive(Clone, Debug)]
pub struct ImageSeries {
    /// Its frames, whose label type means nothing.
    pub series: Series,
    has_floats: bool,
}

impl ImageSeries {
    /// Opens it as [`Series::open_with`] would.
    pub fn open(path: &Path, options: &OpenOptions) -> Result<Self> {
        let mut options = options.clone();
        options.intensities = !is_csvol_input(path);
        let series = Series::open_with(path, &options)?;
        let has_floats = options.intensities && series.info().frame.label_type == LabelType::U64;
        Ok(Self { series, has_floats })
    }

    /// The frame with this number.
    pub fn frame(&self, index: u64) -> Result<ImageFile> {
        Ok(ImageFile { volume: self.series.frame(index)?, has_floats: self.has_floats })
    }
}
