use super::Options;
use super::assemble::{StripEncoder, assemble};
use super::pass::Pass;
use super::sample::{Counter, Kept, Sample};
use super::tiles::Loaded;
use crate::frame::{Directory, FileWriter, Section};
use crate::header::Header;
use crate::{Region, Result, Source, VolumeInfo};
use rayon::prelude::*;
use std::io::Write;

/// A file's header with its trained tables: all that the writer of one chunk needs.
///
/// Train once, hand the plan to any number of machines, let each [encode](Self::encode_chunk) some
/// chunks, and [`join`](Self::join) them. The result has the bytes that
/// [`compress`](crate::compress) gives.
#[derive(Clone, Debug)]
pub struct Plan {
    pub(super) header: Header,
}

impl Plan {
    /// Trains the tables on the [`sample_regions`](Self::sample_regions) of `source`.
    pub fn train(source: &dyn Source, options: &Options) -> Result<Self> {
        Ok(Self { header: Pass::train(source, options, &|_| true)?.header })
    }

    /// The boxes that training looks at: rows of bricks spread over the volume, with at most about
    /// 2²⁸ voxels in all.
    pub fn sample_regions(info: &VolumeInfo, options: &Options) -> Vec<Region> {
        Sample::new(info, options).regions
    }

    /// Trains the tables on the [`sample_regions`](Self::sample_regions). `voxels` is asked once for
    /// each, by its place in that list, so they need not all be in memory at once.
    pub fn train_from(
        info: &VolumeInfo,
        options: &Options,
        voxels: impl Fn(usize) -> Result<Vec<u8>> + Sync,
    ) -> Result<Self> {
        info.check()?;
        let (sample, counter) = (Sample::new(info, options), Counter::new(options));
        sample.regions.par_iter().enumerate().try_for_each(|(index, &region)| {
            let bytes = &voxels(index)?;
            info.check_read(region, bytes)?;
            counter.add(&Loaded { region, bytes, label_size: info.label_type.size() }, region)
        })?;
        Ok(Self { header: Header::new(info.clone(), counter.finish(&sample).codec) })
    }

    /// The plan as bytes, to send elsewhere.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.header.bytes.clone()
    }

    /// The plan that [`to_bytes`](Self::to_bytes) gave.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        Ok(Self { header: Header::parse(bytes)? })
    }

    /// The volume that it is for.
    pub fn info(&self) -> &VolumeInfo {
        &self.header.info
    }

    /// How many chunks the file has.
    pub fn chunk_count(&self) -> u64 {
        self.header.chunk_grid().voxels()
    }

    /// The voxels of a chunk. Chunks are numbered x fastest; past the last one the box is empty.
    pub fn chunk_region(&self, index: u64) -> Region {
        self.header.chunk_region(index)
    }

    /// Encodes a chunk from the voxels of its [region](Self::chunk_region), x fastest.
    pub fn encode_chunk(&self, index: u64, voxels: &[u8]) -> Result<Vec<u8>> {
        self.header.check_chunk_index(index)?;
        let region = self.chunk_region(index);
        self.info().check_read(region, voxels)?;
        let voxels = Loaded { region, bytes: voxels, label_size: self.info().label_type.size() };
        let strips =
            StripEncoder::new(&self.header, &Kept::new()).encode(&voxels, region, &|_| true)?;
        Ok(assemble(&self.header, index, &strips.iter().collect::<Vec<_>>()))
    }

    /// Fails unless `chunk` is whole, and was encoded with this plan under this number.
    pub fn check_chunk(&self, index: u64, chunk: &[u8]) -> Result<()> {
        self.header.check_chunk_index(index)?;
        let checked = Directory::parse(&self.header, index, chunk).and_then(|directory| {
            Section::ALL.iter().try_for_each(|&section| directory.checked(chunk, section).map(drop))
        });
        checked.map_err(|error| error.at(self.chunk_region(index)))
    }

    /// Writes the file, asking `chunk` for each chunk in turn, and returns its length. Chunks are
    /// checked and copied, not decoded.
    pub fn join(
        &self,
        out: &mut dyn Write,
        mut chunk: impl FnMut(u64) -> Result<Vec<u8>>,
    ) -> Result<u64> {
        let mut file = FileWriter::new(&self.header, out)?;
        for index in 0..self.chunk_count() {
            let bytes = chunk(index)?;
            self.check_chunk(index, &bytes)?;
            file.append(&bytes)?;
        }
        file.finish()
    }
}
