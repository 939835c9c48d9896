//! Where each chunk lies in a file.

use super::ahead::prefetch_starts;
use crate::byte_source::{self, ByteSource};
use crate::error::damaged;
use crate::frame::{Directory, END_MAGIC};
use crate::header::Header;
use crate::remote::unless_changed;
use crate::{Error, Result};
use std::ops::Range;
use std::sync::Arc;

#[derive(Clone, Debug)]
pub(super) enum Index {
    /// The one at the end of the file, which starts at this offset.
    Stored(u64),
    /// Each chunk that could be found without trusting that.
    Rebuilt(Arc<Rebuilt>),
}

#[derive(Debug)]
pub(super) struct Rebuilt {
    ranges: Vec<Option<Range<u64>>>,
    /// What is wrong with the file's own index.
    fault: Option<String>,
}

const ENTRY_BYTES: u64 = 8;

/// A remote index is fetched in pages of this size, which are counted from the file's end.
const PAGE_BYTES: u64 = 4 << 10;

/// Where only each chunk tells the start of the next, a remote file is fetched this far ahead.
const WALK_AHEAD_BYTES: u64 = 4 << 20;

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

/// The pages that hold a range of the index at `index_start`. Opening fetches the last.
fn pages(file: &dyn ByteSource, index_start: u64, range: Range<u64>) -> Range<u64> {
    let (after_start, after_end) = (file.size() - range.start, file.size() - range.end);
    let start = file.size().saturating_sub(after_start.next_multiple_of(PAGE_BYTES));
    start.max(index_start)..file.size() - after_end / PAGE_BYTES * PAGE_BYTES
}

/// `N` entries of the index at `start`, from the `first` on.
fn entries<const N: usize>(file: &dyn ByteSource, start: u64, first: u64) -> Result<[u64; N]> {
    let at = start + ENTRY_BYTES * first;
    let range = at..at + ENTRY_BYTES * N as u64;
    file.remote().inspect(|remote| remote.prefetch(&[pages(file, start, range.clone())]));
    let bytes = byte_source::read(file, range)?;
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
        let start = stored_start(file, count);
        let is_remote = file.remote().is_some();
        let tail_len = if is_remote { stored_len(count).min(PAGE_BYTES) } else { stored_len(0) };
        let tail_start = len.saturating_sub(tail_len);
        let tail = byte_source::read(file, tail_start..len)?;
        let fault = |cause| unless_changed(file, &[(tail_start, &tail)], damaged(cause));
        if !tail.ends_with(END_MAGIC) {
            return fault(format!("it is cut off: its {len} bytes lack the end marker"));
        }
        // The first entry is not worth a request of its own: the first chunk's checksum covers it.
        if let Some(start) = start
            && (is_remote && start < tail_start
                || entries(file, start, 0)? == [header.bytes.len() as u64])
            && entries(file, start, count)? == [start]
        {
            file.remote().inspect(|remote| remote.remember(tail_start, &tail));
            return Ok(Self::Stored(start));
        }
        fault(format!("its index does not fit its {count} chunks and {len} bytes"))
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
        let (own, mut fault) = match Self::find(header, file) {
            Ok(own) => (Some(own), None),
            Err(Error::Damaged(cause)) => (None, Some(cause)),
            Err(error) => return Err(error),
        };
        let stored = stored_start(file, count);
        let mut next = Some(header.bytes.len() as u64);
        let mut ranges = Vec::new();
        for index in 0..count {
            match (&own, next, file.remote()) {
                (Some(own), ..) if index % CHUNKS_BETWEEN_RELEASES == 0 => {
                    let chunks = index..count.min(index + 2 * CHUNKS_BETWEEN_RELEASES);
                    prefetch_starts(file, own, chunks, count)?;
                }
                (None, Some(at), Some(remote)) => {
                    let ahead = at..(at + WALK_AHEAD_BYTES).next_multiple_of(WALK_AHEAD_BYTES);
                    remote.prefetch(&[ahead]);
                }
                _ => {}
            }
            let mut found = next.map_or(Ok(None), |at| part_at(index, at))?;
            if let (None, Some(start)) = (&found, stored) {
                let [listed] = entries(file, start, index)?;
                found = part_at(index, listed)?;
            }
            if let (Some(own), Some(_)) = (&own, &found)
                && own.listed(file, index)? != found
            {
                fault = Some("its index has a wrong entry".to_owned());
            }
            next = found.as_ref().map(|range| range.end);
            ranges.push(found);
            if (index + 1) % CHUNKS_BETWEEN_RELEASES == 0 {
                file.release();
            }
        }
        if let Some(remote) = file.remote().filter(|_| fault.is_some() || ranges.contains(&None)) {
            remote.confirm(&[])?;
        }
        Ok(Self::Rebuilt(Arc::new(Rebuilt { ranges, fault })))
    }

    /// An index of chunks that are all lost.
    pub fn lost(count: u64) -> Self {
        Self::Rebuilt(Arc::new(Rebuilt { ranges: vec![None; count as usize], fault: None }))
    }

    /// The index of `count` parts from the `first` on, such as the chunks of one frame.
    pub fn part_of(&self, first: u64, count: u64) -> Self {
        match self {
            Self::Stored(at) => Self::Stored(at + ENTRY_BYTES * first),
            Self::Rebuilt(whole) => {
                let ranges = whole.ranges[first as usize..][..count as usize].to_vec();
                Self::Rebuilt(Arc::new(Rebuilt { ranges, fault: None }))
            }
        }
    }

    /// What is wrong with the file's own index, if this one was rebuilt.
    pub fn fault(&self) -> Option<String> {
        let Self::Rebuilt(rebuilt) = self else { return None };
        rebuilt.fault.clone()
    }

    /// Where a chunk that the header provides for lies in the file.
    pub fn chunk(&self, file: &dyn ByteSource, index: u64) -> Result<Range<u64>> {
        match *self {
            Self::Stored(at) => match entries(file, at, index)? {
                [start, end] if start <= end && end <= at => Ok(start..end),
                [start, end] => {
                    let outside = damaged("the index of chunks points outside the file");
                    self.unless_changed(file, index, &(start..end), &[], outside)
                }
            },
            Self::Rebuilt(ref rebuilt) => match &rebuilt.ranges[index as usize] {
                Some(range) => Ok(range.clone()),
                None => damaged("a chunk is cut off, or its directory is damaged"),
            },
        }
    }

    /// Like [`chunk`](Self::chunk), with `None` for damage.
    pub fn listed(&self, file: &dyn ByteSource, index: u64) -> Result<Option<Range<u64>>> {
        match *self {
            Self::Stored(at) => {
                let [start, end] = entries(file, at, index)?;
                Ok((start <= end && end <= at).then_some(start..end))
            }
            Self::Rebuilt(ref rebuilt) => Ok(rebuilt.ranges[index as usize].clone()),
        }
    }

    /// Asks a remote source for the entries of these chunks.
    pub fn prefetch(&self, file: &dyn ByteSource, chunks: impl Iterator<Item = u64>) {
        if let (Self::Stored(start), Some(remote)) = (self, file.remote()) {
            let places = chunks.map(|index| start + ENTRY_BYTES * index);
            let pages = places.map(|at| pages(file, *start, at..at + 2 * ENTRY_BYTES));
            remote.prefetch(&pages.collect::<Vec<_>>());
        }
    }

    /// [`unless_changed`] for a check of `head`, which starts the `range` that this gave for a part.
    pub fn unless_changed<T>(
        &self,
        file: &dyn ByteSource,
        index: u64,
        range: &Range<u64>,
        head: &[u8],
        result: Result<T>,
    ) -> Result<T> {
        let entries = [range.start, range.end].map(u64::to_le_bytes);
        let listed = match self {
            Self::Stored(at) => (at + ENTRY_BYTES * index, entries.as_flattened()),
            Self::Rebuilt(_) => (0, &[][..]),
        };
        unless_changed(file, &[listed, (range.start, head)], result)
    }
}
