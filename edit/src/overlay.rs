//! The bytes that a file would have with some of its chunks replaced.
//!
//! They are never put together. An ordinary `Reader` asks for ranges of them, and so all that works
//! on a file also works on unsaved edits.

use crate::store::Blob;
use csv_format::{ByteSource, Reader, Result};
use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

/// The size of an entry of the index at the end of a file.
const ENTRY_BYTES: u64 = 8;

/// A chunk of one label takes at most this many bytes, and any other takes more.
const MAX_CONSTANT_BYTES: u64 = 24;

#[derive(Clone)]
pub(crate) struct Overlay {
    /// The file without the edits.
    pub base: Reader,
    /// Its index.
    base_offsets: Arc<Vec<u64>>,
    /// By rising number.
    replaced: Vec<Replaced>,
}

#[derive(Clone)]
struct Replaced {
    chunk: u64,
    bytes: Arc<Blob>,
    /// Where it lies in the overlay.
    range: Range<u64>,
}

impl Overlay {
    pub fn new(base: Reader) -> Result<Self> {
        Ok(Self { base_offsets: Arc::new(base.chunk_offsets()?), base, replaced: Vec::new() })
    }

    /// The same with further chunks replaced.
    pub fn with(&self, chunks: impl IntoIterator<Item = (u64, Blob)>) -> Self {
        let earlier = self.replaced.iter().map(|it| (it.chunk, Arc::clone(&it.bytes)));
        let mut all: BTreeMap<u64, Arc<Blob>> = earlier.collect();
        all.extend(chunks.into_iter().map(|(chunk, bytes)| (chunk, Arc::new(bytes))));
        let mut next = Self {
            base: self.base.clone(),
            base_offsets: Arc::clone(&self.base_offsets),
            replaced: Vec::with_capacity(all.len()),
        };
        for (chunk, bytes) in all {
            let start = next.offset_after(next.replaced.last(), chunk);
            next.replaced.push(Replaced { chunk, range: start..start + bytes.len(), bytes });
        }
        next
    }

    /// The numbers of the chunks that differ from the base's.
    pub fn replaced(&self) -> impl ExactSizeIterator<Item = u64> {
        self.replaced.iter().map(|it| it.chunk)
    }

    pub fn chunk_bytes(&self, chunk: u64) -> Result<Vec<u8>> {
        self.read_range(self.offset(chunk)..self.offset(chunk + 1)).map(Cow::into_owned)
    }

    /// Whether a chunk has one label. Nothing is read.
    pub fn is_constant(&self, chunk: u64) -> bool {
        self.offset(chunk + 1) - self.offset(chunk) <= MAX_CONSTANT_BYTES
    }

    /// Where a chunk starts. The index starts where one past the last would.
    fn offset(&self, chunk: u64) -> u64 {
        let before = self.replaced.partition_point(|it| it.chunk < chunk);
        self.offset_after(self.replaced[..before].last(), chunk)
    }

    /// The same, given the last replaced chunk before it.
    fn offset_after(&self, last: Option<&Replaced>, chunk: u64) -> u64 {
        let in_base = self.base_offsets[chunk as usize];
        last.map_or(in_base, |last| last.range.end + in_base - self.end_in_base(last))
    }

    fn end_in_base(&self, replaced: &Replaced) -> u64 {
        self.base_offsets[replaced.chunk as usize + 1]
    }

    /// As much of the start of `range` as lies in one place.
    fn first_piece(&self, range: Range<u64>) -> Result<Cow<'_, [u8]>> {
        let count = self.base.chunk_count();
        let index_start = self.offset(count);
        if let Some(in_index) = range.start.checked_sub(index_start) {
            let entry = in_index / ENTRY_BYTES;
            if entry > count {
                // The end marker.
                let start = self.base.file_len() - (self.size() - range.start);
                return self.base.file_range(start..start + (range.end - range.start));
            }
            let bytes = self.offset(entry).to_le_bytes();
            let wanted = bytes.iter().skip((in_index % ENTRY_BYTES) as usize);
            return Ok(wanted.take((range.end - range.start) as usize).copied().collect());
        }
        let started = self.replaced.partition_point(|it| it.range.start <= range.start);
        let in_base = match self.replaced[..started].last() {
            Some(last) if range.start < last.range.end => {
                let within = |offset: u64| (offset - last.range.start) as usize;
                return last.bytes.read(within(range.start)..within(range.end.min(last.range.end)));
            }
            Some(last) => self.end_in_base(last) + (range.start - last.range.end),
            None => range.start,
        };
        let end = self.replaced.get(started).map_or(index_start, |next| next.range.start);
        self.base.file_range(in_base..in_base + (range.end.min(end) - range.start))
    }
}

impl ByteSource for Overlay {
    fn size(&self) -> u64 {
        let count = self.base.chunk_count();
        self.offset(count) + (self.base.file_len() - self.base_offsets[count as usize])
    }

    fn read_range(&self, range: Range<u64>) -> Result<Cow<'_, [u8]>> {
        let mut bytes = self.first_piece(range.clone())?;
        while range.start + (bytes.len() as u64) < range.end {
            let more = self.first_piece(range.start + bytes.len() as u64..range.end)?;
            bytes.to_mut().extend_from_slice(&more);
        }
        Ok(bytes)
    }

    fn release(&self) {
        self.base.release_pages();
    }
}
