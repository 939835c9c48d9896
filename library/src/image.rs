//! A volume of intensities, in any readable format.

use crate::input::is_csvol_input;
use crate::{OpenOptions, Volume};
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

    /// Its shape and geometry. The label type means nothing.
    pub fn info(&self) -> &VolumeInfo {
        self.volume.info()
    }

    /// Its values.
    pub fn image(&self) -> Image<'_> {
        match self.has_floats {
            true => Image::floats(self.volume.source()).expect("its voxels have eight bytes"),
            false => Image::integers(self.volume.source()),
        }
    }
}
