//! Finding damage in a series, and reading what is left.

use super::Series;
use crate::input::open_damaged_series_reader;
use crate::open::Origin;
use crate::salvage::Salvaged;
use crate::volume::Voxels;
use crate::{Condition, Volume};
use csv_format::url::shown;
use csv_format::{Error, Progress, Result, SeriesSource};
use std::path::Path;
use std::sync::Arc;

impl Series {
    /// Like [`Volume::salvage`], for a `.csvol` file of any version.
    pub fn salvage(path: impl AsRef<Path>) -> Result<Self> {
        let series = Self::salvage_quietly(path.as_ref())?;
        if let Some(fault) = series.index_fault() {
            tracing::warn!("{}: the file is damaged: {fault}", shown(path.as_ref()).display());
        }
        Ok(series)
    }

    /// Like [`salvage`](Self::salvage), with no warning about the index.
    #[doc(hidden)]
    pub fn salvage_quietly(path: &Path) -> Result<Self> {
        let file = open_damaged_series_reader(path)?;
        let reader = file.clone();
        let series = Self::new(file.info().axes.clone(), move |index| {
            let whole = Salvaged::new(&reader.frame(index)?, 0, None)?;
            let whole = whole.in_frame(reader.info().frame_name(index));
            Ok(Volume::new(Voxels::Salvaged(Arc::new(whole))))
        })?;
        Ok(Self { file: Some(file), ..series }.opened_from(Origin::csvol(path)))
    }

    /// What is damaged in its frames.
    #[doc(hidden)]
    pub fn condition(&self, progress: Progress<'_>) -> Result<Condition> {
        let _ahead = self.will_read_all();
        let mut lost = Vec::new();
        self.for_each_frame(
            |_, frame| frame.damage(progress),
            |index, found| {
                for mut damage in found {
                    damage.frame = index;
                    lost.push(damage);
                }
                Ok::<(), Error>(())
            },
        )?;
        Ok(Condition { index_fault: self.index_fault(), lost })
    }

    fn index_fault(&self) -> Option<String> {
        self.file.as_ref()?.index_fault()
    }
}
