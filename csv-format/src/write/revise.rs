//! Plans for the next state of a file that is being edited.

use super::Plan;
use crate::frame::{Directory, rebind_chunk, write_chunk, write_labels};
use crate::header::Header;
use crate::{Result, VolumeInfo};
use brick_codec::Codec;

#[doc(hidden)]
impl Plan {
    pub(crate) fn of_header(header: Header) -> Self {
        Self { header }
    }

    /// A plan with tables that are trained already.
    pub fn with_tables(info: VolumeInfo, codec: Codec) -> Result<Self> {
        info.check()?;
        Ok(Self { header: Header::new(info, codec) })
    }

    /// The plan for the same chunks with another description and other tables. Sections of the
    /// header that this version does not know are kept.
    pub fn revised(&self, info: VolumeInfo, codec: Codec) -> Result<Self> {
        info.check()?;
        let mut header = self.header.clone();
        header.info = info;
        header.codec = codec;
        Ok(Self { header: header.with_chunk_shape(self.header.chunk_shape) })
    }

    /// A chunk in which every voxel has this label.
    pub fn constant_chunk(&self, index: u64, label: u64) -> Vec<u8> {
        write_chunk(&self.header, index, [&write_labels(&[label]), &[], &[], &[], &[]])
    }

    /// Ties a chunk of the `earlier` plan to this one. Its sections stay as they are.
    pub fn adopt_chunk(&self, earlier: &Plan, index: u64, chunk: &mut [u8]) -> Result<()> {
        // A damaged directory must not get a sound checksum.
        Directory::parse(&earlier.header, index, chunk)
            .map_err(|error| error.at(self.chunk_region(index)))?;
        rebind_chunk(chunk, self.header.checksum(), index)
    }
}
