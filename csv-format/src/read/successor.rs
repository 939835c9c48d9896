//! What an editor needs of a reader: the file's bytes, and a reader of its next state.
//! None of it is for a frame of a series.

use super::Reader;
use super::index::Index;
use super::storage::Storage;
use crate::byte_source::{self, ByteSource};
use crate::error::damaged;
use crate::frame::END_MAGIC;
use crate::{Result, VolumeInfo};
use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

#[doc(hidden)]
impl Reader {
    /// A reader of other bytes that start with this file's header, which is not parsed again. It
    /// describes them as `info`, which must have this volume's shape and type.
    pub fn with_source(&self, source: Arc<dyn ByteSource>, info: VolumeInfo) -> Result<Self> {
        let mut header = self.0.storage.header.clone();
        header.info = info;
        let index = Index::find(&header, &*source)?;
        Ok(Self::new(Storage::from_parts(source, header, index)))
    }

    /// Takes the cached bricks and the cache's size from a reader of an earlier state. `changed`
    /// has the bricks that differ, numbered through the whole volume, x fastest.
    pub fn inherit_cache(&self, earlier: &Reader, changed: &[u64]) {
        self.0.cache.take_from(&earlier.0.cache, changed, self.brick_size().levels());
    }

    /// Bytes of the file, with no check of their content.
    pub fn file_range(&self, range: Range<u64>) -> Result<Cow<'_, [u8]>> {
        byte_source::read(&*self.0.storage.source, range)
    }

    /// The file's index: where each chunk starts, and then where the last one ends.
    pub fn chunk_offsets(&self) -> Result<Vec<u64>> {
        let end = self.file_len().saturating_sub(END_MAGIC.len() as u64);
        let start = end.saturating_sub((self.chunk_count() + 1) * size_of::<u64>() as u64);
        let index = self.file_range(start..end)?;
        let offsets: Vec<u64> =
            index.as_chunks().0.iter().map(|&entry| u64::from_le_bytes(entry)).collect();
        let is_sound = offsets.len() as u64 == self.chunk_count() + 1
            && offsets.is_sorted()
            && offsets.first() == Some(&(self.0.storage.header.bytes.len() as u64))
            && offsets.last() == Some(&start);
        if is_sound { Ok(offsets) } else { damaged("its index of chunks is out of order") }
    }

    /// Its header, with which chunks can be made that fit into this file.
    pub fn plan(&self) -> crate::Plan {
        crate::Plan::of_header(self.0.storage.header.clone())
    }
}
