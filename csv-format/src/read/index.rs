//! Where each chunk lies in a file.

use crate::byte_source::{self, ByteSource};
use crate::error::damaged;
use crate::frame::{Directory, END_MAGIC};
use crate::header::Header;
use crate::{Error, Result};
use std::ops::Range;

#[derive(Clone, Debug)]
pub(super) enum Index {
    /// The one at the end of the file, which starts at this offset.
    Stored(u64),
    /// Each chunk that could be found without trusting that.
    Rebuilt(Vec<Option<Range<u64>>>),
}

const ENTRY_BYTES: u64 = 8;

/// While the index is rebuilt, mapped pages are handed back after this many chunks.
const CHUNKS_BETWEEN_RELEASES: u64 = 512;

/// The length of an index of `count` chunks, with the end marker.
pub(super) fn stored_len(count: u64) -> u64 {
    ENTRY_BYTES * (count + 1) + END_MAGIC.len() as u64
}

/// Where an index of `count` chunks would start.
fn stored_start(file: &dyn ByteSource, count: u64) -> Option<u64> {
    file.size().checked_sub(stored_len(count))
}

/// `N` entries of the index at `start`, from the `first` on.
fn entries<const N: usize>(file: &dyn ByteSource, start: u64, first: u64) -> Result<[u64; N]> {
    let at = start + ENTRY_BYTES * first;
    let bytes = byte_source::read(file, at..at + ENTRY_BYTES * N as u64)?;
    Ok(std::array::from_fn(|entry| u64::from_le_bytes(bytes.as_chunks().0[entry])))
}

/// The chunk with this number, if its directory is at `start`.
pub(super) fn chunk_at(
    header: &Header,
    file: &dyn ByteSource,
    index: u64,
    start: u64,
) -> Result<Option<Range<u64>>> {
    let Some(room) = file.size().checked_sub(start) else { return Ok(None) };
    let head = byte_source::read(file, start..start + room.min(Directory::MAX_BYTES))?;
    match Directory::at_start(header, index, &head, room) {
        Ok(directory) => Ok(Some(start..start + directory.chunk_len() as u64)),
        Err(Error::Damaged(_)) => Ok(None),
        Err(error) => Err(error),
    }
}

impl Index {
    pub fn find(header: &Header, file: &dyn ByteSource) -> Result<Self> {
        let (count, len) = (header.part_count(), file.size());
        let end = byte_source::read(file, len.saturating_sub(END_MAGIC.len() as u64)..len)?;
        if *end != *END_MAGIC {
            return damaged(format!("it is cut off: its {len} bytes lack the end marker"));
        }
        if let Some(start) = stored_start(file, count)
            && entries(file, start, 0)? == [header.bytes.len() as u64]
            && entries(file, start, count)? == [start]
        {
            return Ok(Self::Stored(start));
        }
        damaged(format!("its index does not fit its {count} chunks and {len} bytes"))
    }

    /// Looks for each chunk where the one before it ends, and else where the stored index says.
    /// A directory's checksum covers its chunk's number, so no other can be taken for it.
    pub fn rebuild(header: &Header, file: &dyn ByteSource) -> Result<Self> {
        Self::rebuild_with(header, file, |index, start| chunk_at(header, file, index, start))
    }

    /// `part_at` is given a part's number and an offset, and says whether that part starts there.
    pub fn rebuild_with(
        header: &Header,
        file: &dyn ByteSource,
        mut part_at: impl FnMut(u64, u64) -> Result<Option<Range<u64>>>,
    ) -> Result<Self> {
        let count = header.part_count();
        // The list must not be far larger than the file, whatever its header promises.
        if count > (file.size() / 16).max(1 << 16) {
            return Self::find(header, file);
        }
        let stored = stored_start(file, count);
        let mut next = Some(header.bytes.len() as u64);
        let mut ranges = Vec::new();
        for index in 0..count {
            let mut found = next.map_or(Ok(None), |at| part_at(index, at))?;
            if let (None, Some(start)) = (&found, stored) {
                let [listed] = entries(file, start, index)?;
                found = part_at(index, listed)?;
            }
            next = found.as_ref().map(|range| range.end);
            ranges.push(found);
            if (index + 1) % CHUNKS_BETWEEN_RELEASES == 0 {
                file.release();
            }
        }
        Ok(Self::Rebuilt(ranges))
    }

    /// The index of `count` parts from the `first` on, such as the chunks of one frame.
    pub fn part_of(&self, first: u64, count: u64) -> Self {
        match self {
            Self::Stored(at) => Self::Stored(at + ENTRY_BYTES * first),
            Self::Rebuilt(ranges) => {
                Self::Rebuilt(ranges[first as usize..][..count as usize].to_vec())
            }
        }
    }

    /// What is wrong with the file's own index, if this one was rebuilt.
    pub fn fault(&self, header: &Header, file: &dyn ByteSource) -> Option<String> {
        let Self::Rebuilt(ranges) = self else { return None };
        let stored = match Self::find(header, file) {
            Ok(stored) => stored,
            Err(Error::Damaged(cause)) => return Some(cause),
            Err(error) => return Some(error.to_string()),
        };
        let misplaced = |(index, found): (u64, &Option<Range<u64>>)| {
            found.is_some() && stored.chunk(file, index).ok() != *found
        };
        (0..).zip(ranges).any(misplaced).then(|| "its index has a wrong entry".to_owned())
    }

    /// Where a chunk that the header provides for lies in the file.
    pub fn chunk(&self, file: &dyn ByteSource, index: u64) -> Result<Range<u64>> {
        match *self {
            Self::Stored(at) => match entries(file, at, index)? {
                [start, end] if start <= end && end <= at => Ok(start..end),
                _ => damaged("the index of chunks points outside the file"),
            },
            Self::Rebuilt(ref ranges) => match &ranges[index as usize] {
                Some(range) => Ok(range.clone()),
                None => damaged("a chunk is cut off, or its directory is damaged"),
            },
        }
    }
}
