use super::Reader;
use crate::{Error, Region, Result, Source, VolumeInfo};
use memmap2::MmapMut;
use std::ops::{Deref, DerefMut};

/// A region of one level of a file, as a volume of its own. Its voxel size and origin are adjusted
/// so that it stays where it was in space.
#[derive(Clone, Debug)]
pub struct View {
    reader: Reader,
    lod: u32,
    start: [u64; 3],
    info: VolumeInfo,
}

impl View {
    pub(super) fn new(reader: &Reader, lod: u32, region: Option<Region>) -> Result<Self> {
        let (full, shape) = (reader.info(), reader.level_shape(lod)?);
        let region = region.unwrap_or(Region::whole(shape));
        region.check_within(shape).map_err(|error| match lod {
            0 => error,
            _ => Error::Invalid(format!("{error} at level {lod}")),
        })?;
        let (mut info, step) = (full.clone(), f64::from(1 << lod));
        info.shape = region.shape();
        info.geometry.voxel_size = full.geometry.voxel_size.map(|size| size * step);
        info.geometry.origin =
            full.geometry.position(region.start().map(|at| at as f64 * step + (step - 1.0) / 2.0));
        if let Some(metadata) = &mut info.metadata {
            metadata.note_view(lod, region.start());
        }
        if info.check().is_err() {
            // The region is empty along an axis that the source array did not have.
            info.axes = vec![Some(0), Some(1), Some(2)];
        }
        Ok(Self { reader: reader.clone(), lod, start: region.start(), info })
    }

    /// All its voxels.
    pub fn decompress(&self) -> Result<Voxels> {
        let mut voxels = Voxels::zeroed(self.info.raw_bytes())?;
        self.read(Region::whole(self.info.shape), &mut voxels)?;
        Ok(voxels)
    }

    /// Whether `region` is one of several boxes in which a pass reads the view. They cut bricks if
    /// the view does, and should go round the cache all the same.
    fn is_tile(&self, region: Region) -> bool {
        let (block, shape) = (self.block_shape(), self.info.shape);
        let is_aligned = |corner: [u64; 3]| {
            (0..3)
                .all(|axis| corner[axis].is_multiple_of(block[axis]) || corner[axis] == shape[axis])
        };
        region.shape() != shape && is_aligned(region.start()) && is_aligned(region.end())
    }
}

impl Source for View {
    fn info(&self) -> &VolumeInfo {
        &self.info
    }

    fn read(&self, region: Region, out: &mut [u8]) -> Result<()> {
        self.info.check_read(region, out)?;
        let in_level = region.shifted(self.start);
        if self.is_tile(region) {
            self.reader.decode(self.lod, in_level, out)
        } else {
            self.reader.read_box(self.lod, in_level, out)
        }
    }

    fn will_read(&self, region: Region) -> crate::ReadAhead {
        self.reader.read_regions_ahead(self.lod, [region.shifted(self.start)])
    }

    fn block_shape(&self) -> [u64; 3] {
        // Where the view starts within a brick, every read cuts bricks; larger reads cut fewer.
        let side = u64::from(self.reader.brick_size().side() >> self.lod);
        self.start.map(|start| if start % side == 0 { side } else { 4 * side })
    }

    fn whole_level(&self) -> Option<(&Reader, u32)> {
        let is_whole = self.reader.level_shape(self.lod).ok()? == self.info.shape;
        is_whole.then_some((&self.reader, self.lod))
    }
}

/// Decoded voxels: bytes in native order, x fastest, aligned for any label type.
#[derive(Debug)]
pub struct Voxels(MmapMut);

impl Voxels {
    fn zeroed(bytes: u64) -> Result<Self> {
        let map = usize::try_from(bytes).ok().and_then(|len| MmapMut::map_anon(len).ok());
        let map = map.ok_or(Error::OutOfMemory(bytes))?;
        // With small pages, faulting them in takes longer than decoding. It is only advice.
        #[cfg(target_os = "linux")]
        let _ = map.advise(memmap2::Advice::HugePage);
        Ok(Self(map))
    }
}

impl Deref for Voxels {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0
    }
}

impl DerefMut for Voxels {
    fn deref_mut(&mut self) -> &mut [u8] {
        &mut self.0
    }
}

impl AsRef<[u8]> for Voxels {
    fn as_ref(&self) -> &[u8] {
        self
    }
}
