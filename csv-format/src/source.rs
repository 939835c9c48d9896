use crate::{Error, ReadAhead, Reader, Region, Result, VolumeInfo};

/// Told how many more voxels are done, from any thread. Returning `false` cancels the work.
pub type Progress<'a> = &'a (dyn Fn(u64) -> bool + Sync);

pub(crate) fn report(progress: Progress<'_>, done: Region) -> Result<()> {
    if progress(done.voxels()) { Ok(()) } else { Err(Error::Cancelled) }
}

/// A volume that yields any box of its voxels on demand.
pub trait Source: Send + Sync {
    /// Its shape, type and geometry.
    fn info(&self) -> &VolumeInfo;

    /// Fills `out` with the voxels of `region`: x fastest, in native byte order, without gaps.
    /// `out` may have any alignment. Several threads may call this at once.
    fn read(&self, region: Region, out: &mut [u8]) -> Result<()>;

    /// The box that it has to decode to get at one voxel; callers align their reads to it.
    ///
    /// A source whose blocks are whole slices is read by one caller at a time, in slabs of whole
    /// slices and rising z, at most twice over. A compressed stream can therefore say so too.
    fn block_shape(&self) -> [u64; 3] {
        [1; 3]
    }

    /// All its voxels, laid out as by [`read`](Self::read), if they are in memory already.
    fn as_bytes(&self) -> Option<&[u8]> {
        None
    }

    /// The file and level of which it has all the voxels, perhaps in another type. Its coarser
    /// levels can then be decoded, and need not be made.
    #[doc(hidden)]
    fn whole_level(&self) -> Option<(&Reader, u32)> {
        None
    }

    /// Says that all of `region` is about to be read, in any boxes. A remote file is fetched ahead
    /// for as long as the result is kept.
    #[doc(hidden)]
    fn will_read(&self, _region: Region) -> ReadAhead {
        ReadAhead::default()
    }
}

/// Voxels in memory as a [`Source`].
#[derive(Clone, Debug)]
pub struct MemorySource<B> {
    info: VolumeInfo,
    bytes: B,
}

impl<B: AsRef<[u8]>> MemorySource<B> {
    /// Wraps `bytes`: x fastest, in native byte order, without gaps.
    pub fn new(info: VolumeInfo, bytes: B) -> Result<Self> {
        info.check()?;
        info.check_read(Region::whole(info.shape), bytes.as_ref())?;
        Ok(Self { info, bytes })
    }
}

impl<B: AsRef<[u8]> + Send + Sync> Source for MemorySource<B> {
    fn info(&self) -> &VolumeInfo {
        &self.info
    }

    fn read(&self, region: Region, out: &mut [u8]) -> Result<()> {
        self.info.check_read(region, out)?;
        let (whole, size) = (Region::whole(self.info.shape), self.info.label_type.size());
        let row_bytes = region.shape()[0] as usize * size;
        let rows = region.tiles([u64::MAX, 1, 1]);
        for (row, out) in rows.zip(out.chunks_exact_mut(row_bytes.max(1))) {
            let start = whole.index_of(row.start()) as usize * size;
            out.copy_from_slice(&self.bytes.as_ref()[start..][..row_bytes]);
        }
        Ok(())
    }

    fn as_bytes(&self) -> Option<&[u8]> {
        Some(self.bytes.as_ref())
    }
}

impl VolumeInfo {
    /// Checks the arguments of [`Source::read`]: `region` lies in the volume and fills `buffer`.
    pub fn check_read(&self, region: Region, buffer: &[u8]) -> Result<()> {
        region.check_within(self.shape)?;
        let needed = region.voxels().saturating_mul(self.label_type.size() as u64);
        if needed == buffer.len() as u64 {
            return Ok(());
        }
        Err(Error::Invalid(format!(
            "region {region} of {} labels takes {needed} bytes, but the buffer has {}",
            self.label_type,
            buffer.len()
        )))
    }
}
