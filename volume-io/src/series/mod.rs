//! Series and volumes in terms of each other, and parts of a series.

mod content;
mod packing;
mod slots;

pub(crate) use content::Content;
pub(crate) use packing::{Packing, PartSink};
pub(crate) use slots::Slots;

use crate::Select;
use crate::error::leave_out;
use csv_format::{
    Reader, Region, Result, Selection, SeriesInfo, SeriesSource, Setting, Source, VolumeInfo,
};
use std::ops::Deref;
use std::sync::Arc;

/// A volume as a series with no axes.
pub(crate) fn single(volume: Arc<dyn Source>) -> Box<dyn SeriesSource> {
    Box::new(Single { info: SeriesInfo::new(volume.info().clone(), Vec::new()), volume })
}

struct Single {
    info: SeriesInfo,
    volume: Arc<dyn Source>,
}

impl SeriesSource for Single {
    fn info(&self) -> &SeriesInfo {
        &self.info
    }

    fn frame(&self, index: u64) -> Result<Arc<dyn Source>> {
        self.info.check_index(index).map(|()| self.volume.clone())
    }
}

/// A frame as a source of its own.
pub(crate) struct Frame {
    voxels: Arc<dyn Source>,
    /// Its description, if that differs from the one of `voxels`.
    info: Option<VolumeInfo>,
}

impl Frame {
    /// The only frame of `series`.
    pub fn only(series: &dyn SeriesSource) -> Result<Self> {
        match series.info().axes.is_empty() {
            true => Ok(Self { voxels: series.frame(0)?, info: None }),
            false => Err(series.info().needs_selection()),
        }
    }
}

impl Source for Frame {
    fn info(&self) -> &VolumeInfo {
        self.info.as_ref().unwrap_or(self.voxels.info())
    }

    fn read(&self, region: Region, out: &mut [u8]) -> Result<()> {
        self.voxels.read(region, out)
    }

    fn block_shape(&self) -> [u64; 3] {
        self.voxels.block_shape()
    }

    fn whole_level(&self) -> Option<(&Reader, u32)> {
        self.voxels.whole_level().filter(|_| self.info.is_none())
    }
}

/// Some frames of a series, perhaps with another voxel size.
pub(crate) struct Selected<S> {
    whole: S,
    selection: Selection,
    voxel_size: Option<[f64; 3]>,
    info: SeriesInfo,
}

impl<'a, S: Deref<Target = dyn SeriesSource + 'a> + Send + Sync> Selected<S> {
    pub fn new(whole: S, select: &[Select], voxel_size: Option<[f64; 3]>) -> Result<Self> {
        let mut picks = Vec::new();
        for choice in select {
            let Some(index) = choice.index else {
                fixable!(leave_out(Setting::Select), "{choice} cannot stack the frames of a series")
            };
            picks.push((choice.axis.as_str(), index));
        }
        let selection = whole.info().select(&picks)?;
        let mut info = SeriesInfo::new(whole.info().frame.clone(), selection.axes.clone());
        if selection.frame(0) != 0 {
            info.frame = whole.frame(selection.frame(0))?.info().clone();
        }
        info.frame.geometry.voxel_size = voxel_size.unwrap_or(info.frame.geometry.voxel_size);
        info.check().map(|()| Self { whole, selection, voxel_size, info })
    }
}

impl<'a, S: Deref<Target = dyn SeriesSource + 'a> + Send + Sync> SeriesSource for Selected<S> {
    fn info(&self) -> &SeriesInfo {
        &self.info
    }

    fn frame(&self, index: u64) -> Result<Arc<dyn Source>> {
        self.info.check_index(index)?;
        let voxels = self.whole.frame(self.selection.frame(index))?;
        let Some(voxel_size) = self.voxel_size else { return Ok(voxels) };
        let mut info = voxels.info().clone();
        info.geometry.voxel_size = voxel_size;
        Ok(Arc::new(Frame { voxels, info: Some(info) }))
    }

    fn reads_in_order(&self) -> bool {
        self.whole.reads_in_order()
    }
}
