//! Finding damage in a `.csvol` file, and reading what is left.

use crate::volume::Voxels;
use crate::{Series, Volume};
use csv_format::{Damage, Error, Progress, Reader, Region, Result, Source, View, VolumeInfo};
use std::array::from_fn;
use std::collections::HashSet;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

/// What [`verify`] found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Condition {
    /// What is wrong with the file's end or its index of chunks. That alone loses no voxel.
    pub index_fault: Option<String>,
    /// The regions that [`Volume::salvage`] cannot recover.
    pub lost: Vec<Damage>,
}

impl Condition {
    /// Whether nothing is damaged.
    pub fn is_sound(&self) -> bool {
        self.index_fault.is_none() && self.lost.is_empty()
    }
}

/// Checks every checksum of a `.csvol` file, of all frames if it is a series, and
/// decodes every brick. `progress` counts voxels.
///
/// Damage to the header loses the whole file, and is an error.
pub fn verify(path: impl AsRef<Path>, progress: Progress<'_>) -> Result<Condition> {
    Series::salvage_quietly(path.as_ref())?.condition(progress)
}

impl Volume {
    /// Opens a `.csvol` file that may be damaged or cut off. Its header has to be sound.
    ///
    /// Damaged chunks read as 0, each with a warning. [`verify`] lists them.
    pub fn salvage(path: impl AsRef<Path>) -> Result<Self> {
        Series::salvage(path)?.into_volume()
    }

    /// What is damaged in its bricks.
    pub(crate) fn damage(&self, progress: Progress<'_>) -> Result<Vec<Damage>> {
        match &self.voxels {
            Voxels::Salvaged(salvaged) => salvaged.reader.verify(progress),
            _ => self.reader()?.verify(progress),
        }
    }
}

/// A view in which damaged chunks read as 0, each with one warning.
pub(crate) struct Salvaged {
    reader: Reader,
    view: View,
    /// Where the view starts in its level, and that level's extent and chunk shape.
    offset: [u64; 3],
    level: Region,
    chunk: [u64; 3],
    reported: Mutex<HashSet<Region>>,
    /// The name of its frame; empty unless it is part of a series.
    frame: String,
}

impl Salvaged {
    pub fn new(reader: &Reader, lod: u32, region: Option<Region>) -> Result<Self> {
        Ok(Self {
            reader: reader.clone(),
            view: reader.view(lod, region)?,
            offset: region.map_or([0; 3], |region| region.start()),
            level: Region::whole(reader.view(lod, None)?.info().shape),
            chunk: reader.chunk_shape().map(|side| side >> lod),
            reported: Mutex::default(),
            frame: String::new(),
        })
    }

    pub fn in_frame(self, frame: String) -> Self {
        Self { frame, ..self }
    }

    /// Another level or region of the same file.
    pub fn part(&self, lod: u32, region: Option<Region>) -> Result<Self> {
        Ok(Self::new(&self.reader, lod, region)?.in_frame(self.frame.clone()))
    }

    pub fn reader(&self) -> &Reader {
        &self.reader
    }

    fn report(&self, part: Region, cause: &str) -> Result<()> {
        let start: [u64; 3] = from_fn(|a| part.start()[a] / self.chunk[a] * self.chunk[a]);
        let chunk =
            self.level.intersect(Region::new(start, from_fn(|a| start[a] + self.chunk[a]))?);
        if self.reported.lock().unwrap_or_else(PoisonError::into_inner).insert(chunk) {
            let of = if self.frame.is_empty() { "" } else { " of frame " };
            let frame = &self.frame;
            tracing::warn!("region {chunk}{of}{frame} is damaged and becomes 0: {cause}");
        }
        Ok(())
    }
}

fn moved(region: Region, step: impl Fn(usize, u64) -> u64) -> Result<Region> {
    let [start, end] = [region.start(), region.end()].map(|p| from_fn(|axis| step(axis, p[axis])));
    Region::new(start, end)
}

impl Source for Salvaged {
    fn info(&self) -> &VolumeInfo {
        self.view.info()
    }

    fn will_read(&self, region: Region) -> csv_format::ReadAhead {
        self.view.will_read(region)
    }

    fn block_shape(&self) -> [u64; 3] {
        self.view.block_shape()
    }

    fn read(&self, region: Region, out: &mut [u8]) -> Result<()> {
        match self.view.read(region, out) {
            Err(Error::Damaged(_)) => {}
            read => return read,
        }
        let (size, [width, height, _]) = (self.info().label_type.size(), region.shape());
        for in_level in moved(region, |axis, at| at + self.offset[axis])?.tiles(self.chunk) {
            let part = moved(in_level, |axis, at| at - self.offset[axis])?;
            let mut voxels = vec![0; part.voxels() as usize * size];
            match self.view.read(part, &mut voxels) {
                Err(Error::Damaged(cause)) => {
                    voxels.fill(0);
                    self.report(in_level, &cause)?;
                }
                read => read?,
            }
            let rows = voxels.chunks(part.shape()[0] as usize * size);
            for (row, voxels) in part.tiles([u64::MAX, 1, 1]).zip(rows) {
                let [x, y, z] = from_fn(|axis| row.start()[axis] - region.start()[axis]);
                let first = ((z * height + y) * width + x) as usize * size;
                out[first..][..voxels.len()].copy_from_slice(voxels);
            }
        }
        Ok(())
    }
}
