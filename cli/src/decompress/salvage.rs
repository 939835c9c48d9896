//! Reading what is left of a damaged file.

use crate::args::about;
use csv_format::{Error, Reader, Region, Result, Source, View, VolumeInfo};
use std::array::from_fn;
use std::collections::HashSet;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

/// Opens a file that may be cut off, and warns if it is.
pub fn open(path: &Path) -> anyhow::Result<Reader> {
    let reader = Reader::open_damaged(path).map_err(about(path))?;
    // A pipe cannot be read twice.
    if path.is_file()
        && let Err(error) = Reader::open(path)
    {
        tracing::warn!("{}: {error}", path.display());
    }
    Ok(reader)
}

/// A view in which damaged chunks read as 0, each with one warning.
pub struct Salvaged {
    view: View,
    /// Where the view starts in its level, and that level's extent and chunk shape.
    offset: [u64; 3],
    level: Region,
    chunk: [u64; 3],
    reported: Mutex<HashSet<Region>>,
}

impl Salvaged {
    pub fn new(reader: &Reader, lod: u32, region: Option<Region>) -> Result<Self> {
        Ok(Self {
            view: reader.view(lod, region)?,
            offset: region.map_or([0; 3], |region| region.start()),
            level: Region::whole(reader.view(lod, None)?.info().shape),
            chunk: reader.chunk_shape().map(|side| side >> lod),
            reported: Mutex::default(),
        })
    }

    fn report(&self, part: Region, cause: &str) -> Result<()> {
        let start: [u64; 3] = from_fn(|a| part.start()[a] / self.chunk[a] * self.chunk[a]);
        let chunk =
            self.level.intersect(Region::new(start, from_fn(|a| start[a] + self.chunk[a]))?);
        if self.reported.lock().unwrap_or_else(PoisonError::into_inner).insert(chunk) {
            tracing::warn!("region {chunk} is damaged and written as 0: {cause}");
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
