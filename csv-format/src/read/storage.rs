//! A file's bytes, wherever they come from, with its header and index.

use super::ahead::{self, Need};
use super::index::{self, Index};
use crate::byte_source::{self, ByteSource};
use crate::bytes::Cursor;
use crate::frame::{Directory, Section};
use crate::header::{Header, MAGIC};
use crate::remote::unless_changed;
use crate::{Geometry, Result};
use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

pub(super) struct Storage {
    pub source: Arc<dyn ByteSource>,
    pub header: Header,
    pub index: Index,
    /// The size of the chunks looked at since pages were last released.
    touched: AtomicU64,
}

pub(super) const MAX_TOUCHED: u64 = 64 << 20;

/// A way to come by the index.
type Finder = fn(&Header, &dyn ByteSource) -> Result<Index>;

/// Where a chunk starts in the file, and where its sections lie within it.
pub(super) struct Located {
    index: u64,
    start: u64,
    pub directory: Directory,
    /// The bytes that `directory` was parsed from, if the source is remote.
    head: Vec<u8>,
}

impl Located {
    fn in_file(&self, section: Section) -> Range<u64> {
        let within = self.directory.range(section);
        self.start + within.start as u64..self.start + within.end as u64
    }
}

impl Storage {
    pub fn new(source: Arc<dyn ByteSource>, find: Finder) -> Result<Self> {
        let header = read_header(&*source, Header::parse)?;
        let index = find(&header, &*source)?;
        Ok(Self::from_parts(source, header, index))
    }

    pub fn from_parts(source: Arc<dyn ByteSource>, header: Header, index: Index) -> Self {
        Self { source, header, index, touched: AtomicU64::new(0) }
    }

    /// The header's bytes stay those of the file, since the chunks' checksums start from them.
    pub fn with_geometry(&self, geometry: Geometry) -> Result<Self> {
        let mut header = self.header.clone();
        header.info.geometry = geometry;
        header.info.check()?;
        let source = Arc::clone(&self.source);
        Ok(Self { source, header, index: self.index.clone(), touched: AtomicU64::new(0) })
    }

    /// The index of a frame is its series' matter.
    pub fn index_fault(&self) -> Option<String> {
        self.index.fault()
    }

    /// The length of the file. For a frame, that of a file with this frame alone.
    pub fn file_len(&self) -> u64 {
        if self.header.frame.is_none() {
            return self.source.size();
        }
        let count = self.header.chunk_grid().voxels();
        let chunk = |index| self.index.chunk(&*self.source, index).ok();
        let span = || chunk(count.checked_sub(1)?)?.end.checked_sub(chunk(0)?.start);
        let header = self.header.clone().sealed().bytes.len() as u64;
        header + span().unwrap_or(0) + index::stored_len(count)
    }

    /// The number of its first chunk in the file's index, where each frame has a preface too.
    pub fn first_part(&self) -> u64 {
        self.header.frame.map_or(0, |frame| frame * (self.header.chunk_grid().voxels() + 1) + 1)
    }

    /// Finds a chunk that the header provides for, of which at least `need` is about to be read.
    pub fn locate(&self, index: u64, need: Need) -> Result<Located> {
        let source = &*self.source;
        let need = self.planned_need(index)?.map_or(need, |planned| planned.max(need));
        let range = self.index.chunk(source, index)?;
        let (start, len) = (range.start, range.end - range.start);
        if self.touched.fetch_add(len, Relaxed) > MAX_TOUCHED {
            self.release_pages();
        }
        source.remote().inspect(|remote| remote.prefetch(&[need.first_guess(&range)]));
        let head = byte_source::read(source, start..start + len.min(Directory::MAX_BYTES))?;
        let directory = Directory::of_chunk(&self.header, index, &head, len);
        let Some(remote) = source.remote() else {
            return Ok(Located { index, start, directory: directory?, head: Vec::new() });
        };
        let directory = self.index.unless_changed(source, index, &range, &head, directory)?;
        let located = Located { index, start, directory, head: head.into_owned() };
        let needed = start..located.in_file(need.section()).end;
        remote.prefetch(&[needed]);
        remote.watch(range, &located.head)?;
        Ok(located)
    }

    /// A section, if it passes its checksum.
    pub fn section(&self, chunk: &Located, section: Section) -> Result<Cow<'_, [u8]>> {
        let range = chunk.in_file(section);
        // The streams of a chunk that was parsed for an earlier call.
        if let (Section::Coarse | Section::Detail, Some(remote)) = (section, self.source.remote())
            && let Some(need) = self.planned_need(chunk.index)?
        {
            let needed = range.start..chunk.in_file(need.section()).end.max(range.end);
            remote.prefetch(&[needed]);
        }
        let bytes = byte_source::read(&*self.source, range.clone())?;
        let seen = [(chunk.start, &chunk.head[..]), (range.start, &bytes[..])];
        unless_changed(&*self.source, &seen, chunk.directory.check(section, &bytes))?;
        Ok(bytes)
    }

    /// How much of a chunk the calls under way need. Telling them of the read keeps them ahead.
    fn planned_need(&self, index: u64) -> Result<Option<Need>> {
        match self.source.remote() {
            Some(_) => ahead::reach(&*self.source, self.first_part() + index),
            None => Ok(None),
        }
    }

    /// A section of a file that is in memory or mapped, with no check.
    pub fn section_in_place(&self, chunk: &Located, section: Section) -> Option<&[u8]> {
        self.source.as_slice()?.get(chunk.start as usize..)?.get(chunk.directory.range(section))
    }

    pub fn release_pages(&self) {
        self.touched.store(0, Relaxed);
        self.source.release();
    }
}

/// Reads the start of a file, with all of its header, for `parse`.
pub(super) fn read_header(
    source: &dyn ByteSource,
    parse: fn(&[u8]) -> Result<Header>,
) -> Result<Header> {
    /// Most headers are shorter, and so take one read.
    const FIRST_READ: u64 = 32 << 10;
    /// This tells the header's length, and wastes nothing on the first chunk.
    const FIRST_REMOTE_READ: u64 = 32;
    let first_read = if source.remote().is_some() { FIRST_REMOTE_READ } else { FIRST_READ };
    let first = |len: u64| byte_source::read(source, 0..len.min(source.size()));
    let mut start = first(first_read)?;
    if let Some(len) = stated_header_len(&start).filter(|&len| len > first_read) {
        start = first(len)?;
    }
    let header = unless_changed(source, &[(0, &start)], parse(&start))?;
    if let Some(remote) = source.remote() {
        let checksum = header.checksum().to_le_bytes();
        remote.remember((header.bytes.len() - checksum.len()) as u64, &checksum);
    }
    Ok(header)
}

/// The magic number, the version, the length of the sections, the sections and a checksum.
fn stated_header_len(start: &[u8]) -> Option<u64> {
    const VERSION_BYTES: usize = 4;
    const CHECKSUM_BYTES: usize = 4;
    let mut cursor = Cursor::new(start.strip_prefix(MAGIC)?.get(VERSION_BYTES..)?, "the header");
    let sections = cursor.varint().ok()?;
    sections.checked_add((start.len() - cursor.rest.len() + CHECKSUM_BYTES) as u64)
}
